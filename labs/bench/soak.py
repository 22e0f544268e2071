"""Flapping sessions, changing VRPs and commits, and then a check of every table."""
import random
import time

from .compare import started
from .daemons import PathsealDaemon, Setup
from .load import Table, address_of

#: How much more memory the last tenth may take than the fifth.
LEVEL = 1.05


def run(table: Table, seconds: int) -> None:
    feeds = table.feeds(4)
    dice = random.Random(1)
    with started(PathsealDaemon, table, Setup(4, 0, table.vrps)) as (daemon, load):
        assert isinstance(daemon, PathsealDaemon)
        router = daemon.router
        load.send(feeds)
        began, rounds, samples = time.monotonic(), 0, [0.0] * 10
        while (elapsed := time.monotonic() - began) < seconds:
            flapping, other = dice.sample(range(4), 2)
            load.disconnect(flapping)
            router.script(
                f"""configure
                rollback
                set rpki static vrp {dice.randrange(1, 224)}.0.0.0/8 8 0
                set policies policy churn statement all set med {rounds}
                set bgp neighbor {address_of(other)} {dice.choice(["import", "export"])}-policy churn reject-origin-invalid accept-all
                commit"""
            )
            load.cache.change_vrps()
            load.connect(flapping)
            load.send([feed if index == flapping else b"" for index, feed in enumerate(feeds)])
            router.cli("config", "reload")
            rounds += 1
            tenth = int(10 * elapsed / seconds)
            samples[tenth] = max(samples[tenth], daemon.megabytes("VmRSS"))
        load.converged(range(4), load.cache.vrps)
        print(f"{rounds} rounds in {seconds} s, each a flap of a full feed, two commits and 1,000 VRPs changed over RTR")
        print("the final tables are right")
        print("most memory in each tenth, MB:", " ".join(f"{sample:.0f}" for sample in samples))
        if samples[-1] > LEVEL * samples[4]:
            raise SystemExit("memory has not levelled off")
