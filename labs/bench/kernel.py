"""A full table in the kernel: installing it, living with it, and removing it."""
import re
import signal
import time
from pathlib import Path

from netlab.wait import until

from .compare import Cost, measure, median, started
from .daemons import BirdUnderTest, Daemon, PathsealDaemon, Setup
from .load import PATIENCE, Table

_LINK = ["link add unrelated type veth peer name unrelated-end", "address add 10.200.0.1/24 dev unrelated"]
_IGP_ROUTES = [f"10.201.{number >> 8}.{number & 255} dev unrelated proto ospf" for number in range(300)]
#: None of these concerns a BGP route.
_CHANGES = {
    "a link comes up": ["link set unrelated up", "link set unrelated-end up"],
    "300 IGP routes come and go": [f"route {verb} {route}" for verb in ("add", "del") for route in _IGP_ROUTES],
}
_HELPER = "the helper's private memory"


def _run_once(kind: type[Daemon], table: Table, feeds: list[bytes]) -> dict[str, Cost]:
    with started(kind, table, Setup(1, 1, kernel=True), check_alive=False) as (daemon, load):
        pid = daemon.process.child.pid
        daemon.host.ip(*_LINK)

        def count() -> int:
            return int(re.findall(r"Prefixes:\s*(\d+)", Path(f"/proc/{pid}/net/fib_triestat").read_text())[0])

        wanted = count() + table.prefixes
        costs = {
            "install": measure(
                daemon, load, lambda: load.send(feeds), lambda: until(lambda: count() == wanted and time.monotonic(), PATIENCE)
            )
        }
        if kind is PathsealDaemon:
            costs[_HELPER] = Cost(0, 0, daemon.private_megabytes_of_children(), 0)
        for name, commands in _CHANGES.items():
            costs[name] = measure(daemon, load, lambda: daemon.host.ip(*commands), time.monotonic)
        empty = count() - table.prefixes
        costs["the feed is lost"] = measure(
            daemon, load, lambda: load.disconnect(0), lambda: until(lambda: count() == empty and time.monotonic(), PATIENCE)
        )
        load.connect(0)
        load.send(feeds)
        until(lambda: count() == empty + table.prefixes, PATIENCE)
        daemon.wait_idle()
        megabytes, began = daemon.megabytes(), time.monotonic()
        daemon.process.child.send_signal(signal.SIGTERM)
        daemon.process.child.wait(PATIENCE)
        costs["SIGTERM"] = Cost(time.monotonic() - began, 0, megabytes, 0)
        left = daemon.host.run("ip", "route").count("\n")
        assert left < 10, f"{kind.name} has left {left} routes"
    return costs


def _shown(name: str, cost: Cost) -> str:
    if name == _HELPER:
        return f"{cost.megabytes:7.1f} MB"
    return f"{cost.cpu_seconds:7.3f} CPU s" if name in _CHANGES else f"{cost.seconds:7.3f} s {cost.megabytes:6.0f} MB"


def run(table: Table, runs: int) -> None:
    feeds = table.feeds(1)
    kinds: list[type[Daemon]] = [PathsealDaemon, BirdUnderTest]
    for kind in kinds:
        results = [_run_once(kind, table, feeds) for _ in range(runs)]
        for name in results[0]:
            cost = median([costs[name] for costs in results])
            print(f"{kind.name:9} {name:27} {_shown(name, cost)}", flush=True)
