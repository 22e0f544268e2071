"""Pathseal beside BIRD, FRR and OpenBGPD."""
import contextlib
import statistics
import tempfile
import time
from pathlib import Path
from typing import Callable, Iterator, NamedTuple

from netlab.lab import Lab

from .daemons import Daemon, Setup
from .load import FIRST_VRPS, MORE_VRPS, NO_VRPS, Load, Table

SCENARIOS = ["relay", "edge", "failover", "VRP change", "fan-out"]


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    load_cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:7.3f} s {self.cpu_seconds:7.3f} CPU s {self.megabytes:6.0f} MB (load: {self.load_cpu_seconds:.2f} CPU s)"


#: By scenario and daemon.
Results = dict[str, dict[str, Cost]]


@contextlib.contextmanager
def started(kind: type[Daemon], table: Table, setup: Setup, check_alive: bool = True) -> Iterator[tuple[Daemon, Load]]:
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, setup.neighbors)
        daemon = kind(load.router, setup)
        try:
            for index in range(setup.neighbors):
                load.connect(index)
            time.sleep(kind.settling_seconds)
            yield daemon, load
        finally:
            if check_alive:
                daemon.check_alive()


def measure(daemon: Daemon, load: Load, cause: Callable[[], None], converged: Callable[[], float]) -> Cost:
    daemon.wait_idle()
    cpu, load_cpu, began = daemon.cpu_seconds(), load.cpu_seconds(), time.monotonic()
    cause()
    seconds = converged() - began
    daemon.wait_idle()
    return Cost(seconds, daemon.cpu_seconds() - cpu, daemon.megabytes(), load.cpu_seconds() - load_cpu)


def relay(kind: type[Daemon], table: Table) -> dict[str, Cost]:
    feeds = table.feeds(1)
    with started(kind, table, Setup(2, 1, table.vrps)) as (daemon, load):
        return {"relay": measure(daemon, load, lambda: load.send(feeds), lambda: load.converged([1], FIRST_VRPS))}


def edge(kind: type[Daemon], table: Table) -> dict[str, Cost]:
    feeds = table.feeds(4)
    with started(kind, table, Setup(4, 0, table.vrps)) as (daemon, load):
        return {
            "edge": measure(daemon, load, lambda: load.send(feeds), lambda: load.converged(range(4), FIRST_VRPS)),
            "failover": measure(daemon, load, lambda: load.disconnect(0), lambda: load.converged(range(1, 4), FIRST_VRPS, True)),
            "VRP change": measure(daemon, load, load.cache.change_vrps, lambda: load.converged(range(1, 4), MORE_VRPS, True)),
        }


def fan_out(kind: type[Daemon], table: Table) -> dict[str, Cost]:
    feeds = table.feeds(1)
    with started(kind, table, Setup(31, 1)) as (daemon, load):
        return {"fan-out": measure(daemon, load, lambda: load.send(feeds), lambda: load.converged(range(1, 31), NO_VRPS))}


def median(costs: list[Cost]) -> Cost:
    return Cost(*(statistics.median(values) for values in zip(*costs)))


def run(table: Table, daemons: list[type[Daemon]], runs: int) -> Results:
    """Leaves a daemon out of a scenario unless all its runs count."""
    print(", ".join(f"{kind.name} {kind.version()}" for kind in daemons))
    costs: dict[tuple[str, str], list[Cost]] = {}
    for scenario in (relay, edge, fan_out):
        for kind in daemons * runs:
            try:
                for name, cost in scenario(kind, table).items():
                    costs.setdefault((name, kind.name), []).append(cost)
                    print(f"{name:11} {kind.name:9} {cost}", flush=True)
            except (AssertionError, OSError, RuntimeError) as error:
                print(f"{scenario.__name__:11} {kind.name:9} does not count: {error}", flush=True)
    return {
        name: {kind.name: median(costs[name, kind.name]) for kind in daemons if len(costs.get((name, kind.name), [])) == runs}
        for name in SCENARIOS
    }


def as_markdown(results: Results, names: list[str]) -> str:
    lines = [f"| Scenario | Measure | {' | '.join(names)} | Pathseal ÷ best peer |", "|---|---|" + "--:|" * (len(names) + 1)]
    for scenario, costs in results.items():
        for index, (measure_name, digits) in enumerate((("seconds", 2), ("CPU seconds", 2), ("peak MB", 0))):
            cells = [f"{costs[name][index]:,.{digits}f}" if name in costs else "failed" for name in names]
            peers = [cost[index] for name, cost in costs.items() if name != "Pathseal"]
            share = (
                f"{costs['Pathseal'][index] / min(peers):.2f}"
                if peers and "Pathseal" in costs and len(costs) == len(names)
                else ""
            )
            lines.append(f"| {scenario * (index == 0)} | {measure_name} | {' | '.join(cells)} | {share} |")
    return "\n".join(lines)
