"""How many UPDATEs a new neighbor gets for a table that came in random order, one prefix in each."""
from .compare import started
from .daemons import BirdUnderTest, Daemon, PathsealDaemon, Setup
from .load import NO_VRPS, Table


def run(table: Table) -> None:
    feeds = table.feeds(1, shuffled=True)
    kinds: list[type[Daemon]] = [PathsealDaemon, BirdUnderTest]
    for kind in kinds:
        with started(kind, table, Setup(2, 1)) as (daemon, load):
            load.disconnect(1)
            load.send(feeds)
            daemon.wait_idle()
            load.connect(1)
            load.converged([1], NO_VRPS)
            print(f"{kind.name} sends the shuffled table to a new neighbor in {load.updates[1]:,} UPDATEs", flush=True)
