"""A route server with a member policy, at two sizes: a cold start, a policy change, and members that drop and return."""
from typing import Callable

from .compare import measure, started
from .daemons import PathsealDaemon, Setup
from .load import Table
from .policies import RouteServer

#: So many members have their routes checked. All that the rest get would not fit in memory.
CHECKED = 20


def _at_size(table: Table, members: int, prefixes: int) -> dict[str, tuple[float, int]]:
    """The seconds and the octets sent for each step."""
    feeds, lists = table.exchange(members, prefixes)
    leaving = range(13, members, 14)
    checked = [*range(0, members, members // (CHECKED - 1))][: CHECKED - 1] + [leaving[0]]
    results: dict[str, tuple[float, int]] = {}
    with started(PathsealDaemon, table, Setup(members, route_server=RouteServer(lists))) as (daemon, load):
        assert isinstance(daemon, PathsealDaemon)
        router = daemon.router
        load.unrecorded = set(range(members)) - set(checked)

        def step(name: str, cause: Callable[[], object], tagged: bool = True, some_away: bool = False) -> None:
            present = [member for member in checked if not (some_away and member in leaving)]
            before = load.octets
            cost = measure(daemon, load, cause, lambda: load.exchange_converged(present, tagged, some_away))
            results[name] = cost.seconds, load.octets - before
            print(
                f"{members} members, {prefixes:,} prefixes, {name:14} {cost}, {results[name][1] / 1e6:,.0f} MB sent", flush=True
            )

        def come_back() -> None:
            for member in leaving:
                load.connect(member)
            load.send([feed if member in leaving else b"" for member, feed in enumerate(feeds)])

        step("cold start", lambda: load.send(feeds), tagged=False)
        step(
            "policy change",
            lambda: router.cli(*"config set policies policy to-members statement scrub set add-community 65000:1".split()),
        )
        step("members drop", lambda: list(map(load.disconnect, leaving)), some_away=True)
        step("members return", come_back)
    return results


def run(table: Table) -> None:
    small, large = _at_size(table, 175, 100_000), _at_size(table, 700, 400_000)
    for name, (seconds, octets) in small.items():
        print(f"{name}: {large[name][1] / octets:.1f} times the output in {large[name][0] / seconds:.1f} times the time")
