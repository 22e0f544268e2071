"""How long an operator waits for a small commit, and a withdrawal for the work that others cause."""
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Callable

from netlab import wire
from netlab.lab import Lab
from netlab.pathseal import Pathseal
from netlab.ris_live import RisLive, update
from netlab.wait import until

from .compare import started
from .daemons import PathsealDaemon, Setup
from .load import PATIENCE, ROUTER, ROUTER_AS, Load, Table, address_of, announcement, as_of
from .policies import Filters, RouteServer


def _summary(times: list[float]) -> str:
    return f"median {statistics.median(times):.1f} ms, longest of {len(times)} {max(times):.1f} ms"


def _commit_times(router: Pathseal, leaf: str) -> str:
    """From one shell, so that the start of the CLI hardly counts."""
    values = range(101, 131)
    began = time.monotonic()
    output = router.script("".join(f"config set {leaf} {value}\n" for value in values))
    assert output.count(" is running") == len(values), output
    return f"mean of {len(values)} {1000 * (time.monotonic() - began) / len(values):.0f} ms"


def commits(table: Table) -> None:
    lists = table.exchange(500, 100_000)[1]
    size = sum(map(len, lists))
    with started(PathsealDaemon, table, Setup(500, route_server=RouteServer(lists))) as (daemon, _):
        assert isinstance(daemon, PathsealDaemon)
        for name, leaf in (
            ("a member", f"bgp neighbor {address_of(7)} max-prefixes"),
            ("a policy", "policies policy listed statement listed set med"),
        ):
            print(f"commit of a leaf of {name}, 500 members, {size:,} set members: {_commit_times(daemon.router, leaf)}")
    text = f"bgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
    text += "peer-group all { passive; import-policy reject-bogons accept-all; export-policy reject-all }\n"
    text += "".join(f"neighbor {address_of(index)} {{ peer-as {as_of(index)}; peer-group all }}\n" for index in range(10_000))
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        router = Pathseal(lab.host(1), ROUTER_AS, [], text=text + "}\n")
        for name, leaf in (
            ("a neighbor", f"bgp neighbor {address_of(7)} max-prefixes"),
            ("their group", "bgp peer-group all max-prefixes"),
        ):
            print(f"commit of a leaf of {name}, 10,000 neighbors: {_commit_times(router, leaf)}", flush=True)


FEEDS, HEAVY, PROBER, ONLOOKER = 4, 4, 5, 6
PROBES = [f"10.{number >> 8}.{number & 255}.0/24" for number in range(5000)]


def delays_during(load: Load, router: Pathseal, probes: list[str], work: Callable[[], object]) -> str:
    """Withdraws one route after another, from before the work until the router is idle again."""

    def work_until_idle() -> None:
        work()
        time.sleep(1)
        until(lambda: not router.show("status").get("busy"), PATIENCE)

    times = []
    chunks = load.received[ONLOOKER]
    with ThreadPoolExecutor() as pool:
        working = pool.submit(work_until_idle)
        while not working.done():
            withdrawal = wire.update(withdrawn=wire.nlri([probes.pop()]))
            began, seen, tail = time.monotonic(), len(chunks), b""
            load.sessions[PROBER].sendall(withdrawal)
            while withdrawal not in tail:
                assert time.monotonic() - began < PATIENCE, "a withdrawal was not passed on"
                time.sleep(0.0005)
                fresh = chunks[seen:]
                seen, tail = seen + len(fresh), tail[-len(withdrawal) :] + b"".join(fresh)
            times.append(1000 * (time.monotonic() - began))
            time.sleep(0.005)
        working.result()
    return _summary(times)


def _heavy_updates(first_as: int) -> bytes:
    blocks = ([f"10.{50 + block * 32 + (number >> 8)}.{number & 255}.0/24" for number in range(8000)] for block in range(5))
    return b"".join(announcement(HEAVY, [asn] * 7999, prefixes) for asn, prefixes in enumerate(blocks, first_as))


def withdrawals(table: Table) -> None:
    text = Filters(table.unwanted()).pathseal(ONLOOKER + 1)
    text += 'policies policy any-length statement s { match as-path "_666_.*_667_"; then reject }\n'
    text += f"bgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
    for index in range(ONLOOKER + 1):
        policies = f"import-policy {'any-length' if index == HEAVY else 'filters'} tag-{index}; export-policy by-tag"
        text += f"neighbor {address_of(index)} {{ peer-as {as_of(index)}; passive; extended-messages; {policies} }}\n"
    feeds = table.feeds(FEEDS)
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, ONLOOKER + 1, [wire.EXTENDED_MESSAGE])
        load.unrecorded = set(range(ONLOOKER))
        router = Pathseal(load.router, ROUTER_AS, [], text=text + "}\n")
        for index in range(ONLOOKER + 1):
            load.connect(index)
        load.send([*feeds, b"", announcement(PROBER, [], PROBES)])
        load.wait_quiet()
        probes = PROBES.copy()
        heavy, changed = _heavy_updates(1), _heavy_updates(11)
        delays = delays_during(load, router, probes, lambda: load.sessions[HEAVY].sendall(heavy))
        assert router.route("10.50.0.0/24")["best"]
        print(f"a withdrawal beside five UPDATEs of 8,000 ASes and 8,000 prefixes: {delays}", flush=True)

        def commit(tag: int, then_send: bytes = b"") -> None:
            edits = (f"set policies policy tag-{feed} statement all set add-community 65000:{tag}\n" for feed in range(FEEDS))
            router.script(f"configure\n{''.join(edits)}commit\n")
            load.sessions[HEAVY].sendall(then_send)

        delays = delays_during(load, router, probes, lambda: commit(1))
        print(f"a withdrawal beside a commit that changes {FEEDS * table.prefixes:,} paths: {delays}", flush=True)
        delays = delays_during(load, router, probes, lambda: commit(2, changed))
        print(f"a withdrawal beside both: {delays}", flush=True)
        delays = delays_during(load, router, probes, lambda: load.sessions[0].sendall(wire.refresh()))
        print(f"a withdrawal beside a route refresh of the whole table: {delays}", flush=True)


def withdrawals_beside_a_feed(table: Table) -> None:
    """The feed has filled all the room for offending paths."""
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, ONLOOKER + 1)
        ris = RisLive(load.router)
        text = f'defense {{ protect 12.0.0.0/7; feed ris {{ url "{ris.url}" }} }}\n'
        text += f"bgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
        for index in (PROBER, ONLOOKER):
            policies = "import-policy accept-all; export-policy accept-all"
            text += f"neighbor {address_of(index)} {{ peer-as {as_of(index)}; passive; {policies} }}\n"
        router = Pathseal(load.router, ROUTER_AS, [], text=text + "}\n")
        for index in (PROBER, ONLOOKER):
            load.connect(index)
        load.sessions[PROBER].sendall(announcement(PROBER, [], PROBES))
        ris.wait_subscribed("12.0.0.0/7")
        hijacked = [f"12.{number >> 8}.{number & 255}.0/24" for number in range(1000)]
        ris.send(*(json.dumps(update(f"198.18.1.{peer}", [1, 666], hijacked)) for peer in range(100)))
        until(lambda: any(alert["vantage-point-count"] == 100 for alert in router.show("alerts")), PATIENCE)
        probes = PROBES.copy()
        for name, edit in (
            ("protects a prefix around them", "protect 12.0.0.0/8"),
            ("ends their lifetime", "feed-evidence lifetime 1"),
        ):
            delays = delays_during(load, router, probes, partial(router.script, f"config set defense {edit}\n"))
            print(f"a withdrawal beside 100,000 paths from a feed and a commit that {name}: {delays}", flush=True)
