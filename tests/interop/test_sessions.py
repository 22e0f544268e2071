"""Connections, restarts and refreshes."""

import socket

import pytest

from fixtures import P1, P2, P3, US, V6, ip, many, refusal, scripted
from netlab import wire
from netlab.pathseal import leaves, neighbor
from netlab.speaker import dial, receive_message
from netlab.wait import until, until_equal

KEEPALIVE = wire.message(wire.KEEPALIVE)


def opening(asn=65002, router_id=ip(2), hold_time=90):
    return wire.open_message(asn, router_id, hold_time, [(65, wire.u32(asn))])


def last_words(connection):
    while (received := receive_message(connection))[0] != wire.NOTIFICATION:
        pass
    return received[1]


def test_faults_get_their_exact_notifications(net):
    net.pathseal(scripted(2, timers={"max-idle-hold": 0}))
    for sent, expected in [
        (bytes(16) + KEEPALIVE[16:], b"\1\1"),
        (KEEPALIVE[:16] + b"\0\x12\4", b"\1\2\0\x12"),
        (wire.message(9), b"\1\3\x09"),
        (opening()[:19] + b"\3" + opening()[20:], b"\2\1\0\4"),
        (opening(asn=1), b"\2\2"),
        (opening(router_id="0.0.0.0"), b"\2\3"),
        (opening(hold_time=2), b"\2\6"),
        (KEEPALIVE, b"\5\1\4"),
        (opening() + wire.update(), b"\5\2\2"),
        (opening() + KEEPALIVE + opening(), b"\5\3\1"),
        (opening(hold_time=3) + KEEPALIVE, b"\4\0"),
    ]:
        connection = dial(net.host(2), US)
        connection.sendall(sent)
        assert last_words(connection) == expected


@pytest.mark.parametrize("their_id, survivor", [("192.0.2.2", "theirs"), ("10.0.0.1", "ours"), (US, "theirs")])
def test_a_collision_leaves_one_session(net, their_id, survivor):
    listener = net.host(2).socket()
    listener.bind((ip(2), 179))
    listener.listen()
    edge = net.pathseal(neighbor(ip(2), 65002))
    with listener.accept()[0] as ours:
        connections = {"ours": ours, "theirs": dial(net.host(2), US)}
        for connection in connections.values():
            connection.sendall(opening(router_id=their_id))
        kept = connections.pop(survivor)
        assert last_words(*connections.values()) == b"\6\7"
        kept.sendall(KEEPALIVE)
        edge.wait_established(ip(2))

        intruder = dial(net.host(2), US)
        intruder.sendall(opening(router_id=their_id))
        assert last_words(intruder) == b"\6\7"
        assert (edge.neighbor(ip(2))["state"], edge.neighbor(ip(2))["times-established"]) == ("established", 1)


def test_a_wrong_md5_key_or_a_low_ttl_gets_no_session(net):
    edge = net.pathseal(scripted(2, md5_password="secret"), scripted(3, ttl_security=True))
    with pytest.raises(TimeoutError):
        unsigned = net.host(2).socket()
        unsigned.settimeout(1)
        unsigned.connect((US, 179))
    dial(net.host(3), US)
    until(lambda: "TTL of 64, and ttl-security needs 255" in edge.log())
    assert {entry["state"] for entry in edge.show("neighbors")} == {"active"}


DYNAMIC = {
    "peer_group": [leaves(name="any", import_policy=["accept-all"])],
    "dynamic_range": [leaves(prefix="192.0.2.0/24", peer_group="any")],
}


@pytest.mark.parametrize(
    "fault, dynamic",
    [(wire.message(9), False), (wire.message(wire.NOTIFICATION, b"\6\x08"), False), (wire.message(9), True)],
    ids=["error", "cease", "dynamic"],
)
def test_repeated_errors_hold_the_neighbor_down(net, fault, dynamic):
    edge = net.pathseal(**DYNAMIC) if dynamic else net.pathseal(scripted(2))
    for _ in range(3):
        peer = net.speaker(2)
        peer.send(fault)
        until(peer.closed.is_set)
    assert "held down after an error" in edge.log()
    net.speaker(2)
    edge.wait_established(ip(2))


def test_a_prefix_limit_holds_until_it_is_cleared(net):
    edge = net.pathseal(scripted(2, max_prefixes=10, max_prefixes_warning=50))
    peer = net.speaker(2)
    peer.announce(*many(5))
    until(lambda: "5 prefixes received, and the limit is 10" in edge.log())
    peer.announce(*many(11))
    assert peer.wait_notification() == b"\6\1\0\1\1" + wire.u32(10)
    until_equal(edge.prefixes, set())
    with pytest.raises(EOFError):
        receive_message(dial(net.host(2), US))
    edge.cli("clear", "neighbor", ip(2))
    net.speaker(2)
    edge.wait_established(ip(2))


def test_a_prefix_limit_holds_although_the_neighbor_has_left_already(net):
    edge = net.pathseal(scripted(2, max_prefixes=10))
    peer = net.speaker(2)
    peer.send(peer.announcement(*many(50)), wire.message(wire.NOTIFICATION, b"\6\4"))
    until_equal(lambda: edge.neighbor(ip(2))["state"], "idle")
    assert "more than 10 prefixes" in edge.neighbor(ip(2))["last-error"]


def test_the_memory_of_attributes_has_a_limit(net):
    edge = net.pathseal(scripted(2, max_attribute_memory=1))
    peer = net.speaker(2, wire.EXTENDED_MESSAGE)
    large = wire.attribute(200, bytes(60_000))
    for _ in range(3):
        peer.announce(*many(17), extra=large)
        peer.withdraw(*many(17))
    peer.announce(P1)
    edge.wait_route(P1)
    peer.announce(*many(18), extra=large)
    assert peer.wait_notification() == b"\6\x08"


def test_a_short_or_absent_hold_time_can_be_refused(net):
    net.pathseal(scripted(2, timers={"min-hold-time": 30}))
    for hold_time in (0, 29):
        assert net.speaker(2, hold_time=hold_time).wait_notification() == b"\2\6"


def test_administrative_shutdown(net):
    edge = net.pathseal(scripted(2, enabled=False, shutdown_message="ticket 7"))
    assert edge.neighbor(ip(2))["state"] == "idle"
    assert "enable it instead" in refusal(edge, "clear", "neighbor", ip(2))
    edge.cli("enable", "neighbor", ip(2))
    peer = net.speaker(2)
    edge.wait_established(ip(2))
    assert edge.stop() == 0
    assert peer.wait_notification() == b"\6\2\x08ticket 7"


def test_a_neighbors_shutdown_message_cannot_reach_the_terminal_raw(net):
    edge = net.pathseal(scripted(2))
    net.speaker(2).send(wire.message(wire.NOTIFICATION, b"\6\2\7\x1b[2J\nhi"))
    until(lambda: r"\x1b[2J\x0ahi" in edge.cli("show", "neighbors"))
    assert "\x1b" not in edge.log()


def test_capabilities_and_timers_follow_their_leaves(net):
    edge = net.pathseal(
        scripted(2, extended_messages=False, graceful_restart={"mode": "disabled"}, timers={"hold-time": 600, "keepalive": 1}),
        scripted(3, graceful_restart={"mode": "full", "restart-time": 77}),
    )
    connection = dial(net.host(2), US)
    connection.sendall(wire.open_message(65002, ip(2), 900, [wire.EXTENDED_MESSAGE, wire.graceful_restart(9)]) + KEEPALIVE)
    kinds = [receive_message(connection)[0] for _ in range(5)]
    assert kinds == [wire.OPEN, wire.KEEPALIVE, wire.UPDATE, wire.KEEPALIVE, wire.KEEPALIVE]
    assert (edge.neighbor(ip(2))["capabilities"], edge.neighbor(ip(2))["hold-time"]) == ([], 600)
    assert bytes([64, 10, 0x40, 77]) in net.speaker(3).their_open


def test_after_a_restart_nothing_is_sent_until_the_table_is_relearnt(net):
    full = {"graceful_restart": {"mode": "full"}}
    edge = net.pathseal(scripted(2, **full), scripted(3, **full), originate=(P3,))
    edge.process.stop()
    edge.start()
    source, sink = (net.speaker(number, wire.graceful_restart(120)) for number in (2, 3))
    sink.end_of_rib()
    source.announce(P1)
    edge.wait_route(P1)
    assert edge.show("status")["holding"] == "relearning the table after a restart"
    assert sink.history == []
    source.announce(P2)
    source.end_of_rib()
    until_equal(sink.ends_of_rib, 2)
    assert {prefix for update in sink.updates()[:-2] for prefix in update.announced} == {P1, P2, P3}


def test_the_wait_after_a_restart_has_a_limit_and_a_clean_stop_needs_none(net):
    edge = net.pathseal(scripted(2), scripted(3, graceful_restart={"mode": "full"}), originate=(P1,), selection_deferral_time=2)
    edge.cli("stop", "--graceful")
    edge.process.child.wait()
    edge.start()
    net.speaker(2).wait_routes(P1)
    until(lambda: "selection deferral time is up" in edge.log())
    edge.cli("stop")
    edge.process.child.wait()
    edge.start()
    assert edge.show("status")["holding"] is None


@pytest.mark.parametrize("dynamic", [False, True])
def test_stale_routes_end_with_the_restart_timer(net, dynamic):
    edge = net.pathseal(**DYNAMIC) if dynamic else net.pathseal(scripted(2))
    peer = net.speaker(2, wire.graceful_restart(2))
    peer.announce(P1)
    edge.wait_route(P1)
    peer.close()
    edge.wait_route(P1, stale=True)
    until_equal(edge.prefixes, set())


@pytest.mark.parametrize("ending", ["end-of-rib", "stale-time", "forwarding-lost"])
def test_every_stale_add_path_path_goes(net, ending):
    edge = net.pathseal(
        scripted(2, add_path={"receive": True}, graceful_restart={"stale-time": 2 if ending == "stale-time" else 300})
    )
    peer = net.speaker(2, wire.ADD_PATH, wire.graceful_restart(300))
    peer.announce((P1, 1), (P1, 2), (P1, 3))
    edge.wait_route(P1)
    peer.close()
    edge.wait_route(P1, stale=True)
    peer = net.speaker(2, wire.ADD_PATH, wire.graceful_restart(300, restarted=True, forwarding=ending != "forwarding-lost"))
    peer.announce((P1, 2))
    if ending == "end-of-rib":
        peer.end_of_rib()
    until_equal(lambda: [(route["path-id"], route["stale"]) for route in edge.show("routes")], [(2, False)])


def test_an_enhanced_refresh_removes_what_it_does_not_repeat(net):
    edge = net.pathseal(scripted(2))
    peer = net.speaker(2, wire.ENHANCED_REFRESH)
    peer.announce(P1, P2)
    peer.send(wire.refresh(1), peer.announcement(P2))
    edge.wait_route(P1, stale=True)
    peer.send(wire.refresh(2))
    until_equal(edge.prefixes, {P2})


@pytest.mark.parametrize("cease, kept", [(b"\6\4", True), (b"\6\x09\6\4", False)], ids=["reset", "hard-reset"])
def test_routes_survive_a_notification_unless_it_is_hard(net, cease, kept):
    edge = net.pathseal(scripted(2))
    peer = net.speaker(2, wire.graceful_restart(300, notification=True))
    peer.send(peer.announcement(P1), wire.message(wire.NOTIFICATION, cease))
    until(lambda: edge.neighbor(ip(2))["last-error"])
    until_equal(lambda: [route["stale"] for route in edge.show("routes")], [True] * kept)
    edge.cli("clear", "neighbor", ip(2))
    until_equal(edge.prefixes, set())


def test_a_soft_clear_sends_the_routes_again_between_markers(net):
    edge = net.pathseal(scripted(2, family=["ipv4-unicast"]), originate=(P1,))
    peer = net.speaker(2, wire.ENHANCED_REFRESH)
    until_equal(peer.ends_of_rib, 1)
    edge.cli("clear", "neighbor", ip(2), "soft", "out")
    until_equal(
        lambda: [getattr(item, "announced", item) for item in peer.history[2:]],
        [(wire.ROUTE_REFRESH, b"\0\1\1\1"), [P1], (wire.ROUTE_REFRESH, b"\0\1\2\1")],
    )


def test_dynamic_neighbors_have_a_cap_that_silent_connections_cannot_fill(net):
    edge = net.pathseal(
        peer_group=[leaves(name="any")], dynamic_range=[leaves(prefix="192.0.2.0/24", peer_group="any", max_neighbors=2)]
    )
    for number in (5, 6):
        receive_message(dial(net.host(number), US))
    for number in (2, 3):
        net.speaker(number)
        edge.wait_established(ip(number))
    with pytest.raises(EOFError):
        receive_message(dial(net.host(4), US))
    assert [entry["address"] for entry in edge.show("neighbors")] == [ip(2), ip(3)]


def test_strangers_and_silent_connections_cannot_exhaust_descriptors(net):
    edge = net.pathseal(scripted(2))
    before = edge.process.descriptors()
    most = 0
    for number in [2, 9] * 450:
        dial(net.host(number), US).shutdown(socket.SHUT_RD)
        most = max(most, edge.process.descriptors())
    assert most < before + 300
    net.speaker(2).announce(P1)
    edge.wait_route(P1)
    until(lambda: edge.process.descriptors() <= before + 4)


def flood(source, round_number):
    """20,000 routes, each in a message of its own."""
    source.send(*(source.announcement(prefix, path=[65002, round_number + 1, n + 1]) for n, prefix in enumerate(many(20000))))


def test_a_neighbor_that_stops_reading_is_dropped(net):
    edge = net.pathseal(scripted(2), scripted(3, timers={"hold-time": 3, "send-hold-time": 4}))
    net.speaker(3, hold_time=3, reading=False, receive_buffer=4096)
    flood(net.speaker(2), 0)
    until(lambda: "stopped reading" in (edge.neighbor(ip(3))["last-error"] or ""))


def test_a_stalled_neighbor_delays_nobody_costs_little_and_ends_up_right(net):
    edge = net.pathseal(scripted(2), scripted(3), scripted(4))
    source, stalled, prompt = net.speaker(2), net.speaker(3, reading=False, receive_buffer=4096), net.speaker(4)
    prefixes = many(20000)
    for round_number in range(14):
        flood(source, round_number)
        until(lambda: prefixes[-1] in prompt.routes and prompt.routes[prefixes[-1]].path()[2] == round_number + 1)
        prompt.history.clear()
    assert 0 < edge.neighbor(ip(3))["unsent-bytes"] < 10 << 20
    source.withdraw(*prefixes[:500])
    source.announce(*prefixes[:250], path=[65002])
    stalled.reading.set()
    stalled.wait_routes(*prefixes[:250], *prefixes[500:])
    until_equal(
        lambda: {tuple(update.path()[:3]) for update in stalled.routes.copy().values()}, {(65000, 65002), (65000, 65002, 14)}
    )


def test_a_dynamic_neighbor_stays_drained_when_it_reconnects(net):
    edge = net.pathseal(**DYNAMIC)
    peer = net.speaker(2)
    for command, local_pref in (("drain", 0), ("undrain", 100)):
        edge.wait_established(ip(2))
        edge.cli(command, "neighbor", ip(2))
        peer.close()
        until_equal(lambda: edge.show("neighbors"), [])
        peer = net.speaker(2)
        peer.announce(P1)
        assert edge.wait_route(P1)["local-pref"] == local_pref


def test_a_dynamic_neighbor_can_be_undrained_while_it_is_down(net):
    edge = net.pathseal(**DYNAMIC)
    peer = net.speaker(2)
    edge.wait_established(ip(2))
    edge.cli("drain", "neighbor", ip(2))
    peer.close()
    until_equal(lambda: edge.show("neighbors"), [])
    edge.cli("undrain", "neighbor", ip(2))
    net.speaker(2).announce(P1)
    assert edge.wait_route(P1)["local-pref"] == 100


@pytest.mark.parametrize("strict, asn", [(False, 65000), (True, 65000), (False, 4200000000)])
def test_after_unsupported_optional_parameter_our_open_gets_plainer(net, strict, asn):
    neighbor = scripted(2, extended_optional_parameters=True, local_role="peer", strict_role=strict)
    edge = net.pathseal(neighbor, asn=asn, originate=(P1, V6))

    def refused_open():
        connection = dial(net.host(2), US)
        body = receive_message(connection)[1]
        connection.sendall(wire.message(wire.NOTIFICATION, b"\2\4"))
        assert connection.recv(1) == b""
        return body

    assert (refused_open()[9], refused_open()[10]) == (255, 2)
    if strict or asn > 65535:
        assert len(refused_open()) > 10
        return
    peer = net.speaker(2, four_octet=False)
    assert peer.their_open[9:] == b"\0"
    until_equal(peer.ends_of_rib, 1)
    assert (list(peer.routes), peer.routes[P1].path(width="H")) == ([P1], [65000])
    peer.close()
    until(lambda: edge.neighbor(ip(2))["state"] != "established")
    assert refused_open()[9] == 255
