"""The MRT files that other routers write, in each of their modes, through `audit` and `mrt inject`."""

import json
import struct

import pytest

from fixtures import P1, P2, P3, P4, V6, V6B, ip, run, scripted
from netlab import wire
from netlab.pathseal import CLI
from netlab.routers import BirdDaemon, ask_frr, spawn_frr, with_private
from netlab.stayrtr import export, roa
from netlab.wait import NotYet, until, until_equal

OWN, OLD, GONE, TWO_PATHS = "100.65.0.0/24", "100.66.0.0/24", "100.67.0.0/24", "100.68.0.0/24"
BIG = 4200000012
SENDS_PATHS = (69, b"\0\1\1\2\0\2\1\2")
#: The number and AS of each scripted neighbor: plain, with ADD-PATH, with two octets, and two that leave.
PEERS = {11: 65011, 12: BIG, 13: 65013, 14: 4200000014, 15: 65015}
#: The prefix and origin of each path that stands in the end.
STANDING = {(P1, 7), (V6, 7), (P2, 22), (TWO_PATHS, 31), (TWO_PATHS, 32), (V6B, 42), (P3, 4200000003)}


def audited(file, folder, *words):
    """A VRP of AS 0 makes each route invalid, and so a finding."""
    (folder / "none.json").write_text(export([roa("0.0.0.0/0", 0), roa("::/0", 0)]))
    result = run("pathseal", "--json", "audit", "--mrt", file, "--vrps", folder / "none.json", *words)
    if result.returncode != 0:
        raise NotYet(result.stderr)
    found = json.loads(result.stdout)
    routes = {(item["prefix"], item["as"]) for item in found["findings"] if item["kind"] == "invalid-announcement"}
    return routes, found["left-out"]["local"], found["warnings"]


def bird(host):
    folder = host.folder
    peers = "".join(
        f"protocol bgp {{ local as 65000; neighbor {ip(number)} as {asn}; passive; ipv4 {{ import all; export none; add paths rx; }};"
        "ipv6 { import filter { bgp_community.add((1, 1)); bgp_community.delete((1, 1)); bgp_med = 5; accept; };"
        "export none; add paths rx; };"
        "mrtdump { states, messages }; }"
        for number, asn in PEERS.items()
    )
    tables = "".join(f'protocol mrt {{ table master{n}; filename "{folder}/periodic.mrt"; period 1; }}' for n in (4, 6))
    daemon = BirdDaemon(host, f'mrtdump "{folder}/log.mrt"; protocol static {{ ipv4; route {OWN} blackhole; }} {peers} {tables}')
    return lambda: daemon.ask(f'mrt dump table "*" to "{folder}/asked.mrt"'), {
        "periodic": "table",
        "asked": "table",
        "log": "log",
    }


def frr(host):
    folder = host.folder
    config = (
        "log stdout\nrouter bgp 65000\n bgp router-id 192.0.2.1\n no bgp ebgp-requires-policy\n no bgp network import-check\n"
    )
    config += "".join(f" neighbor {ip(n)} remote-as {asn}\n neighbor {ip(n)} passive\n" for n, asn in PEERS.items())
    config += f" address-family ipv4 unicast\n network {OWN}\n exit-address-family\n address-family ipv6 unicast\n"
    config += "".join(f" neighbor {ip(n)} activate\n" for n in PEERS) + " exit-address-family\n"
    config += f"dump bgp all-et {folder}/log.mrt\ndump bgp updates {folder}/updates.mrt\n"
    spawn_frr(host, "zebra", "log stdout\n")
    spawn_frr(host, "bgpd", config, "--no_kernel")

    def dump():
        ask_frr(host, "bgpd", "configure", "no dump bgp routes-mrt", f"dump bgp routes-mrt {folder}/table.mrt")

    return dump, {"table": "table", "log": "log", "updates": "updates"}


def gobgp(host):
    config = '[global.config]\nas = 65000\nrouter-id = "192.0.2.1"\n'
    # It reads a name as a pattern of the time, so the folder's digits must stay out of it.
    config += '[[mrt-dump]]\n[mrt-dump.config]\ndump-type = "updates"\nfile-name = "updates.mrt"\n'
    config += '[[mrt-dump]]\n[mrt-dump.config]\ndump-type = "table"\nfile-name = "table.mrt"\ndump-interval = 60\n'
    for number, asn in PEERS.items():
        config += f'[[neighbors]]\n[neighbors.config]\nneighbor-address = "{ip(number)}"\npeer-as = {asn}\n'
        config += "[neighbors.transport.config]\npassive-mode = true\n"
        for version in (4, 6):
            config += f'[[neighbors.afi-safis]]\n[neighbors.afi-safis.config]\nafi-safi-name = "ipv{version}-unicast"\n'
            config += "[neighbors.afi-safis.add-paths.config]\nreceive = true\n"
    host.spawn("gobgpd", ["gobgpd", "-f", host.write("gobgpd.toml", config), "--api-hosts", "127.0.0.1:50051", "--pprof-disable"])
    until(lambda: host.run("gobgp", "-u", "127.0.0.1", "global", "rib", "add", OWN) == "")
    return lambda: None, {"table": "table", "updates": "updates"}


def openbgpd(host):
    folder = host.folder
    config = f'AS 65000\nrouter-id 192.0.2.1\nfib-update no\nsocket "{folder}/bgpd.sock"\nlisten on {host.ipv4}\nnetwork {OWN}\n'
    config += "".join(f'dump {kind} "{folder}/{kind}.mrt" 2\n' for kind in ("table", "table-mp", "table-v2"))
    config += f'dump all in "{folder}/log.mrt"\ndump updates in "{folder}/updates.mrt"\n'
    for number, asn in PEERS.items():
        config += f"neighbor {ip(number)} {{\nremote-as {asn}\npassive\nannounce add-path recv yes\n"
        config += "announce IPv4 unicast\nannounce IPv6 unicast\n}\n"
    file = host.write("openbgpd.conf", config + "allow from any\n")
    file.chmod(0o600)
    host.spawn("openbgpd", [*with_private("/run"), "/usr/sbin/bgpd", "-d", "-f", file])
    return lambda: None, {"table": "table", "table-mp": "table", "table-v2": "table", "log": "log", "updates": "updates"}


def play(net):
    plain, leaving, crashing = (net.speaker(number, asn=PEERS[number]) for number in (11, 14, 15))
    several = net.speaker(12, SENDS_PATHS, asn=BIG)
    old = net.speaker(13, asn=65013, four_octet=False)
    leaving.announce(P1, GONE, path=[PEERS[14], 14])
    crashing.announce(P2, P4, path=[65015, 15])
    plain.announce(P1, OLD, path=[65011, 7])
    plain.announce(V6, path=[65011, 7])
    for prefix, path_id, origin in [(P2, 1, 21), (P2, 2, 22), (TWO_PATHS, 1, 31), (TWO_PATHS, 2, 32), (V6B, 1, 41), (V6B, 2, 42)]:
        several.announce((prefix, path_id), path=[BIG, origin])
    old.announce(P3, path=[65013, 23456], extra=wire.attribute(wire.AS4_PATH, wire.as_path([65013, 4200000003])))
    yield
    plain.withdraw(OLD)
    several.withdraw((P2, 1))
    several.withdraw((V6B, 1))
    leaving.send(wire.message(wire.NOTIFICATION, b"\6\2"))
    crashing.close()
    yield


def injected(net, file, count):
    """The origin of each prefix that the file gives a Pathseal."""
    number = 20 + len(net.routers)
    edge = net.pathseal(scripted(19), number=number)
    words = [CLI, "mrt", "inject", file, ip(number), "--as", 65019, "--next-hop", "2001:db8::19"]
    process = net.host(19).spawn(f"inject{number}", words)
    until(lambda: "routes are sent" in process.log() or process.child.poll() is not None)
    assert f"{count} routes are sent" in process.log()
    until(lambda: all(family["end-of-rib"] for family in edge.neighbor(ip(19))["families"]))
    return {route["prefix"]: route["as-path"][-1] for route in edge.show("routes")}


@pytest.mark.parametrize("start", [bird, frr, gobgp, openbgpd])
def test_each_kind_of_file_gives_the_routes_that_stand(net, start):
    if start in (frr, openbgpd):
        net.require_root(start.__name__)
    host = net.host(1)
    dump, files = start(host)
    steps = play(net)
    next(steps)
    left = {(P1, 14), (GONE, 14), (P2, 15), (P4, 15)}
    log = host.folder / ("log.mrt" if "log" in files else "updates.mrt")
    until_equal(lambda: audited(log, host.folder)[0], STANDING | left | {(OLD, 7), (P2, 21), (V6B, 41)})
    dump()
    next(steps)
    for name, kind in files.items():
        expected = STANDING | {"table": {(OWN, 65000)}, "log": set(), "updates": left}[kind]
        if (start, name) == (openbgpd, "table"):  # Its manual says that this format is right for IPv4 alone.
            expected = {route for route in expected if ":" not in route[0]}
        copy = host.folder / "copy"

        def read():
            if kind == "table":
                dump()
            file = host.folder / f"{name}.mrt"
            copy.write_bytes(file.read_bytes() if file.exists() else b"")
            routes, _, warnings = audited(copy, host.folder, "--local-as", 65000)
            return name, {route for route in routes if name != "table" or start != openbgpd or ":" not in route[0]}, warnings

        until_equal(read, (name, expected, []), timeout=90)  # GoBGP dumps once a minute at most.
        standing = audited(copy, host.folder, "--local-as", 65019)[0] | {(OWN, 65019)}
        prefixes = {prefix for prefix, _ in audited(copy, host.folder, "--local-as", 65000)[0]}
        routes = injected(net, copy, len(prefixes))
        assert (set(routes), set(routes.items()) - standing) == (prefixes, set()), name


@pytest.mark.parametrize(
    "name, paths, local", [("bird-2.0.12-table", 7, 1), ("frr-table-own-route", 7, 1), ("openbgpd-table-mp", 8, 0)]
)
def test_dumps_that_users_brought(tmp_path, data, name, paths, local):
    routes, own, warnings = audited(data / "brought" / f"{name}.mrt", tmp_path)
    assert (len(routes), own, warnings) == (paths, local, [])
    assert {("12.1.2.0/24", 21), ("12.1.2.0/24", 22), ("93.184.216.0/24", 4200000001), ("2a00:1450::/32", 15169)} < routes


def record(subtype, asn, body, kind=16):
    width = "I" if subtype in (4, 5, 9) else "H"
    body = struct.pack(f"!{width}{width}HHII", asn, 1, 0, 1, 2, 1) + body
    return struct.pack("!IHHI", 0, kind, subtype, len(body)) + body


def announcement(*routes, origin=b"\0"):
    attributes = wire.attribute(wire.ORIGIN, origin) + wire.attribute(wire.AS_PATH, wire.as_path([BIG, 7]))
    return wire.update(attributes + wire.attribute(wire.NEXT_HOP, b"\1\1\1\1"), wire.nlri(routes))


@pytest.mark.parametrize(
    "records, standing",
    [
        ([record(0, 23456, b"\0\6\0\1")], []),
        ([record(4, BIG, wire.message(wire.NOTIFICATION, b"\6\2"))], []),
        ([record(4, BIG, wire.message(wire.NOTIFICATION, b"\6\7"))], [P1, P2]),
        ([record(1, 23456, wire.open_message(BIG, ip(2), 90, []))], []),
        ([record(5, BIG, b"\0\1\0\3"), record(4, BIG, wire.open_message(BIG, ip(2), 90, []))], [P1, P2]),
        ([record(4, BIG, wire.withdrawal([(P1, 1)], 1))], [P2]),
        ([record(4, BIG, announcement((P1, 1), origin=b"\7"))], [P2]),
    ],
    ids=["two-octet-state", "notification", "collision", "open", "second-connection", "unmarked-add-path", "treat-as-withdraw"],
)
def test_what_ends_a_route_in_a_log(tmp_path, records, standing):
    (tmp_path / "log").write_bytes(b"".join([record(4, BIG, announcement((P1, 1), (P2, 1))), *records]))
    assert audited(tmp_path / "log", tmp_path)[0] == {(prefix, 7) for prefix in standing}


@pytest.mark.parametrize("kind, subtype", [(11, 0), (16, 7)])
def test_a_file_of_which_nothing_is_read_draws_a_warning(tmp_path, kind, subtype):
    (tmp_path / "log").write_bytes(record(subtype, 1, announcement(P1), kind) * 2)
    (warning,) = audited(tmp_path / "log", tmp_path)[2]
    assert "2 records are skipped" in warning and f"type {kind} and subtype {subtype}" in warning


def test_a_later_dump_that_is_empty_leaves_no_routes(tmp_path, data):
    dumps = (data / "brought" / "bird-2.0.12-table.mrt").read_bytes()
    peers_of_master4 = dumps[: 12 + int.from_bytes(dumps[8:12])]
    (tmp_path / "emptied").write_bytes(dumps + peers_of_master4)
    assert audited(tmp_path / "emptied", tmp_path) == ({("2a00:1450::/32", 15169)}, 0, [])
