"""Hijack alerts and mitigation on live sessions. Host 2 owns the prefix, 3 attacks, and 4 looks on."""
import bz2
import collections
import gzip
import http.server
import json
import signal
import subprocess
import threading
import time

import pytest

from fixtures import OUR_AS, P1, P2, ip, many, refusal, scripted
from kernel_table import kernel
from netlab import wire
from netlab.wait import until, until_equal
from test_monitoring import scrape

IPV4 = "10.2.0.0/23", "10.2.0.0/24", "10.2.1.0/24"
IPV6 = "2001:db8:200::/47", "2001:db8:200::/48", "2001:db8:201::/48"
OWNED, LOWER, UPPER = IPV4
both_families = pytest.mark.parametrize("owned, lower, upper", [IPV4, IPV6])


def defend(net, mitigation, prefix=OWNED, rpki=None, sections={}, **defense):
    protect = {
        "prefix": prefix,
        "origin-as": [65002],
        "upstream-as": [OUR_AS, 7],
        "mitigation": mitigation,
        "via-neighbor": ip(2),
    }
    edge = net.pathseal(
        scripted(2, import_policy=["reject-origin-invalid", "accept-all"]),
        scripted(3),
        scripted(4),
        rpki=rpki,
        sections={
            "defense": {"protect": [protect], **{name.replace("_", "-"): value for name, value in defense.items()}},
            **sections,
        },
    )
    owner, attacker, onlooker = (net.speaker(number) for number in (2, 3, 4))
    owner.announce(prefix, path=[65002] * 3)
    onlooker.wait_routes(prefix)
    return edge, owner, attacker, onlooker


def wait_alerts(edge, *expected):
    until_equal(lambda: {(alert["type"], alert["prefix"]) for alert in edge.show("alerts", "active")}, set(expected))


@both_families
def test_each_type_of_alert(net, owned, lower, upper):
    edge, owner, attacker, onlooker = defend(net, "none", owned, visibility_time=1, sections={"monitoring": {"prometheus": {}}})
    watch = edge.watch("watch", "alerts")
    for prefix, path, expected in [
        (owned, [65003], "wrong-origin"),
        (upper, [65003, 65002, 65002], "wrong-upstream"),
        (lower, [65003, 7, 7, 65002], "more-specific"),
    ]:
        attacker.announce(prefix, path=path)
        wait_alerts(edge, (expected, prefix))
        [alert] = edge.show("alerts", "active")
        assert (alert["as-path"], alert["neighbors"], alert["action"]) == (path, [ip(3)], "none")
        assert 0 < alert["first-seen"] <= alert["last-seen"]
        until_equal(lambda: onlooker.wait_route(prefix).path()[1:], path)
        assert f'pathseal_alerts_active{{type="{expected}"}} 1' in scrape(edge.host)
        until(lambda: all(f"{expected} for {prefix}: path" in text for text in (watch.log(), edge.log())))
        attacker.withdraw(prefix)
        wait_alerts(edge)
    edge.cli("config", "set", "rpki", "static", "vrp", owned, owned[-2:], 9)
    wait_alerts(edge, ("rpki-invalid", owned))
    owner.withdraw(owned)
    wait_alerts(edge, ("not-visible", owned))
    assert "wrong-upstream  over" in edge.cli("show", "alerts")


def test_the_visibility_time_counts_from_the_withdrawal_and_not_from_the_start(net):
    edge, owner, _, _ = defend(net, "none", visibility_time=3)
    wait_alerts(edge)
    withdrawn = time.monotonic()
    owner.withdraw(OWNED)
    wait_alerts(edge, ("not-visible", OWNED))
    assert time.monotonic() - withdrawn >= 3


def test_local_mitigation_never_lets_the_hijack_out(net):
    edge, _, attacker, onlooker = defend(net, "local")
    attacker.announce(OWNED, LOWER, P1)
    onlooker.wait_routes(OWNED, P1)
    wait_alerts(edge, ("wrong-origin", OWNED), ("wrong-origin", LOWER))
    assert edge.route(LOWER)["why-rejected"] == "it hijacks a protected prefix"
    assert [update.announced for update in onlooker.updates() if update.announced] == [[OWNED], [P1]]
    edge.cli("config", "delete", "defense")
    onlooker.wait_routes(OWNED, LOWER, P1)
    wait_alerts(edge)


@both_families
def test_announced_halves_lead_to_the_owner_and_outlast_the_alert(net, owned, lower, upper):
    edge, owner, attacker, onlooker = defend(net, "announce", owned, sections={"kernel": {"enabled": True}})
    attacker.announce(owned)
    onlooker.wait_routes(owned, lower, upper)
    assert onlooker.routes[lower].path() == [OUR_AS]
    until_equal(lambda: kernel(edge.host), dict.fromkeys((owned, lower, upper), owner.host.ipv6 if ":" in owned else ip(2)))
    assert (edge.show("alerts")[0]["action"], edge.show("alerts")[0]["routes"]) == ("announce", [lower, upper])
    onlooker.announce(lower, path=[65004, 9, OUR_AS])
    until_equal(lambda: len(edge.show("routes", lower)), 2)
    attacker.withdraw(owned)
    wait_alerts(edge)
    assert len(edge.show("alerts")) == 1 and edge.show("mitigations")[0]["ends-in-seconds"] > 200
    assert set(onlooker.routes) == {owned, lower, upper} and not any(update.announced for update in owner.updates())
    owner.withdraw(owned)
    onlooker.wait_routes()
    assert "the owner cannot be reached" in edge.cli("show", "mitigations")


def test_halves_pass_a_summary_but_do_not_hold_it_up(net):
    protect = {"prefix": "10.2.0.0/22", "origin-as": [OUR_AS, 65002], "max-length": 24, "mitigation": "announce"}
    whole, halves = protect["prefix"], (OWNED, "10.2.2.0/23")
    net.pathseal(
        *map(scripted, (2, 3, 4)),
        aggregate=[{"prefix": whole, "summary-only": True}],
        sections={"defense": {"protect": [protect]}},
    )
    customer, attacker, onlooker = (net.speaker(number) for number in (2, 3, 4))
    customer.announce(LOWER)
    onlooker.wait_routes(whole)
    attacker.announce(LOWER, whole)
    onlooker.wait_routes(whole, LOWER, *halves)
    assert onlooker.routes[LOWER].path() == [OUR_AS, 65002]
    customer.withdraw(LOWER)
    onlooker.wait_routes()


def test_halves_that_left_with_another_as_of_ours_raise_no_alert(net):
    edge, _, attacker, onlooker = defend(net, "announce")
    edge.config["pathseal:bgp"]["neighbor"].append(scripted(5, local_as={"as": 64999, "replace-as": True}))
    edge.apply()
    attacker.announce(OWNED)
    onlooker.wait_routes(OWNED, LOWER, UPPER)
    onlooker.announce(LOWER, path=[65004, 65005, 64999])
    onlooker.announce(UPPER, path=[65004, 65005, 64998])
    wait_alerts(edge, ("wrong-origin", OWNED), ("wrong-origin", UPPER))


def test_halves_from_before_a_graceful_restart_start_no_mitigation(net):
    edge, _, attacker, onlooker = defend(net, "announce")
    edge.config["pathseal:bgp"]["neighbor"].append(scripted(5, graceful_restart={"mode": "full"}))
    edge.apply()
    attacker.announce(OWNED)
    onlooker.wait_routes(*IPV4)
    edge.process.stop(signal.SIGKILL)
    edge.start()
    assert "this is a graceful restart" in edge.log()
    owner, upstream = net.speaker(2), net.speaker(3)
    owner.announce(OWNED)
    upstream.announce(LOWER, path=[65003, 65004, OUR_AS])
    upstream.announce(UPPER, path=[65003, 666])
    wait_alerts(edge, ("wrong-origin", UPPER))
    assert [mitigation["prefix"] for mitigation in edge.show("mitigations")] == [UPPER]


def test_a_flapping_hijack_causes_no_storm(net):
    edge, _, attacker, onlooker = defend(net, "announce", hold_down=3)
    watch = edge.watch("--json", "watch", "alerts")
    for count in range(1, 11):
        attacker.announce(LOWER)
        until_equal(lambda: [alert["occurrences"] for alert in edge.show("alerts")], [count])
        attacker.withdraw(LOWER)
        wait_alerts(edge)
    onlooker.wait_routes(OWNED)
    assert [
        (update.announced, update.withdrawn) for update in onlooker.updates()[-3:] if LOWER in update.announced + update.withdrawn
    ] == [([LOWER], []), ([], [LOWER])]
    assert len(onlooker.updates()) == 5
    until_equal(
        lambda: [json.loads(line)["alert"]["active"] for line in watch.log().splitlines()[1:]], [True, False, True, False]
    )


def test_mitigation_is_capped_and_warns_when_it_is_invalid(net):
    edge, _, attacker, onlooker = defend(
        net,
        "announce",
        "10.0.0.0/8",
        max_routes=3,
        hold_down=0,
        rpki={"static": {"vrp": [{"prefix": "10.0.0.0/8", "max-length": 8, "as": 65002}]}},
    )
    attacker.announce("10.0.0.0/16", "10.1.0.0/16")
    onlooker.wait_routes("10.0.0.0/8", "10.0.0.0/17", "10.0.128.0/17")
    until(lambda: all(words in edge.cli("show", "alerts") for words in ("is RPKI-invalid", "max-routes is 3")))
    attacker.withdraw("10.0.0.0/16")
    onlooker.wait_routes("10.0.0.0/8", "10.1.0.0/17", "10.1.128.0/17")
    attacker.announce(*many(900))
    until_equal(lambda: len(edge.show("alerts", "active")), 512)
    assert len(edge.prefixes("accepted", "neighbor", ip(3))) == 0


def test_mitigation_by_hand(net):
    edge, _, attacker, onlooker = defend(net, "announce")
    assert "not within a protected prefix" in refusal(edge, "mitigation", "start", P2)
    assert "nothing is being mitigated" in refusal(edge, "mitigation", "stop", OWNED)
    assert edge.ask("mitigation", "start", OWNED)[0]["by-hand"]
    onlooker.wait_routes(*IPV4)
    edge.cli("mitigation", "stop", OWNED)
    onlooker.wait_routes(OWNED)
    attacker.announce(LOWER)
    until_equal(lambda: onlooker.wait_route(LOWER).path(), [OUR_AS])
    edge.cli("mitigation", "stop", OWNED)
    until_equal(lambda: onlooker.wait_route(LOWER).path(), [OUR_AS, 65003])
    attacker.withdraw(LOWER)
    onlooker.wait_routes(OWNED)
    attacker.announce(UPPER)
    until_equal(lambda: onlooker.wait_route(UPPER).path(), [OUR_AS])


def serve_http(net, handler):
    with net.host(1).entered():
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 8080), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    for ending in (server.server_close, server.shutdown):
        net.lab.cleanup.callback(ending)


@pytest.mark.parametrize("asn", [65002, 65007])
def test_a_dynamic_neighbor_that_would_send_the_traffic_back_gets_no_halves(net, asn):
    protect = {"prefix": OWNED, "origin-as": [64999], "mitigation": "announce", "via-neighbor": ip(2)}
    net.pathseal(
        scripted(3),
        scripted(4),
        peer_group=[{"name": "any", "import-policy": ["accept-all"], "export-policy": ["accept-all"]}],
        dynamic_range=[{"prefix": "192.0.2.0/24", "peer-group": "any"}],
        originate=(P1,),
        sections={"defense": {"protect": [protect]}},
    )
    via, attacker, onlooker = (net.speaker(number) for number in (2, 3, 4))
    via.announce(OWNED, path=[65002, 65007, 64999])
    attacker.announce(OWNED)
    onlooker.wait_routes(P1, *IPV4)
    late = net.speaker(7, asn=asn)
    onlooker.wait_routes(P1, OWNED)
    until_equal(late.ends_of_rib, 1)
    assert not any(LOWER in update.announced for update in late.updates())
    late.close()
    onlooker.wait_routes(P1, *IPV4)


def test_a_chat_webhook_gets_the_text_alone_and_its_retry_after_is_obeyed(net):
    posts = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append((time.monotonic(), json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(429 if len(posts) == 1 else 200)
            self.send_header("Retry-After", "3")
            self.end_headers()

    serve_http(net, Handler)
    _, _, attacker, _ = defend(net, "local", webhook={"url": "http://127.0.0.1:8080/", "format": "chat"})
    attacker.announce(LOWER)
    until_equal(lambda: [list(body) for _, body in posts], [["text"]] * 2)
    assert posts[1][0] - posts[0][0] >= 3 and f"for {LOWER}: path" in posts[1][1]["text"]


def test_a_commit_that_changes_the_webhook_loses_no_alert(net):
    posts = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))["prefix"]))
            self.send_response(429 if self.path == "/old" else 200)
            self.send_header("Retry-After", "600")
            self.end_headers()

    serve_http(net, Handler)
    edge, _, attacker, _ = defend(net, "none", webhook={"url": "http://127.0.0.1:8080/old"})
    attacker.announce(LOWER)
    until_equal(lambda: posts, [("/old", LOWER)])
    attacker.announce(UPPER)
    until_equal(lambda: len(edge.show("alerts", "active")), 2)
    edge.cli("config", "set", "defense", "webhook", "url", "http://127.0.0.1:8080/new")
    until_equal(lambda: posts[1:], [("/new", LOWER), ("/new", UPPER)])


def test_a_flood_within_one_protected_prefix_does_not_hold_up_the_webhook_for_another(net):
    posts, release = [], threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["prefix"])
            release.wait(60)
            self.send_response(200)
            self.end_headers()

    serve_http(net, Handler)
    net.lab.cleanup.callback(release.set)
    edge, _, attacker, _ = defend(net, "announce", "10.0.0.0/8", webhook={"url": "http://127.0.0.1:8080/", "timeout": 60})
    edge.cli("config", "set", "defense", "protect", P2, "origin-as", 65002)
    junk = many(20 * 500)
    for first in range(0, len(junk), 500):
        attacker.announce(*junk[first : first + 500])
        until_equal(lambda: len(edge.show("alerts", "active")), 500)
        attacker.withdraw(*junk[first : first + 500])
        wait_alerts(edge)
    assert len(edge.show("mitigations")) <= 128
    attacker.announce(P2)
    wait_alerts(edge, ("wrong-origin", P2))
    release.set()
    until(lambda: len(posts) > 3)
    assert P2 in posts[:3] and f"alert: wrong-origin for {P2}" in edge.log()


def test_the_webhook_retries_within_bounds(net):
    posts, answers, release = [], ["hang", 500, 500, 200], threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            if (answer := answers.pop(0)) == "hang":
                return release.wait(30)
            self.send_response(answer)
            self.end_headers()

    serve_http(net, Handler)
    net.lab.cleanup.callback(release.set)
    edge, _, attacker, _ = defend(net, "local", webhook={"url": "http://127.0.0.1:8080/token", "timeout": 1, "retries": 1})
    attacker.announce(LOWER, UPPER)
    until_equal(lambda: [post["prefix"] for post in posts], [LOWER, LOWER, UPPER, UPPER])
    shown = edge.show("alerts")[1]
    assert {**posts[-1], "last-seen": 0} == {**shown, "last-seen": 0, "text": posts[-1]["text"]}
    assert f"the alert for {LOWER} is given up: HTTP status 500" in edge.log()
    assert "token" not in edge.log() + edge.cli("show", "config")


@pytest.mark.table
@pytest.mark.parametrize(
    "name, unpack", [("updates.20160811.1600.gz", gzip.decompress), ("updates.20260222.1530.bz2", bz2.decompress)]
)
def test_real_updates_with_truthful_entries_raise_no_hijack_alert(net, data, name, unpack):
    origins, upstreams = collections.defaultdict(set), collections.defaultdict(set)
    for row in subprocess.run(["bgpdump", "-m", data / "mrt" / name], capture_output=True, text=True).stdout.splitlines():
        if (fields := row.split("|"))[2] == "A" and "{" not in fields[6]:
            path = list(map(int, fields[6].split()))
            origins[fields[5]].add(path[-1])
            upstreams[fields[5]].update([asn for asn in path if asn != path[-1]][-1:])
    protect = [
        {"prefix": prefix, "origin-as": sorted(origins[prefix]), "upstream-as": sorted(upstreams[prefix]), "mitigation": "local"}
        for prefix in origins
    ]
    edge = net.pathseal(scripted(2, enforce_first_as=False), sections={"defense": {"protect": protect}})
    source = net.speaker(2)
    source.send(*wire.mrt_updates(unpack((data / "mrt" / name).read_bytes())))
    victim = next(prefix for prefix in origins if "." in prefix)
    source.announce(victim)
    until(lambda: edge.show("alerts"))
    assert len(protect) > 1000 and edge.neighbor(ip(2))["received"] > 1000
    assert [(alert["prefix"], alert["as-path"]) for alert in edge.show("alerts")] == [(victim, [65002])]


def test_a_half_with_an_authorized_route_is_left_alone(net):
    edge, _, attacker, onlooker = defend(net, "announce")
    edge.cli("config", "set", "defense", "protect", UPPER, "origin-as", 65004)
    onlooker.announce(UPPER)
    attacker.announce(OWNED)
    onlooker.wait_routes(OWNED, LOWER)
    edge.wait_route(UPPER, neighbor=ip(4), best=True)
    assert edge.show("mitigations")[0]["routes"] == [LOWER]


def test_a_flood_of_junk_hides_no_hijack(net):
    edge, _, attacker, onlooker = defend(net, "announce")
    attacker.announce(*(f"10.2.{number >> 8}.{number & 255}/32" for number in range(512)))
    until_equal(lambda: len(edge.show("alerts", "active")), 512)
    attacker.announce(OWNED)
    onlooker.wait_route(UPPER)
    attacker.withdraw(OWNED)
    until_equal(lambda: [alert["prefix"][-3:] for alert in edge.show("alerts", "active")], ["/32"] * 512)
    assert len(onlooker.routes) <= 1 + 2 + 64


def test_neither_our_as_as_origin_nor_an_empty_path_escapes(net):
    protect = {"prefix": OWNED, "upstream-as": [65004], "mitigation": "announce"}
    edge = net.pathseal(
        scripted(3, enforce_first_as=False), scripted(4), originate=(OWNED,), sections={"defense": {"protect": [protect]}}
    )
    attacker, onlooker = net.speaker(3), net.speaker(4)
    attacker.announce(LOWER, path=[65003, 666, OUR_AS])
    attacker.announce(UPPER, path=[])
    onlooker.wait_routes(*IPV4)
    onlooker.announce(LOWER, path=[65004, OUR_AS])
    until_equal(lambda: len(edge.show("routes", LOWER)), 3)
    wait_alerts(edge, ("wrong-upstream", LOWER), ("wrong-origin", UPPER))
    until(lambda: f"wrong-origin for {UPPER}: an empty path from {ip(3)}" in edge.log())
