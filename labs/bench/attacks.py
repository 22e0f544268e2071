"""How fast a border router with full tables announces a program's routes, and enforces a customer's Flowspec rules."""
import statistics
import tempfile
import time
from pathlib import Path
from typing import Callable

import grpc

from netlab import flows, wire
from netlab.announcer import Announcer
from netlab.gnmi import Gnmi
from netlab.lab import Lab
from netlab.pathseal import CLI, Pathseal
from netlab.wait import until, until_equal

from .load import PATIENCE, ROUTER, ROUTER_AS, Load, Table, address_of, as_of
from .policies import Filters

FEEDS, NEIGHBORS, ROUTES, RULES, TRIALS = 2, 10, 100_000, 10_000, 100
CUSTOMER, SPACE, TAG = NEIGHBORS - 1, "100.64.0.0/10", "65000:150"


def _configuration(table: Table) -> str:
    text = Filters(table.unwanted()).pathseal(NEIGHBORS) + "kernel { enabled; flowspec enabled }\n"
    text += f"bgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
    for index in range(NEIGHBORS):
        text += f"""neighbor {address_of(index)} {{ peer-as {as_of(index)}; passive; family ipv4-unicast ipv4-flowspec
            import-policy filters tag-{index}; export-policy by-tag }}\n"""
    return text + "}\n"


def _host(number: int) -> str:
    return f"100.{64 + (number >> 16)}.{number >> 8 & 255}.{number & 255}/32"


def _settle(load: Load, router: Pathseal) -> None:
    load.wait_quiet()
    until(lambda: not router.show("status")["busy"], PATIENCE)


def _announced_in(data: bytes) -> int:
    count = offset = 0
    while offset < len(data):
        end = offset + int.from_bytes(data[offset + 16 : offset + 18])
        count += len(wire.Update.parse(data[offset + 19 : end]).announced)
        offset = end
    return count


def _time_routes(load: Load, router: Pathseal, name: str, send: Callable[[], object]) -> None:
    for received in load.received.values():
        received.clear()
    began = time.monotonic()
    send()
    _settle(load, router)
    assert {_announced_in(b"".join(received)) for received in load.received.values()} == {ROUTES}
    print(f"{ROUTES:,} routes, {name}: {load.last_data - began:.2f} s", flush=True)


def _announcements(load: Load, router: Pathseal, program: Announcer) -> None:
    times = []
    for number in range(TRIALS):
        change = program.change(announce={"prefixes": [_host(3 * ROUTES + number)], "communities": [TAG]})
        for received in load.received.values():
            received.clear()
        began = time.monotonic()
        assert program.send(change) == [""]
        until(lambda: all(load.received.values()))
        times.append(1000 * (load.last_data - began))
    print(f"one route: median {statistics.median(times):.2f} ms, longest of {TRIALS} {max(times):.2f} ms", flush=True)
    changes = [
        program.change(announce={"prefixes": list(map(_host, range(first, first + 1000))), "communities": [TAG]})
        for first in range(0, ROUTES, 1000)
    ]
    _time_routes(load, router, "1,000 in each message", lambda: program.send(*changes))
    lines = "".join(f"announce {_host(ROUTES + number)} community {TAG}\n" for number in range(ROUTES))
    words = CLI, "--socket", router.socket, "announce", "stream"
    _time_routes(load, router, "as lines for the CLI", lambda: router.host.run(*words, stdin=lines))


def _rules(load: Load, router: Pathseal, gnmi: Gnmi) -> None:
    base = wire.attribute(wire.ORIGIN, b"\0") + wire.attribute(wire.AS_PATH, wire.as_path([as_of(CUSTOMER)]))
    hop = wire.attribute(wire.NEXT_HOP, wire.packed(address_of(CUSTOMER)))
    load.sessions[CUSTOMER].sendall(wire.update(base + hop, wire.nlri([SPACE])))
    _settle(load, router)
    for name, first, last in ((f"{RULES:,} rules", 0, RULES), ("one more rule", RULES, RULES + 1)):
        updates = [
            wire.update(
                wire.flow_list(1, [flows.to(_host(4 * ROUTES + number), 1 + number % 1000)])
                + base
                + flows.actions(flows.rate_bytes(0 if number % 10 else 125_000))
            )
            for number in range(first, last)
        ]
        began = time.monotonic()
        load.sessions[CUSTOMER].sendall(b"".join(updates))
        until_equal(lambda: gnmi.get("/flowspec/state/enforced"), last, PATIENCE)
        print(f"{name} in nftables: {time.monotonic() - began:.2f} s", flush=True)
        assert router.host.run("nft", "list", "table", "inet", "pathseal").count('counter name "m_') == last


def run(table: Table) -> None:
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, NEIGHBORS, wire.FLOWSPEC_FAMILIES)
        router = Pathseal(load.router, ROUTER_AS, [], text=_configuration(table))
        for index in range(NEIGHBORS):
            load.connect(index)
        load.send(table.feeds(FEEDS))
        _settle(load, router)
        channel = lab.cleanup.enter_context(grpc.insecure_channel(f"unix:{router.socket}"))
        _announcements(load, router, Announcer(channel))
        _rules(load, router, Gnmi(channel))
