"""Pathseal alone, where the work grows."""
import signal
import time
from pathlib import Path

from netlab.pathseal import CLI

from .compare import Cost, measure, median, started
from .daemons import PathsealDaemon, Setup
from .load import FIRST_VRPS, NO_VRPS, Table


def _ratios(small: Cost, large: Cost) -> str:
    return "times {:.1f} in time, {:.1f} in CPU time, {:.1f} in memory".format(
        *(big / little for little, big in zip(small[:3], large))
    )


def _load(table: Table, feeds: list[bytes], setup: Setup, transparent: bool = False) -> Cost:
    with started(PathsealDaemon, table, setup) as (daemon, load):
        receivers = range(setup.first_receiver, setup.neighbors)
        return measure(
            daemon,
            load,
            lambda: load.send(feeds),
            lambda: load.converged(receivers, FIRST_VRPS if setup.vrps else NO_VRPS, transparent=transparent),
        )


def internet(folder: Path, runs: int) -> None:
    with Table(folder, "generated", 1_000_000, 250_000) as table:
        costs = []
        for count in (4, 40):
            feeds = table.feeds(count)
            costs.append(median([_load(table, feeds, Setup(count + 1, count, table.vrps)) for _ in range(runs)]))
            print(f"{table.prefixes:,} prefixes from {count:2} feeds, to 1 receiver: {costs[-1]}", flush=True)
        print(f"ten times the paths: {_ratios(*costs)}")


def route_server(folder: Path, runs: int) -> None:
    with Table(folder, "generated", 50_000, 0) as table:
        costs = []
        for count in (100, 1000):
            feeds = table.feeds(count, split=True)
            costs.append(
                median([_load(table, feeds, Setup(count, settings={"route_server_client": True}), True) for _ in range(runs)])
            )
            print(f"route server, {table.prefixes:,} prefixes among {count:4} clients: {costs[-1]}", flush=True)
        print(f"ten times the clients: {_ratios(*costs)}")


def collisions(folder: Path, runs: int) -> None:
    for kind in ("random", "colliding"):
        with Table(folder, "hosts", 500_000, kind) as table:
            feeds = table.feeds(1)
            print(
                f"{table.prefixes:,} {kind:9} prefixes and paths: {median([_load(table, feeds, Setup(2, 1)) for _ in range(runs)])}",
                flush=True,
            )


def responsiveness(table: Table) -> None:
    feeds = table.feeds(4)
    with started(PathsealDaemon, table, Setup(4, 0, table.vrps)) as (daemon, load):
        assert isinstance(daemon, PathsealDaemon)
        daemon.wait_idle()
        # Timed by a shell, since this process is busy being the neighbors.
        script = 'while began=$EPOCHREALTIME; "$0" --socket "$1" show neighbors >/dev/null; do echo $began $EPOCHREALTIME; done'
        asker = load.host.spawn("asker", ["bash", "-c", script, CLI, daemon.router.socket], {"LC_ALL": "C"})
        began, clock_offset = time.time(), time.time() - time.monotonic()
        load.send(feeds)
        ended = load.converged(range(4), FIRST_VRPS) + clock_offset
        assert asker.stop() == -signal.SIGKILL, asker.log()
        spans = (map(float, line.split()) for line in asker.log().splitlines())
        times = sorted(1000 * (end - start) for start, end in spans if began < end and start < ended)
        print(
            f"show neighbors, {len(times)} times under load: median {times[len(times) // 2]:.0f} ms, longest {times[-1]:.0f} ms"
        )
