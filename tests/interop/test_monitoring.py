"""Metrics, BMP, MRT and logs, read by programs that we did not write."""
import ipaddress
import json
import os
import re
import signal
import socket
import subprocess
import time
from datetime import datetime

import pytest

from fixtures import P1, P2, P3, US, V6, ip, many, real, refusal, run, scripted
from netlab import wire
from netlab.bgpsec_reference import Path, Signer
from netlab.pathseal import BIN, CLI, ROOT, neighbor
from netlab.routers import Bird
from netlab.speaker import receive_exactly
from netlab.wait import until, until_equal

TAGGING = {
    "policy": [
        {
            "name": "tag",
            "statement": [
                {"name": "drop", "match": {"prefix": [P2]}, "then": "reject"},
                {"name": "rest", "set": {"local-pref": 222}, "then": "accept"},
            ],
        }
    ]
}


def scrape(host, port=9179):
    with host.socket() as connection:
        connection.connect(("127.0.0.1", port))
        connection.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        return connection.makefile().read().partition("\n\n")[2]


def test_metrics_pass_promtool_and_have_what_the_alert_rules_use(net):
    edge = net.pathseal(
        scripted(2, bfd={"enabled": True}),
        rpki={"static": {"vrp": [{"prefix": P1, "max-length": 24, "as": 9}]}, "cache": [{"name": "a", "address": ip(9)}]},
        sections={"monitoring": {"prometheus": {}, "bmp": [{"name": "b", "address": ip(9), "port": 1}]}},
    )
    peer = net.speaker(2)
    peer.announce(P1, P2, P3)
    peer.withdraw(P3)
    expected = {
        'pathseal_session_up{neighbor="192.0.2.2"} 1',
        'pathseal_rpki_cache_up{cache="a"} 0',
        "pathseal_prefixes 2",
        *(
            f'pathseal_routes_by_origin_validation{{neighbor="192.0.2.2",family="ipv4-unicast",state="{state}"}} {count}'
            for state, count in (("invalid", 1), ("not-found", 1), ("valid", 0))
        ),
    }
    until_equal(lambda: expected - set(scrape(edge.host).splitlines()), set())
    text = scrape(edge.host)
    edge.host.run("promtool", "check", "metrics", stdin=text)
    rules = ROOT / "conf" / "alert-rules.yml"
    edge.host.run("promtool", "check", "rules", rules)
    assert [name for name in re.findall(r"pathseal_\w+", rules.read_text()) if f"# TYPE {name} " not in text] == []
    assert "cannot serve metrics on 127.0.0.1:179: Address already in use" in refusal(
        edge, "config", "set", "monitoring", "prometheus", "port", 179
    )
    assert scrape(edge.host)
    edge.cli("config", "set", "monitoring", "prometheus", "port", 9200)
    assert scrape(edge.host, 9200)


def view_of(message):
    if message.get("is_out"):
        return "out"
    return "loc" if message.get("is_loc") else "post" if message.get("is_post") else "pre"


class Pmbmpd:
    def __init__(self, host):
        self.file = host.folder / "bmp.json"
        self.file.write_text("")
        self.process = host.spawn(
            "pmbmpd",
            [
                "pmbmpd",
                "-f",
                host.write(
                    "pmbmpd.conf", f"bmp_daemon_ip: {host.ipv4}\nbmp_daemon_port: 1790\nbmp_daemon_msglog_file: {self.file}\n"
                ),
            ],
        )

    def messages(self, kind):
        return [item for item in map(json.loads, self.file.read_text().split("\n")[:-1]) if item.get("bmp_msg_type") == kind]

    def tables(self):
        """The local preference of each route, by its view, peer and prefix."""
        routes = {}
        for item in self.messages("route_monitor"):
            key = view_of(item), item.get("peer_ip"), item.get("ip_prefix")
            if item.get("log_type") == "update":
                routes[key] = item.get("local_pref")
            else:
                routes.pop(key, None)
        return routes


def test_pmbmpd_sees_routes_before_and_after_policy_and_loc_rib(net):
    edge = net.pathseal(
        scripted(2, import_policy=["tag"]),
        originate=(P3,),
        sections={
            "policies": TAGGING,
            "monitoring": {"bmp": [{"name": "b", "address": ip(9), "port": 1790, "max-retry-interval": 1}]},
        },
    )
    peer = net.speaker(2)
    peer.announce(P1, P2)
    edge.wait_route(P2)
    station = Pmbmpd(net.host(9))

    def views(prefix):
        return {("pre", ip(2), prefix): None, ("post", ip(2), prefix): 222, ("loc", "0.0.0.0", prefix): 222}

    rest = {("pre", ip(2), P2): None, ("loc", "0.0.0.0", P3): None}
    until_equal(station.tables, {**rest, **views(P1)})
    peer.announce(V6)
    peer.withdraw(P1)
    until_equal(station.tables, {**rest, **views(V6)})
    assert [(item["peer_asn"], item["local_port"]) for item in station.messages("peer_up")] == [(65000, 0), (65002, 179)]
    assert "Pathseal" in json.dumps(station.messages("init"))
    edge.cli("shutdown", "neighbor", ip(2))
    assert until(lambda: station.messages("peer_down"))[0]["reason_type"] == 1
    edge.stop()
    until(lambda: station.messages("term"))


def test_pmbmpd_sees_what_each_neighbor_holds_from_us(net):
    bmp = {"name": "b", "address": ip(9), "port": 1790, "max-retry-interval": 1, "adj-rib-out": True}
    neighbors = scripted(2), scripted(3, export_policy=["tag"], prepend=1), scripted(4, 65000, add_path={"send": True})
    edge = net.pathseal(*neighbors, originate=(P3,), sections={"policies": TAGGING, "monitoring": {"bmp": [bmp]}})
    peers = {ip(2): net.speaker(2), ip(3): net.speaker(3)}
    peers[ip(2)].announce(P1, P2)
    peers[ip(3)].wait_routes(P1, P3)
    station = Pmbmpd(net.host(9))

    def monitored():
        routes = {}
        for item in station.messages("route_monitor"):
            key = item.get("peer_ip"), item.get("ip_prefix"), item.get("as_path_id")
            if view_of(item) == "out" and item.get("log_type") == "update":
                routes[key] = item["as_path"], item["bgp_nexthop"]
            elif view_of(item) == "out":
                routes.pop(key, None)
        return routes

    def held():
        return {
            (address, *(route if isinstance(route, tuple) else (route, None))): (
                " ".join(map(str, update.path())),
                update.next_hops[0],
            )
            for address, peer in peers.items()
            for route, update in dict(peer.routes).items()
        }

    def check(count):
        until(lambda: len(held()) == count and monitored() == held())

    check(3)
    peers[ip(4)] = net.speaker(4, wire.ADD_PATH, asn=65000)
    peers[ip(3)].announce(P1, path=[65003, 7])
    peers[ip(2)].announce(V6)
    check(9)
    edge.cli("config", "set", "bgp", "neighbor", ip(3), "prepend", 2)
    peers[ip(2)].withdraw(P1, P2)
    until(lambda: peers[ip(3)].routes[P3].path() == [65000] * 3)
    check(7)


def test_pmbmpd_reads_our_statistics(net):
    station = Pmbmpd(net.host(9))
    bmp = {"name": "b", "address": ip(9), "port": 1790, "max-retry-interval": 1, "statistics-interval": 1}
    net.pathseal(
        scripted(2, import_policy=["tag"]), originate=(P3,), sections={"policies": TAGGING, "monitoring": {"bmp": [bmp]}}
    )
    peer = net.speaker(2)
    peer.announce(P1, P2)
    peer.announce(V6)
    peer.announce("10.0.0.0/8", extra=wire.attribute(wire.MED, b"\0"))

    def latest():
        """pmbmpd does not name the family of type 17."""
        items = station.messages("stats")
        values = {(item["counter_type"], item.get("afi")): item["counter_value"] for item in items if item["counter_type"] != 17}
        return values, [item["counter_value"] for item in items if item["counter_type"] == 17][-2:]

    tables = {(7, None): 3, (9, 1): 2, (9, 2): 1, (8, None): 3, (10, 1): 2, (10, 2): 1, (15, None): 1}
    until_equal(latest, ({(0, None): 1, (11, None): 1, **tables}, [1, 0]))


def test_bmp_tells_link_local_neighbors_apart_and_says_who_closed(net):
    """pmbmpd does not print the distinguisher of a Local Instance Peer."""
    listener = net.host(9).socket()
    listener.settimeout(30)
    listener.bind((ip(9), 1790))
    listener.listen()
    net.lab.link(net.host(1), net.host(2))
    links = ("eth0", "link1")
    edge = net.pathseal(
        *(neighbor(f"fe80::2%{link}", 65002, passive=True, graceful_restart={"mode": "full"}) for link in links),
        sections={"monitoring": {"bmp": [{"name": "b", "address": ip(9), "port": 1790, "loc-rib": False}]}},
    )
    station = net.lab.cleanup.enter_context(listener.accept()[0])
    station.settimeout(30)

    def next_message(wanted):
        while True:
            head = receive_exactly(station, 6)
            body = receive_exactly(station, int.from_bytes(head[1:5]) - 6)
            if head[5] == wanted:
                return body

    def restart_unnoticed():
        net.speaker(2, wire.graceful_restart(120, restarted=True), to="fe80::1%link1")

    peer_down, peer_up = 2, 3
    peers, headers = [], []
    for link in links:
        peers.append(net.speaker(2, wire.graceful_restart(120), to=f"fe80::1%{link}"))
        headers.append(next_message(peer_up)[:34])
        index = json.loads(edge.host.run("ip", "-j", "link", "show", link))[0]["ifindex"]
        assert (headers[-1][0], int.from_bytes(headers[-1][2:10])) == (2, index)
    for close, header, reason in zip((peers[0].close, restart_unnoticed), headers, (b"\4", b"\2\0\0")):
        close()
        message = next_message(peer_down)
        assert (message[:34], message[42:]) == (header, reason)


@pytest.mark.parametrize("leaf, view", [("pre-policy", "pre"), ("post-policy", "post"), ("loc-rib", "loc")])
def test_each_bmp_view_can_be_turned_off(net, leaf, view):
    station = Pmbmpd(net.host(9))
    bmp = {"name": "b", "address": ip(9), "port": 1790, "max-retry-interval": 1, leaf: False}
    edge = net.pathseal(scripted(2), sections={"monitoring": {"bmp": [bmp]}})
    net.speaker(2).announce(P1)
    until_equal(lambda: {key[0] for key in station.tables()}, {"pre", "post", "loc"} - {view})
    edge.stop()
    until(lambda: station.messages("term"))
    assert view not in map(view_of, station.messages("route_monitor"))


def test_a_station_that_stops_reading_holds_up_nobody(net):
    listener = net.host(9).socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    listener.bind((ip(9), 1790))
    listener.listen()
    edge = net.pathseal(
        scripted(2), scripted(3), sections={"monitoring": {"bmp": [{"name": "b", "address": ip(9), "port": 1790}]}}
    )
    until(lambda: edge.show("status")["sinks"][0]["working"])
    source, sink = net.speaker(2), net.speaker(3)
    prefixes = many(6000)
    for number, prefix in enumerate(prefixes):
        source.announce(prefix, extra=wire.attribute(200, wire.u32(number) * 500))
    sink.wait_routes(*prefixes)
    edge.cli("config", "delete", "monitoring")
    assert edge.show("status")["sinks"] == []


def bgpdump(file):
    return [
        line.split("|") for line in subprocess.run(["bgpdump", "-m", file], capture_output=True, text=True).stdout.splitlines()
    ]


def dumped(file):
    """The peer, prefix, path and next hop. With ADD-PATH a path ID comes before the path."""
    return sorted((row[3], row[5], row[-9], row[-7]) for row in bgpdump(file) if row[2] == "B")


def test_routes_have_the_time_of_their_arrival_in_bmp_and_mrt(net):
    bmp = {"name": "b", "address": ip(9), "port": 1790, "max-retry-interval": 1}
    edge = net.pathseal(scripted(2, bgpsec={"receive": True}), sections={"monitoring": {"bmp": [bmp]}})
    peer = net.speaker(2, *wire.bgpsec_capabilities())
    signed = Path(P2).sign(Signer(65002), 65000).message(peer.host)
    windows = {}
    for prefix, message in ((P1, peer.announcement(P1)), (P2, signed)):
        before = time.time() - 0.1  # The kernel's clock of whole seconds lags by a tick.
        peer.send(message)
        edge.wait_route(prefix)
        windows[prefix] = range(int(before), int(time.time()) + 1)
        until(lambda: time.time() > windows[prefix].stop + 0.2)
    peer.announce(P1)  # It is no change.
    station = Pmbmpd(net.host(9))
    until_equal(lambda: len(station.tables()), 6)
    for item in station.messages("route_monitor"):
        if item["log_type"] == "end-of-rib":
            continue
        moment = datetime.fromisoformat(item["timestamp"]).timestamp()
        assert int(moment) in windows[item["ip_prefix"]]
    edge.cli("mrt", "dump", edge.host.folder / "table")
    text = subprocess.run(["bgpdump", edge.host.folder / "table"], capture_output=True, text=True).stdout
    entries = re.findall(r"(?s)PREFIX: (\S+).*?ORIGINATED: (\S+ \S+)", text)
    times = {prefix: int(datetime.strptime(moment, "%m/%d/%y %H:%M:%S").timestamp()) for prefix, moment in entries}
    assert times[P1] in windows[P1] and times[P2] in windows[P2]


def test_bgpdump_reads_dumps_and_logs_back_equal_to_our_table(net):
    folder = net.host(1).folder
    edge = net.pathseal(
        scripted(2, import_policy=["tag"]),
        scripted(3, add_path={"receive": True, "send": True}),
        scripted(4),
        sections={
            "policies": TAGGING,
            "monitoring": {"update-log": "updates.%Y", "table-dump": {"file": "table", "interval": 1}},
        },
    )
    first, second, old = net.speaker(2), net.speaker(3, wire.ADD_PATH), net.speaker(4, four_octet=False)
    first.announce(P1, P2, P3, path=[65002, 4_200_000_000])
    first.announce(V6)
    first.withdraw(P3)
    second.announce((P1, 1), path=[65003, 1])
    second.announce((P1, 2), path=[65003, 2])
    old.announce(P3)
    until_equal(lambda: [item["received"] for item in edge.show("neighbors")], [3, 2, 1])

    def held(*filters):
        return sorted(
            (route["neighbor"], route["prefix"], " ".join(map(str, route["as-path"])), route["next-hop"])
            for route in edge.show("routes", *filters)
        )

    edge.cli("mrt", "dump", folder / "all")
    edge.cli("mrt", "dump", folder / "accepted", "--accepted")
    assert (dumped(folder / "all"), dumped(folder / "accepted")) == (held(), held("accepted"))
    assert {row[-6] for row in bgpdump(folder / "accepted") if row[3] == ip(2)} == {"222"}
    until_equal(lambda: dumped(folder / "table"), held())

    def replayed():
        routes = {}
        for row in bgpdump(folder / time.strftime("updates.%Y", time.gmtime())):
            key = row[3], row[5], row[6] if row[0].endswith("AP") else ""
            if row[2] == "A":
                routes[key] = row[3], row[5], row[-9], row[-7]
            routes = {
                old: route
                for old, route in routes.items()
                if not (row[2] == "W" and old == key or row[2] == "STATE" and old[0] == row[3])
            }
        return sorted(routes.values())

    until_equal(replayed, held())
    old.close()
    until_equal(lambda: len(held()), 5)
    until_equal(replayed, held())


def test_an_mrt_file_that_cannot_be_written_is_reported(net):
    edge = net.pathseal(scripted(2), sections={"monitoring": {"update-log": "absent/updates"}})
    net.speaker(2).announce(P1)
    until(lambda: "absent/updates: No such file" in edge.log() and not edge.show("status")["sinks"][0]["working"])


@pytest.mark.parametrize("words", ["table-dump file", "update-log"])
def test_a_missing_mrt_folder_draws_a_warning_at_the_commit_and_until_it_is_made(net, words):
    edge = net.pathseal()
    folder = edge.host.folder / "later"
    output = edge.cli("config", "set", "monitoring", *words.split(), folder / "file")
    assert f"warning: monitoring {words.split()[0]}: cannot write {folder}/file" in output
    status = edge.show("status")
    assert "No such file" in status["warnings"][0] and not status["sinks"][0]["working"]
    folder.mkdir()
    until_equal(lambda: edge.show("status")["warnings"], [])
    assert edge.show("status")["sinks"][0]["working"]
    until_equal(lambda: list(folder.glob("*.new")), [])


@pytest.mark.table
def test_mrt_inject_loads_a_dump_into_bird_with_a_progress_bar(net, data):
    file = data / "mrt" / "rib6.20151101.0600_firstMB.bz2"
    bird = net.router(Bird, 2, passive=True)
    net.captured = None
    until(lambda: "Passive" in bird.daemon.ask("show protocols peer6"))
    master, slave = os.openpty()
    with net.host(1).entered():
        child = subprocess.Popen(
            [CLI, "mrt", "inject", file, "2001:db8::2", "--as", "65000"], stdout=subprocess.PIPE, stderr=slave, text=True
        )
    net.lab.cleanup.callback(child.kill)
    assert "routes are sent" in child.stdout.readline()
    assert re.search(rb"\[#+ *\] +\d+%", os.read(master, 4096))
    expected = {}
    for row in bgpdump(file):
        expected.setdefault(str(ipaddress.ip_network(row[5])), [65000, *map(int, re.findall(r"\d+", row[6]))])
    until_equal(
        lambda: [(prefix, path) for routes in [bird.routes()] for prefix, path in expected.items() if routes.get(prefix) != path],
        [],
    )


def test_mrt_inject_says_why_it_has_no_session(net, tmp_path):
    net.pathseal(*real(2, passive=True))
    (tmp_path / "empty").write_text("")
    with net.host(2).entered():
        assert "bad peer AS" in run("pathseal", "mrt", "inject", tmp_path / "empty", US, "--as", 9).stderr


def test_a_json_log_is_utf_8_whatever_a_file_is_called(net):
    host = net.host(1)
    file, api = host.write("caf\udce9.conf", "bgp {\n  as 65000\n  router-id 10.0.0.1\n}\n"), host.folder / "api.sock"
    flags = ["--config", file, "--socket", api, "--state-dir", host.folder / "state", "--log-format", "json"]
    daemon = host.spawn("pathseald", [BIN / "pathseald", *flags])
    until(lambda: host.run(CLI, "--socket", api, "show", "status"))
    file.unlink()
    daemon.child.send_signal(signal.SIGHUP)
    until(lambda: any("caf\\xe9.conf" in json.loads(line)["message"] for line in daemon.log().splitlines()))


def test_json_logs_and_readiness(net, monkeypatch):
    manager = net.host(1).socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(str(net.host(1).folder / "notify"))
    manager.settimeout(30)
    monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
    edge = net.pathseal(scripted(2), flags=("--log-format", "json"))
    assert manager.recv(100) == b"READY=1"
    net.speaker(2).send(wire.message(wire.NOTIFICATION, b'\6\2\3a"b'))
    until(lambda: "down" in edge.log())
    edge.stop()
    assert manager.recv(100) == b"STOPPING=1"
    assert ["warning"] == [line["level"] for line in map(json.loads, edge.log().splitlines()) if 'a"b' in line["message"]]
