"""Hijacks seen from outside, through a local RIS Live server. Host 4 is our upstream, and 5 is in our AS."""
import collections
import http.server
import ipaddress
import json
import time
from datetime import datetime

import pytest

from fixtures import OUR_AS, P1, P2, certificate, ip, many, refusal, scripted
from netlab.ris_live import RisLive, message, update
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import until, until_equal
from test_defense import IPV4, IPV6, LOWER, OWNED, UPPER, defend, serve_http, wait_alerts
from test_monitoring import scrape

A, B, C = "198.18.0.1", "2001:db8:ffff::2", "198.18.0.3"
ANY = "0.0.0.0/0"


def listen(net, *protect, originate=(OWNED,), feed={}, sections={}, defense={}, **evidence):
    ris = RisLive(net.host(1))
    protect = protect or [{"prefix": OWNED, "upstream-as": [65004], "mitigation": "announce"}]
    defense = {
        "protect": protect,
        "feed": [{"name": "ris", "url": ris.url, **feed}],
        "feed-evidence": {name.replace("_", "-"): value for name, value in evidence.items()},
        **defense,
    }
    edge = net.pathseal(scripted(4), scripted(5, OUR_AS), originate=originate, sections={"defense": defense, **sections})
    ris.wait_subscribed(protect[0]["prefix"])
    return edge, ris


def feed_of(edge):
    return edge.show("feeds")[0]


def tell(edge, ris, *messages):
    """Returns when the daemon has taken all that it subscribes to."""
    ris.publish(*messages)
    marker = f"marker {time.monotonic()}"
    ris.send(json.dumps({"type": "ris_error", "data": {"message": marker}}))
    until_equal(lambda: feed_of(edge)["last-error"], f"the server says: {marker}")


def seen(prefix, path, peers=(A, B)):
    return [update(peer, [64500 + number, *path], [prefix]) for number, peer in enumerate(peers)]


def gone(prefix, peers=(A, B)):
    return [update(peer, [64500 + number], withdrawn=[prefix]) for number, peer in enumerate(peers)]


@pytest.mark.parametrize("owned, lower, upper", [IPV4, IPV6])
def test_a_hijack_is_an_alert_once_enough_vantage_points_agree(net, owned, lower, upper):
    protect = {"prefix": owned, "upstream-as": [65004], "mitigation": "announce"}
    edge, ris = listen(net, protect, originate=(owned,), sections={"monitoring": {"prometheus": {}}})
    upstream = net.speaker(4)
    tell(edge, ris, *seen(owned, [65004, OUR_AS, OUR_AS]), *seen(P1, [666]))
    assert edge.show("alerts") == []
    for prefix, path, expected in [
        (owned, [666], "wrong-origin"),
        (upper, [666, OUR_AS, OUR_AS], "wrong-upstream"),
        (lower, [65004, OUR_AS], "more-specific"),
    ]:
        first, second = seen(prefix, path)
        tell(edge, ris, first, first)
        assert edge.show("alerts", "active") == []
        tell(edge, ris, second)
        [alert] = edge.show("alerts", "active")
        assert [alert[key] for key in ("type", "prefix", "as-path")] == [expected, prefix, [64500, *path]]
        assert (alert["neighbors"], alert["action"], alert["vantage-point-count"]) == ([], "none", 2)
        assert alert["vantage-points"] == [
            {"address": peer, "as": asn, "collector": "rrc00.ripe.net"} for peer, asn in ((A, 64500), (B, 64501))
        ]
        assert f"{B}@rrc00.ripe.net" in edge.cli("show", "alerts")
        until(lambda: f"{expected} for {prefix}: path 64500 {path[0]}" in edge.log())
        assert 'pathseal_feed_up{feed="ris"} 1' in scrape(edge.host)
        assert (edge.prefixes(), len(edge.show("routes", owned))) == ({owned}, 1)
        tell(edge, ris, *gone(prefix, [A]))
        assert edge.show("alerts", "active") == []
    upstream.wait_routes(owned)


def test_evidence_ends_with_a_good_path_a_session_a_feed_or_its_lifetime(net):
    edge, ris = listen(net)
    for ending in (
        *seen(OWNED, [65004, OUR_AS], [A]),
        message(A, 64500, "RIS_PEER_STATE", state="down"),
        message(A, 64500, "STATE", state="down"),
    ):
        tell(edge, ris, *seen(OWNED, [666]), message(A, 64500, "RIS_PEER_STATE", state="connected"))
        wait_alerts(edge, ("wrong-origin", OWNED))
        ris.send(json.dumps(ending))
        wait_alerts(edge)
    tell(edge, ris, *seen(OWNED, [666]))
    ris.hang_up()
    until(lambda: len(ris.requests) == 2)
    ris.wait_subscribed(OWNED)
    wait_alerts(edge, ("wrong-origin", OWNED))
    edge.cli("config", "set", "defense", "feed-evidence", "min-vantage-points", 3)
    wait_alerts(edge)
    tell(edge, ris, *seen(OWNED, [666], [C]))
    wait_alerts(edge, ("wrong-origin", OWNED))
    edge.cli("config", "set", "defense", "feed-evidence", "lifetime", 1)
    wait_alerts(edge)
    edge.cli("config", "delete", "defense", "feed-evidence")
    tell(edge, ris, *seen(OWNED, [666]))
    wait_alerts(edge, ("wrong-origin", OWNED))
    edge.cli("config", "delete", "defense", "feed", "ris")
    wait_alerts(edge)
    until_equal(ris.subscriptions, [])


def test_mitigating_on_outside_evidence_is_a_choice_and_does_not_feed_itself(net):
    edge, ris = listen(net, defense={"hold-down": 1})
    upstream = net.speaker(4)
    tell(edge, ris, *seen(OWNED, [666]))
    assert (edge.show("mitigations"), edge.prefixes()) == ([], {OWNED})
    edge.cli("config", "set", "defense", "feed-evidence", "mitigate", "true")
    upstream.wait_routes(*IPV4)
    assert edge.show("alerts")[0]["action"] == "announce"
    halves = [*seen(LOWER, [65004, OUR_AS]), *seen(UPPER, [65004, OUR_AS])]
    tell(edge, ris, *halves, *seen(OWNED, [65004, OUR_AS]))
    upstream.wait_routes(OWNED)
    tell(edge, ris, *halves)
    assert [(alert["prefix"], alert["active"]) for alert in edge.show("alerts")] == [(OWNED, False)]


def test_a_customers_path_through_us_is_authorized_and_both_kinds_of_witness_are_named(net):
    ris = RisLive(net.host(1))
    edge, _, attacker, _ = defend(net, "local", feed=[{"name": "ris", "url": ris.url}])
    edge.cli("config", "delete", "defense", "protect", OWNED, "upstream-as", OUR_AS)
    ris.wait_subscribed(OWNED)
    tell(edge, ris, *seen(OWNED, [OUR_AS, 65002]), *seen(LOWER, [9, *[666] * 100]))
    assert [(alert["as-path"], alert["action"]) for alert in edge.show("alerts")] == [([64500, 9, 666], "none")]
    attacker.announce(LOWER)
    until_equal(lambda: edge.show("alerts")[0]["neighbors"], [ip(3)])
    assert [edge.show("alerts")[0][key] for key in ("as-path", "action", "vantage-point-count")] == [[65003], "local", 2]


def test_the_world_loses_sight_of_a_protected_prefix(net):
    posts = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    serve_http(net, Handler)
    edge, ris = listen(net, min_withdrawals=3, defense={"webhook": {"url": "http://127.0.0.1:8080/"}})
    tell(edge, ris, *gone(OWNED), *gone(LOWER, [A, B, C]))
    assert edge.show("alerts") == []
    tell(edge, ris, *gone(OWNED, [C]))
    [alert] = edge.show("alerts")
    assert (alert["type"], alert["vantage-point-count"]) == ("lost-visibility", 3)
    [post] = until(lambda: posts)
    assert post.pop("text").startswith(f"lost-visibility for {OWNED}: withdrawn at {A} (AS64500, rrc00.ripe.net), ")
    assert {**post, "last-seen": 0} == {**alert, "last-seen": 0}
    tell(edge, ris, *seen(OWNED, [65004, OUR_AS], [C]))
    wait_alerts(edge)


def test_our_as_originates_something_that_we_do_not(net):
    edge, ris = listen(net, {"prefix": OWNED, "max-length": 24}, originate=(OWNED, P2))
    inside = net.speaker(5, asn=OUR_AS)
    tell(edge, ris, *(item for prefix in (P1, P2, OWNED, LOWER, ANY) for item in seen(prefix, [9, OUR_AS])))
    wait_alerts(edge, ("unexpected-origination", P1), ("unexpected-origination", LOWER))
    ris.wait_subscribed(P1)
    tell(edge, ris, *gone(P1))
    until(lambda: P1 not in [item.get("prefix") for item in ris.subscriptions()])
    inside.announce(LOWER)
    wait_alerts(edge)
    # A withdrawal of ours takes a while to cross the Internet.
    edge.cli("config", "delete", "bgp", "originate", P2)
    tell(edge, ris, *seen(P2, [8, 9, OUR_AS]))
    assert edge.show("alerts", "active") == []


def test_a_roa_changes_or_disappears_but_a_lost_cache_is_neither(net):
    others = [roa(P1, 1)]
    cache = StayRtr(net.host(9), export([roa(OWNED, 65002), *others]))
    edge, *_ = defend(
        net, "none", rpki={"cache": [cache.cache(**{"max-version": 0, "refresh-interval": 1, "expire-interval": 3})]}
    )
    edge.wait_route(OWNED, origin_validation="valid")

    def expect(kind, detail):
        until_equal(lambda: [(alert["type"], alert["detail"]) for alert in edge.show("alerts", "active")], [(kind, detail)])
        until(lambda: f"{kind} for {OWNED}: {detail}" in edge.log())

    cache.publish(export([roa(OWNED, 65002), roa(P2, 2)]))
    until(lambda: P2 in edge.cli("show", "rpki", "vrps"))
    cache.process.stop()
    edge.wait_route(OWNED, origin_validation="not-found")
    assert edge.show("alerts") == []
    cache.publish(export([roa(OWNED, 65002, 24)]))
    cache.start()
    expect("roa-changed", f"removed {OWNED}-23 AS65002; added {OWNED}-24 AS65002")
    cache.publish(export([roa(OWNED, 65002, 24), roa(UPPER, 666)]))
    expect("roa-changed", f"added {UPPER}-24 AS666")
    cache.publish(export([roa(UPPER, 666)]))
    expect("roa-missing", f"removed {OWNED}-24 AS65002")
    cache.publish(export([roa(OWNED, 65002)]))
    expect("roa-changed", f"removed {UPPER}-24 AS666; added {OWNED}-23 AS65002")
    edge.cli("config", "delete", "rpki")
    wait_alerts(edge)


def test_a_silent_feed_is_an_alert_and_is_dialled_again_with_back_off(net):
    edge, ris = listen(net, feed={"silence-time": 1})
    assert ris.requests[0] == "/v1/ws/?client=pathseal"
    wait_alerts(edge, ("feed-silent", ANY))
    assert edge.show("alerts")[0]["detail"] == "no message from ris"
    until(lambda: edge.log().count("feed ris is connected") >= 3)
    # It connects, gives up, connects, and so on.
    times = [datetime.fromisoformat(line.split()[0]).timestamp() for line in edge.log().splitlines() if ": feed ris" in line]
    assert times[2] - times[1] > 0.9 and times[4] - times[3] > 1.9
    assert "no collector has been heard for 1 seconds" in edge.cli("show", "feeds")
    edge.cli("config", "set", "defense", "feed", "ris", "silence-time", 600)

    def hears_a_keepalive():
        ris.publish(message(A, 1, "KEEPALIVE"))
        return feed_of(edge)["seconds-since-message"] is not None

    until(hears_a_keepalive)
    wait_alerts(edge)
    ris.ping()


def test_subscriptions_follow_commits_on_the_same_connection(net):
    edge, ris = listen(net, {"prefix": OWNED}, {"prefix": LOWER})
    fixed = [{"type": "KEEPALIVE"}, {"type": "RIS_PEER_STATE"}, {"type": "UPDATE", "path": f"{OUR_AS}$"}]

    def expect(*prefixes):
        wanted = [{"type": "UPDATE", "prefix": prefix, "moreSpecific": True, "lessSpecific": False} for prefix in prefixes]
        until_equal(lambda: sorted(ris.subscriptions(), key=str), sorted(fixed + wanted, key=str))

    expect(OWNED)
    edge.cli("config", "delete", "defense", "protect", OWNED)
    edge.cli("config", "set", "defense", "protect", IPV6[0])
    expect(LOWER, IPV6[0])
    assert len(ris.requests) == 1


def test_tls_is_verified(net):
    host = net.host(1)
    authority, stranger = certificate(host, "authority"), certificate(host, "stranger")
    good = RisLive(host, certificate=certificate(host, "good", authority, "IP:127.0.0.1"))
    misnamed = RisLive(host, certificate=certificate(host, "misnamed", authority, "DNS:example.net"), port=8444)
    feeds = [
        {"name": "good", "url": good.url + "?client=noc", "ca-file": str(authority[0])},
        {"name": "misnamed", "url": misnamed.url, "ca-file": str(authority[0])},
        {"name": "stranger", "url": good.url, "ca-file": str(stranger[0])},
        {"name": "system", "url": good.url},
    ]
    edge = net.pathseal(originate=(OWNED,), sections={"defense": {"protect": [{"prefix": OWNED}], "feed": feeds}})
    good.wait_subscribed(OWNED)
    good.publish(*seen(LOWER, [666]))
    wait_alerts(edge, ("wrong-origin", LOWER))
    until_equal(
        lambda: ["certificate is refused" in (feed["last-error"] or "") for feed in edge.show("feeds")], [False, *[True] * 3]
    )
    assert (good.requests, misnamed.requests) == (["/v1/ws/?client=noc"], [])
    for words, cause in [
        (["url", "https://127.0.0.1/"], "it must start with ws:// or wss://"),
        (["url", "wss://127.0.0.1:99999/"], "this is no URL"),
        (["url", "wss://me:secret@127.0.0.1/"], "no user name or password"),
        (["url", "ws://127.0.0.1/"], "this needs a wss:// URL"),
        (["ca-file", "/absent.pem"], "cannot read /absent.pem"),
    ]:
        assert cause in refusal(edge, "config", "set", "defense", "feed", "good", *words)


def test_bad_messages_are_skipped_and_a_huge_one_ends_the_connection(net):
    edge, ris = listen(net)
    hijack = json.dumps(seen(LOWER, [666])[0])
    bad = ["", "[]", "{", "[" * 100000, '{"type": "ris_message"}', hijack.replace(LOWER, "10.2.0.0/99\\u001b")]
    bad += [hijack.replace("666", number) for number in ("4294967296", "-1", "{}", "[[1]]")]
    ris.send(*bad, '{"type": "pong", "data": null}', [hijack[:50], hijack[50:]])
    tell(edge, ris, *seen(LOWER, [666], [B]))
    assert [feed_of(edge)[key] for key in ("malformed", "messages", "failures")] == [len(bad), 2, 0]
    wait_alerts(edge, ("wrong-origin", LOWER))
    assert "\x1b" not in edge.log()
    ris.send(" " * 2**21)
    until_equal(lambda: feed_of(edge)["last-error"], "a message is larger than 1048576 bytes")
    until(lambda: len(ris.requests) == 2)


def test_a_server_that_is_no_feed_is_named_and_holds_no_commit_up(net):
    serve_http(net, http.server.BaseHTTPRequestHandler)
    mute = net.host(1).socket()
    mute.bind(("127.0.0.1", 8081))
    mute.listen()
    feeds = [{"name": f"port{port}", "url": f"ws://127.0.0.1:{port}"} for port in (8080, 8081, 8082)]
    edge = net.pathseal(sections={"defense": {"feed": feeds}})
    until(lambda: "HTTP status 501" in edge.cli("show", "feeds") and "Connection refused" in edge.cli("show", "feeds"))
    edge.cli("config", "delete", "defense")
    assert edge.show("feeds") == []


def test_a_flood_within_one_prefix_is_bounded_and_hides_no_other_hijack(net):
    protect = [{"prefix": "10.0.0.0/7"}, {"prefix": P1}]
    edge, ris = listen(net, *protect, originate=("10.0.0.0/7", P1), sections={"monitoring": {"prometheus": {}}})
    peers = [A, B, *(f"198.18.1.{number}" for number in range(100))]
    ris.send(*(json.dumps(update(peer, [1, 666], many(1100))) for peer in peers))
    tell(edge, ris, *seen("10.0.0.0/8", [666]), *seen(P1, [666]))
    until(lambda: {"10.0.0.0/8", P1} <= {alert["prefix"] for alert in edge.show("alerts", "active")})
    assert len(edge.show("alerts")) == 513 and "pathseal_feed_sightings 100002\n" in scrape(edge.host)
    assert "too many offending paths within 10.0.0.0/7" in edge.log()
    tell(edge, ris, *(message(peer, 1, "RIS_PEER_STATE", state="down") for peer in peers))
    wait_alerts(edge)


def test_neither_one_vantage_point_nor_one_hijack_takes_the_room_of_others(net):
    edge, ris = listen(net, {"prefix": "10.0.0.0/7"}, *({"prefix": prefix} for prefix in many(400, 20)), originate=())
    ris.send(*(json.dumps(update(C, [1, 666], many(60000)[first : first + 10000])) for first in range(0, 60000, 10000)))
    peers = [f"2001:db8:ffff::1:{number}" for number in range(300)]
    tell(edge, ris, *seen("11.0.0.0/24", [666], peers), *seen("11.0.1.0/24", [666], peers))
    assert [(alert["prefix"], alert["vantage-point-count"]) for alert in edge.show("alerts")] == [
        ("11.0.0.0/24", 300),
        ("11.0.1.0/24", 300),
    ]


def test_local_as_is_no_wrong_upstream_and_a_replacing_as_is_watched(net):
    edge, ris = listen(net)
    edge.cli("config", "set", "bgp", "neighbor", ip(4), "local-as", "as", 64999)
    tell(edge, ris, *seen(OWNED, [65004, 64999, OUR_AS]))
    assert edge.show("alerts") == []
    tell(edge, ris, *seen(OWNED, [666, 64999, OUR_AS]))
    wait_alerts(edge, ("wrong-upstream", OWNED))
    edge.cli("config", "set", "bgp", "neighbor", ip(4), "local-as", "replace-as", "true")
    until(lambda: {"type": "UPDATE", "path": "64999$"} in ris.subscriptions())


def test_a_forged_upstream_is_no_echo_and_a_stronger_action_is_told(net):
    edge, ris = listen(net)
    tell(edge, ris, *seen(LOWER, [666]))
    edge.cli("config", "set", "defense", "feed-evidence", "mitigate", "true")
    until(lambda: "mitigation announce" in edge.log())
    tell(edge, ris, *seen(LOWER, [666, OUR_AS]))
    wait_alerts(edge, ("wrong-upstream", LOWER))


def test_evidence_stays_while_another_feed_or_collector_has_it(net):
    edge, ris = listen(net)
    other = RisLive(net.host(1), port=8444)
    edge.cli("config", "set", "defense", "feed", "second", "url", other.url)
    other.wait_subscribed(OWNED)
    tell(edge, ris, *seen(P1, [9, OUR_AS]), message(A, 64500, "RIS_PEER_STATE", state="down", host="rrc01"))
    other.publish(*seen(P1, [9, OUR_AS]))
    until(lambda: edge.show("feeds")[1]["messages"] == 2)
    edge.cli("config", "delete", "defense", "feed", "second")
    edge.cli("config", "set", "defense", "protect", "198.51.100.0/23", "max-length", 24)
    until_equal(lambda: [alert["protected-prefix"] for alert in edge.show("alerts", "active")], ["198.51.100.0/23"])


def test_evidence_moves_in_and_out_of_a_protected_prefix(net):
    edge, ris = listen(net)
    tell(edge, ris, *seen(P1, [9, OUR_AS]))
    ris.wait_subscribed(P1)
    around = str(ipaddress.ip_network(P1).supernet())
    edge.cli("config", "set", "defense", "protect", around, "max-length", 24)
    until_equal(lambda: {item["prefix"] for item in ris.subscriptions() if "prefix" in item}, {OWNED, around})
    edge.cli("config", "delete", "defense", "protect", around)
    until_equal(lambda: {item["prefix"] for item in ris.subscriptions() if "prefix" in item}, {OWNED, P1})
    wait_alerts(edge, ("unexpected-origination", P1))


def test_an_endless_answer_to_the_handshake_is_cut_off(net):
    server = net.host(1).socket()
    server.bind(("127.0.0.1", 8080))
    server.listen()
    server.settimeout(30)
    edge = net.pathseal(sections={"defense": {"feed": [{"name": "ris", "url": "ws://127.0.0.1:8080"}]}})
    with server.accept()[0] as client:
        client.sendall(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n" + b"a: b\r\n" * 12000)
        until_equal(lambda: feed_of(edge)["last-error"], "the server's answer to the WebSocket handshake is too long")


def test_recorded_messages_raise_the_alerts_that_a_plain_reading_of_them_gives(net, data):
    lines = [line for file in sorted((data / "ris-live").iterdir()) for line in file.read_text().splitlines() if line]
    last_word = {}
    for line in lines[:-1]:
        item = json.loads(line)["data"]
        if item.get("state") == "down":
            last_word = {key: value for key, value in last_word.items() if key[1] != item["peer"]}
        last_word.update({(prefix, item["peer"]): None for prefix in item.get("withdrawals", [])})
        for group in item.get("announcements", []):
            last_word.update({(prefix, item["peer"]): item["path"][-1] for prefix in group["prefixes"]})
    # The first origin that is seen counts as the owner of every second prefix.
    owners = {}
    for (prefix, _), origin in last_word.items():
        owners.setdefault(prefix, origin if isinstance(origin, int) and len(owners) % 2 else 64496)
    expected = collections.Counter(
        ("wrong-origin" if origin else "lost-visibility", str(ipaddress.ip_network(prefix)))
        for (prefix, _), origin in last_word.items()
        if origin != owners[prefix]
    )
    assert ("wrong-origin", "2607:ffc0:1000::/36") in expected and len(expected) > 100
    protect = sorted(
        ({"prefix": prefix, "origin-as": [asn]} for prefix, asn in owners.items()),
        key=lambda item: int(item["prefix"].split("/")[1]),
    )
    edge, ris = listen(net, *protect, originate=(), min_vantage_points=1, min_withdrawals=1)
    ris.send(*lines)
    tell(edge, ris)
    until_equal(
        lambda: {(item["type"], item["prefix"]): item["vantage-point-count"] for item in edge.show("alerts", "active")},
        dict(expected),
    )
    assert (feed_of(edge)["messages"], feed_of(edge)["malformed"]) == (len(lines) - 2, 1)
