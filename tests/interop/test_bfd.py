"""BFD with BIRD, FRR and a scripted neighbor. The detection time is long, since a busy machine must not fail a test."""

import contextlib
import json
import signal
import socket
import struct
import threading

import pytest

from fixtures import BOTH, OUR_AS, P1, P2, US, V6, ip, real, refusal, scripted
from kernel_table import metric
from netlab import wire
from netlab.pathseal import leaves, neighbor
from netlab.routers import Bird, BirdDaemon, Frr, ask_frr, spawn_frr
from netlab.speaker import dial
from netlab.wait import until, until_equal

BFD = {"enabled": True, "interval": 100, "multiplier": 15}
BIRD_TIMERS = "interval 100 ms; multiplier 15;"
PEERS = (ip(2), "2001:db8::2")
ADMIN_DOWN, DOWN, INIT, UP = range(4)
#: By our own state and the one received; otherwise Down.
NEXT_STATE = {
    (DOWN, DOWN): INIT,
    (DOWN, INIT): UP,
    (INIT, DOWN): INIT,
    (INIT, INIT): UP,
    (INIT, UP): UP,
    (UP, INIT): UP,
    (UP, UP): UP,
}


def bird_bfd(options=""):
    return f'protocol bfd {{ interface "*" {{ {BIRD_TIMERS} {options} }}; multihop {{ {BIRD_TIMERS} {options} }}; }}'


def start(net, kind, *prefixes):
    if kind is Bird:
        return net.router(Bird, 2, *prefixes, extra=bird_bfd(), session="bfd on;")
    router = net.router(Frr, 2, *prefixes, session="neighbor PEER bfd 15 100 100")
    spawn_frr(router.host, "bfdd", "log stdout\n")
    return router


def their_sessions(frr):
    return json.loads(ask_frr(frr.host, "bfdd", "show bfd peers json"))


def bfd(edge, address=ip(2)):
    return edge.show("bfd", address)[0]


def wait_bfd(edge, *addresses, **expected):
    wanted = leaves(**(expected or {"state": "up", "remote_state": "up", "detection_time_ms": 1500}))
    for address in addresses or (ip(2),):
        until_equal(lambda: {key: value for key, value in bfd(edge, address).items() if key in wanted}, wanted)


def wait_packets(edge, count):
    seen = bfd(edge)["packets-received"]
    until(lambda: bfd(edge)["packets-received"] >= seen + count)


def history(edge, address=ip(2)):
    return edge.neighbor(address)["state"], edge.neighbor(address)["times-established"]


class BfdSpeaker:
    """Answers as RFC 5880 says, every 50 ms, until `state` is forced or it is silenced."""

    def __init__(self, host, flags=0, ttl=255):
        self.flags, self.state, self.forced, self.theirs = flags, DOWN, None, 0
        self.heard = []
        self.diagnostic = 0
        self.silent = False
        self.socket = host.socket(kind=socket.SOCK_DGRAM)
        self.socket.bind((host.ipv4, 3784))
        self.socket.settimeout(0.05)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        with contextlib.suppress(OSError):
            while True:
                final = 0
                with contextlib.suppress(TimeoutError):
                    packet = self.socket.recv(100)
                    state, self.theirs, final = packet[1] >> 6, int.from_bytes(packet[4:8]), packet[1] >> 1 & 0x10
                    self.heard.append(state)
                    self.state = NEXT_STATE.get((self.state, state), DOWN)
                if not self.silent:
                    flags = (self.state if self.forced is None else self.forced) << 6 | self.flags | final
                    self.socket.sendto(
                        struct.pack("!4B5I", 0x20 | self.diagnostic, flags, 15, 24, 7, self.theirs, 100000, 100000, 0), (US, 3784)
                    )


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_routes_move_to_the_backup_when_packets_stop_while_the_link_stays_up(net, kind):
    edge = net.pathseal(*real(2, bfd=BFD), scripted(3), sections={"monitoring": {"prometheus": {}}})
    events = edge.watch("--json", "watch", "sessions")
    router = start(net, kind, P1, V6)
    net.speaker(3).announce(P1, path=[65003, 1, 2])
    edge.wait_route(P1, neighbor=ip(2))
    edge.wait_route(V6, best=True)
    wait_bfd(edge, *PEERS)
    for host in (edge.host, router.host):
        host.drop(f"ip saddr {{ {US}, {ip(2)} }} iif eth0", "ip6 saddr { 2001:db8::1, 2001:db8::2 } iif eth0")
    edge.wait_route(P1, neighbor=ip(3))
    until_equal(edge.prefixes, {P1})
    assert "BFD down (6/10): no packet came for 1500 ms" in edge.log()
    assert f"{ip(2)}: no packet came for 1500 ms" in edge.cli("show", "bfd")
    labels = f'{{neighbor="{ip(2)}"}}'
    assert (metric(edge, "bfd_up" + labels), metric(edge, "bfd_failures_total" + labels)) == (0, 1)
    for host in (edge.host, router.host):
        host.drop()
    edge.wait_route(P1, neighbor=ip(2))
    wait_bfd(edge, *PEERS)

    def kinds():
        lines = [json.loads(line) for line in events.log().split("\n")[:-1] if line.startswith("{")]
        return [event["type"] for event in lines if event["neighbor"] == ip(2) and "bfd" in event["type"]]

    until_equal(kinds, ["bfd-up", "bfd-down", "bfd-up"])
    sent = net.capture().sent(
        "bfd && !icmp && !icmpv6", "ip.ttl", "ipv6.hlim", "ip.dsfield.dscp", "ipv6.tclass.dscp", "_ws.malformed", "udp.srcport"
    )
    assert {tuple(fields[:5]) for fields in sent} == {("255", "", "48", "", ""), ("", "255", "", "48", "")}
    assert len({tuple(fields) for fields in sent}) == 2 and min(int(fields[5]) for fields in sent) >= 49152


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_the_neighbor_notices_when_only_our_packets_stop(net, kind):
    edge = net.pathseal(*real(2, bfd=BFD))
    router = start(net, kind)
    edge.wait_established(*PEERS)
    wait_bfd(edge, *PEERS)
    router.host.drop("udp dport 3784")
    until(lambda: "control detection time expired" in (bfd(edge)["last-down"] or ""))
    until(lambda: history(edge) != ("established", 1))


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_multihop_between_loopbacks_across_a_router(net, kind):
    net.require(kind)
    hosts = [net.host(number) for number in (1, 9, 2)]
    left, right = net.lab.link(*hosts[:2]), net.lab.link(*hosts[1:])
    hosts[1].forward()
    ends = {1: ("10.0.0.1", "2001:db8:a::1"), 2: ("10.0.0.2", "2001:db8:a::2")}
    for (own, middle), other in ((left, 2), (right[::-1], 1)):
        for address, remote, gateway, back in zip(
            ends[own.host.number], ends[other], (middle.ipv4, middle.ipv6), (own.ipv4, own.ipv6)
        ):
            own.host.ip(f"address add {address} dev lo", f"route add {remote} via {gateway}")
            hosts[1].ip(f"route add {address} via {back}")
    pairs = list(zip(ends[1], ends[2]))
    # Without source-address, BFD has to learn our address from the connection that comes.
    # FRR 8 starts multihop BFD only after BGP is up.
    edge = net.pathseal(
        *(neighbor(remote, 65002, multihop=5, passive=True, bfd={**BFD, "strict": kind is Bird}) for remote in ends[2])
    )
    if kind is Bird:
        sessions = (
            f"protocol bgp {{ local {own} as 65002; neighbor {us} as {OUR_AS}; multihop 5; bfd on; "
            f"connect delay time 1; ipv{version} {{ import all; export none; }}; }}"
            for version, (us, own) in zip((4, 6), pairs)
        )
        BirdDaemon(hosts[2], bird_bfd() + "".join(sessions))
    else:
        config = "log stdout\nrouter bgp 65002\n"
        for us, own in pairs:
            lines = f"remote-as {OUR_AS}", "ebgp-multihop 5", f"update-source {own}", "timers connect 1", "bfd 15 100 100"
            config += "".join(f"neighbor {us} {line}\n" for line in lines)
        spawn_frr(hosts[2], "zebra", "log stdout\n")
        spawn_frr(hosts[2], "bfdd", "log stdout\n")
        spawn_frr(hosts[2], "bgpd", config + "address-family ipv6 unicast\nneighbor 2001:db8:a::1 activate\n")
    edge.wait_established(*ends[2])
    wait_bfd(edge, *ends[2])
    assert [(item["multihop"], item["local-address"]) for item in edge.show("bfd")] == [(True, own) for own in ends[1]]
    hosts[1].ip(*(f"route replace blackhole {address}" for address in ends[1]))
    until_equal(lambda: edge.log().count("BFD down (6/10)"), 2)


def test_link_local_with_bird(net):
    edge = net.pathseal(neighbor("fe80::2%eth0", 65002, bfd=BFD))
    session = (
        f"local as 65002; neighbor fe80::1%eth0 as {OUR_AS}; bfd on; connect delay time 1; ipv6 {{ import all; export none; }};"
    )
    BirdDaemon(net.host(2), f"{bird_bfd()} protocol bgp {{ {session} }}")
    edge.wait_established("fe80::2%eth0")
    wait_bfd(edge, "fe80::2%eth0")
    edge.host.drop("udp dport 3784")
    until(lambda: "BFD down (6/10)" in edge.log())


@pytest.mark.parametrize("meticulous", [False, True])
def test_keyed_sha1_with_bird_and_strict_mode(net, meticulous):
    key = {"key": "wrong", "key-id": 9, "meticulous": meticulous}
    edge = net.pathseal(*real(2, bfd={**BFD, "strict": True, "authentication": key}))
    options = f'authentication {"meticulous" * meticulous} keyed sha1; password "twenty-octets-secret" {{ id 9; }};'
    net.router(Bird, 2, P1, extra=bird_bfd(options), session="bfd on;")
    wait_bfd(edge, state="down", last_error="a packet is discarded: it was made with another key")
    until_equal(lambda: history(edge), ("open-confirm", 0))
    assert "waiting for BFD" in edge.cli("show", "neighbors")
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "bfd", "authentication", "key", "twenty-octets-secret")
    wait_bfd(edge)
    edge.wait_route(P1, best=True)
    assert history(edge, PEERS[1])[1] == 0
    assert "twenty" not in edge.cli("show", "config")


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_turning_bfd_on_and_changing_its_timers_flaps_nothing(net, kind):
    edge = net.pathseal(*real(2))
    start(net, kind)
    edge.wait_established(*PEERS)
    assert edge.show("bfd") == []
    for interval, multiplier in ((100, 15), (1000, 3), (20, 100), (400, 5), (100, 15)):
        edge.config["pathseal:bgp"]["neighbor"][0]["bfd"] = {"enabled": True, "interval": interval, "multiplier": multiplier}
        edge.apply()
        wait_bfd(edge, state="up", transmit_interval_ms=max(interval, 100), detection_time_ms=15 * max(interval, 100))
        wait_packets(edge, 3)
    assert (bfd(edge)["times-up"], bfd(edge)["failures"], history(edge)) == (1, 0, ("established", 1))


def test_admin_down_in_either_direction_with_frr_in_strict_mode(net):
    edge = net.pathseal(*real(2, bfd={**BFD, "strict": True}))
    router = start(net, Frr)
    edge.wait_established(*PEERS)
    # FRR replaces its session once BGP is up.
    until(lambda: [peer.get("local") for peer in their_sessions(router)].count(ip(2)))
    wait_packets(edge, 15)
    wait_bfd(edge, *PEERS)
    ask_frr(router.host, "bfdd", "configure", "bfd", "profile off", "shutdown")
    router.ask("configure", "router bgp 65002", f"neighbor {US} bfd profile off")
    wait_bfd(edge, state="down", remote_state="admin-down")
    assert "down: sent" not in edge.log()
    edge.cli("config", "set", "bgp", "neighbor", PEERS[1], "bfd", "enabled", "false")
    until(lambda: "administratively down" in [peer.get("remote-diagnostic") for peer in their_sessions(router)])


def test_a_session_that_the_neighbor_gives_up_at_the_start_and_does_not_replace_ends_bgp(net):
    edge = net.pathseal(scripted(2, bfd=BFD))
    bfd_peer = BfdSpeaker(net.host(2))
    wait_bfd(edge)
    peer = net.speaker(2)
    edge.wait_established(ip(2))
    bfd_peer.diagnostic, bfd_peer.forced = 3, DOWN
    assert peer.wait_notification() == bytes([6, 10])


def test_admin_down_in_either_direction_leaves_bgp_alone(net):
    edge = net.pathseal(scripted(2, bfd=BFD))
    peer, bfd_peer = net.speaker(2), BfdSpeaker(net.host(2))
    wait_bfd(edge)
    bfd_peer.forced = ADMIN_DOWN
    wait_bfd(edge, state="down", remote_state="admin-down")
    bfd_peer.forced = None
    wait_bfd(edge)
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "bfd", "enabled", "false")
    until(lambda: ADMIN_DOWN in bfd_peer.heard)
    peer.announce(P1)
    edge.wait_route(P1)
    assert history(edge) == ("established", 1)


def test_strict_mode_lets_bgp_up_when_the_neighbor_says_admin_down(net):
    edge = net.pathseal(scripted(2, bfd={**BFD, "strict": True}))
    net.speaker(2)
    until_equal(lambda: history(edge), ("open-confirm", 0))
    BfdSpeaker(net.host(2)).forced = ADMIN_DOWN
    edge.wait_established(ip(2))


def test_a_packet_from_further_away_is_discarded(net):
    edge = net.pathseal(scripted(2, bfd=BFD))
    peer = BfdSpeaker(net.host(2), ttl=254)
    wait_bfd(edge, state="down", packets_received=0, last_error="a packet is discarded: its TTL is too low")
    for junk in (b"", b"\x20", bytes(24), bytes(2000)):
        peer.socket.sendto(junk, (US, 3784))
    peer.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 255)
    wait_bfd(edge)


def test_a_failure_is_a_hard_reset_even_with_graceful_restart(net):
    edge = net.pathseal(scripted(2, bfd=BFD))
    peer, bfd_peer = net.speaker(2, wire.graceful_restart(300, notification=True)), BfdSpeaker(net.host(2))
    peer.announce(P1)
    edge.wait_route(P1)
    wait_bfd(edge)
    bfd_peer.silent = True
    assert peer.wait_notification() == bytes([6, 9, 6, 10])
    until_equal(edge.prefixes, set())


@pytest.mark.parametrize("independent", [False, True])
def test_a_failure_during_a_restart_ends_it_only_if_bfd_is_independent_of_the_control_plane(net, independent):
    edge = net.pathseal(scripted(2, bfd=BFD))
    peer, bfd_peer = net.speaker(2, wire.graceful_restart(300)), BfdSpeaker(net.host(2), flags=0x08 * independent)
    peer.announce(P1)
    edge.wait_route(P1)
    wait_bfd(edge)
    peer.close()
    edge.wait_route(P1, stale=True)
    bfd_peer.silent = True
    until(lambda: "BFD is down" in edge.log())
    net.speaker(2, wire.graceful_restart(300, restarted=True)).announce(P2)
    until_equal(edge.prefixes, {P2} if independent else {P1, P2})


def test_a_quick_restart_is_not_ended_by_the_bfd_failure_that_it_caused(net):
    edge = net.pathseal(scripted(2, bfd={**BFD, "interval": 300}))
    peer, bfd_peer = net.speaker(2, wire.graceful_restart(300)), BfdSpeaker(net.host(2))
    peer.announce(P1)
    edge.wait_route(P1)
    wait_bfd(edge, state="up")
    bfd_peer.silent = True
    peer.close()
    edge.wait_route(P1, stale=True)
    net.speaker(2, wire.graceful_restart(300, restarted=True))
    until(lambda: "BFD is down" in edge.log())
    assert (history(edge), edge.prefixes()) == (("established", 2), {P1})


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_our_graceful_restart_keeps_our_routes_at_the_neighbor(net, kind):
    edge = net.pathseal(*real(2, bfd=BFD, graceful_restart={"mode": "full"}), originate=(P1,))
    router = net.router(Bird, 2, extra=bird_bfd(), session="bfd graceful;") if kind is Bird else start(net, Frr)
    until(lambda: P1 in router.routes())
    wait_bfd(edge, *PEERS)
    edge.process.stop(signal.SIGUSR1)
    if kind is Bird:
        until(lambda: " Up " not in router.daemon.ask("show bfd sessions"))
    else:
        until(lambda: "up" not in [peer["status"] for peer in their_sessions(router)])
    assert P1 in router.routes()
    edge.start()
    wait_bfd(edge, *PEERS)


def test_a_graceful_stop_says_admin_down_only_once_the_neighbor_has_closed_its_end(net):
    edge = net.pathseal(scripted(2, bfd=BFD, graceful_restart={"mode": "full"}))
    connection, bfd_peer = dial(net.host(2), US), BfdSpeaker(net.host(2))
    connection.sendall(wire.open_message(65002, ip(2), 90, [wire.graceful_restart(120)]) + wire.message(4, b""))
    edge.wait_established(ip(2))
    wait_bfd(edge)
    edge.process.child.send_signal(signal.SIGUSR1)
    while connection.recv(4096):
        pass
    seen = len(bfd_peer.heard)
    until(lambda: len(bfd_peer.heard) > seen + 1)
    assert ADMIN_DOWN not in bfd_peer.heard[: seen + 2]
    connection.close()
    until(lambda: ADMIN_DOWN in bfd_peer.heard)


def test_a_dynamic_neighbor_has_bfd_while_it_has_a_session(net):
    group = leaves(name="members", family=BOTH, bfd=BFD)
    edge = net.pathseal(peer_group=[group], dynamic_range=[{"prefix": "192.0.2.0/24", "peer-group": "members"}])
    peer, bfd_peer = net.speaker(2), BfdSpeaker(net.host(2))
    wait_bfd(edge)
    peer.close()
    until(lambda: ADMIN_DOWN in bfd_peer.heard)
    assert edge.show("bfd") == []


def test_a_port_that_another_bfd_daemon_has_fails_the_commit_and_the_start(net):
    edge = net.pathseal(scripted(2))
    other = BirdDaemon(edge.host, "protocol bfd {}")
    until(lambda: ":3784" in edge.host.run("ss", "-uan"))
    words = "config", "set", "bgp", "neighbor", ip(2), "bfd", "enabled", "true"
    assert "UDP port 3784: it is in use by another BFD daemon" in refusal(edge, *words)
    assert edge.show("bfd") == []
    other.process.stop()
    edge.cli(*words)
    wait_bfd(edge, state="down")
    edge.stop()
    BirdDaemon(edge.host, "protocol bfd {}")
    until(lambda: ":3784" in edge.host.run("ss", "-uan"))
    with pytest.raises(RuntimeError, match="another BFD daemon"):
        edge.start()


def test_bfd_listens_only_where_bgp_does_and_gives_its_port_back(net):
    edge = net.pathseal(scripted(2, bfd=BFD), listen={"address": [US]})
    assert [line.split()[3] for line in edge.host.run("ss", "-uanH", "sport = 3784").splitlines()] == [f"{US}:3784"]
    BfdSpeaker(net.host(2))
    wait_bfd(edge)
    edge.cli("config", "delete", "bgp", "neighbor", ip(2), "bfd")
    until_equal(lambda: edge.host.run("ss", "-uanH"), "")
