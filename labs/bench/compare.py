"""Pathseal beside BIRD, FRR and OpenBGPD."""
import contextlib
import statistics
import tempfile
import time
from pathlib import Path
from typing import Callable, Iterator, NamedTuple, Optional

from netlab.lab import Lab

from .daemons import Daemon, PathsealDaemon, Setup
from .load import FIRST_VRPS, MORE_VRPS, NO_VRPS, RECEIVES_PATHS, Load, Table
from .policies import Filters, RouteServer, Style

MEMBERS, EXCHANGE_PREFIXES = 200, 100_000


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    load_cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:7.3f} s {self.cpu_seconds:7.3f} CPU s {self.megabytes:6.0f} MB (load: {self.load_cpu_seconds:.2f} CPU s)"


#: By scenario and daemon. A daemon that cannot do a scenario is absent, and one whose runs did not count has None.
Results = dict[str, dict[str, Optional[Cost]]]


@contextlib.contextmanager
def started(kind: type[Daemon], table: Table, setup: Setup, check_alive: bool = True) -> Iterator[tuple[Daemon, Load]]:
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, setup.neighbors, [RECEIVES_PATHS] * bool(setup.route_server and setup.route_server.add_path))
        daemon = kind(load.router, setup)
        try:
            for index in range(setup.neighbors):
                load.connect(index)
            time.sleep(kind.settling_seconds)
            yield daemon, load
        finally:
            if check_alive:
                daemon.check_alive()


def measure(daemon: Daemon, load: Load, cause: Callable[[], object], converged: Callable[[], float]) -> Cost:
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


def filtered(kind: type[Daemon], table: Table) -> dict[str, Cost]:
    feeds = table.feeds(4)
    with started(kind, table, Setup(4, 0, table.vrps, filters=Filters(table.unwanted()))) as (daemon, load):
        cost = measure(daemon, load, lambda: load.send(feeds), lambda: load.converged(range(4), FIRST_VRPS, filtered=True))
        return {"filtered": cost}


def _exchange(kind: type[Daemon], table: Table, add_path: bool = False, style: Style = "peer-as") -> Cost:
    feeds, lists = table.exchange(MEMBERS, EXCHANGE_PREFIXES)
    with started(kind, table, Setup(MEMBERS, route_server=RouteServer(lists, add_path, style))) as (daemon, load):
        return measure(daemon, load, lambda: load.send(feeds), lambda: load.exchange_converged(range(MEMBERS)))


class Scenario(NamedTuple):
    run: Callable[[type[Daemon], Table], dict[str, Cost]]
    #: The names of its results.
    rows: list[str]
    suits: Callable[[type[Daemon]], bool] = lambda kind: True


def _exchange_scenario(name: str, add_path: bool = False, style: Style = "peer-as") -> Scenario:
    return Scenario(
        lambda kind, table: {name: _exchange(kind, table, add_path, style)},
        [name],
        lambda kind: kind.avoids_path_hiding if style == "peer-as" else kind is PathsealDaemon,
    )


SCENARIOS = {
    "filtered": Scenario(filtered, ["filtered"]),
    "exchange": _exchange_scenario("exchange"),
    "generated": _exchange_scenario("exchange, generated", style="generated"),
    "match-neighbor": _exchange_scenario("exchange, match neighbor", style="match neighbor"),
    "add-path": _exchange_scenario("exchange, ADD-PATH", add_path=True),
    "relay": Scenario(relay, ["relay"]),
    "edge": Scenario(edge, ["edge", "failover", "VRP change"]),
    "fan-out": Scenario(fan_out, ["fan-out"]),
}


def median(costs: list[Cost]) -> Cost:
    return Cost(*(statistics.median(values) for values in zip(*costs)))


def run(table: Table, daemons: list[type[Daemon]], scenarios: list[str], runs: int) -> Results:
    """A daemon has a result in a scenario only if all its runs count."""
    print(", ".join(f"{kind.name} ({kind.version()})" for kind in daemons))
    results: Results = {}
    for flag in scenarios:
        scenario = SCENARIOS[flag]
        suited = list(filter(scenario.suits, daemons))
        costs: dict[tuple[str, str], list[Cost]] = {(row, kind.name): [] for row in scenario.rows for kind in suited}
        for kind in suited * runs:
            try:
                for row, cost in scenario.run(kind, table).items():
                    costs[row, kind.name].append(cost)
                    print(f"{row:24} {kind.name:10} {cost}", flush=True)
            except (AssertionError, OSError, RuntimeError) as error:
                print(f"{flag:24} {kind.name:10} does not count: {error}", flush=True)
        for (row, name), counted in costs.items():
            results.setdefault(row, {})[name] = median(counted) if len(counted) == runs else None
    return results


def as_markdown(results: Results, names: list[str]) -> str:
    lines = [f"| Scenario | Measure | {' | '.join(names)} | Pathseal ÷ best peer |", "|---|---|" + "--:|" * (len(names) + 1)]
    for scenario, costs in results.items():
        for index, (measure_name, digits) in enumerate((("seconds", 2), ("CPU seconds", 2), ("peak MB", 0))):
            cells = {name: f"{cost[index]:,.{digits}f}" if cost else "failed" for name, cost in costs.items()}
            own = costs.get("Pathseal")
            peers = [cost[index] for name, cost in costs.items() if cost and name != "Pathseal"]
            share = f"{own[index] / min(peers):.2f}" if peers and own and all(costs.values()) else ""
            row = " | ".join(cells.get(name, "") for name in names)
            lines.append(f"| {scenario * (index == 0)} | {measure_name} | {row} | {share} |")
    return "\n".join(lines)
