"""Each protocol feature, against a real router that has it."""

import contextlib
import signal
import threading

import pytest

from fixtures import BOTH, OUR_AS, P1, P2, P3, P4, US, V6, V6B, ip, many, real, scripted
from netlab import wire
from netlab.pathseal import leaves, neighbor
from netlab.routers import Bird, BirdDaemon, Frr, GoBgp, OpenBgpd
from netlab.speaker import dial, receive_message
from netlab.wait import until, until_equal


def bird_attribute(bird, prefix, name):
    return lambda: [path.get(name) for path in bird.daemon.paths() if path["prefix"] == prefix]


def bird_session(bird):
    return bird.daemon.ask("show protocols all peer4")


def test_two_octet_bird_carries_four_octet_paths_both_ways(net):
    bird = net.router(Bird, 2, P1, session="enable as4 off;", family="export filter { bgp_path.prepend(4200000009); accept; };")
    edge = net.pathseal(*real(2), scripted(3))
    net.speaker(3).announce(P2, path=[65003, 70000])
    edge.wait_route(P1, as_path=[65002, 4200000009])
    until_equal(bird.routes, {P2: [65000, 65003, 70000]})
    assert "four-octet-as" not in edge.neighbor(ip(2))["capabilities"]


def test_extended_optional_parameters_from_frr(net):
    net.router(Frr, 2, P1, session="neighbor PEER extended-optional-parameters")
    net.pathseal(*real(2, extended_optional_parameters=True)).wait_route(P1, best=True)
    net.captured = None  # tshark 4.0 does not know RFC 9072.


def test_extended_messages_with_bird(net):
    bird = net.router(Bird, 2, session="enable extended messages;")
    net.pathseal(*real(2), scripted(3))
    net.speaker(3, wire.EXTENDED_MESSAGE).announce(P1, extra=wire.attribute(wire.COMMUNITIES, wire.u32(*range(1, 2001))))
    until_equal(bird.routes, {P1: [65000, 65003]})
    assert "1 of 1" in bird.daemon.ask("show route where bgp_community.len = 2000 table master4 count")
    net.captured = None  # tshark 4.0 calls any message above 4,096 octets malformed.


def test_graceful_shutdown_with_frr(net):
    frr = net.router(Frr, 2, P1)
    edge = net.pathseal(*real(2), originate=(P2,))
    edge.wait_route(P1, local_pref=100)

    def their_view():
        return [path.get("community", {}).get("string") for path in frr.show(f"ipv4 unicast {P2}").get("paths", [])]

    edge.cli("drain", "neighbor", ip(2))
    until_equal(their_view, ["graceful-shutdown"])
    edge.wait_route(P1, local_pref=0)
    edge.cli("undrain", "neighbor", ip(2))
    until_equal(their_view, [None])
    edge.wait_route(P1, local_pref=100)

    frr.ask("configure", "router bgp 65002", "bgp graceful-shutdown")
    edge.wait_route(P1, local_pref=0, communities=["65535:0"])


def test_shutdown_messages_with_bird(net):
    bird = net.router(Bird, 2)
    edge = net.pathseal(*real(2))
    edge.wait_established(ip(2))
    edge.cli("shutdown", "neighbor", ip(2), "message", "back at nine")
    until(lambda: "back at nine" in bird_session(bird))
    edge.cli("enable", "neighbor", ip(2))
    edge.wait_established(ip(2))
    bird.daemon.ask('disable peer4 "moving racks"')
    until(lambda: "moving racks" in edge.log())


def test_route_refresh_with_frr_in_both_directions(net):
    frr = net.router(Frr, 2, P1)
    edge = net.pathseal(*real(2), originate=(P2,))
    until_equal(frr.routes, {P2: [65000]})
    until(lambda: edge.neighbor(ip(2))["families"][0]["end-of-rib"])
    assert "enhanced-route-refresh" in edge.neighbor(ip(2))["capabilities"]

    def refreshes_seen():
        return frr.show(f"neighbors {US}")[US]["messageStats"]["routeRefreshRecv"]

    frr.ask(f"clear bgp ipv4 unicast {US} in")
    until_equal(refreshes_seen, 2)
    before = edge.neighbor(ip(2))["updates-received"]
    edge.cli("clear", "neighbor", ip(2), "soft", "in")
    until(lambda: edge.neighbor(ip(2))["updates-received"] > before)
    edge.wait_route(P1, stale=False, best=True)
    assert frr.routes() == {P2: [65000]}
    assert edge.neighbor(ip(2))["times-established"] == 1


def test_hard_clear_with_gobgp(net):
    edge = net.pathseal(*real(2))
    gobgp = net.router(GoBgp, 2, P1, passive=True)
    edge.wait_route(P1)
    edge.cli("clear", "neighbor", ip(2))
    until_equal(lambda: edge.neighbor(ip(2))["times-established"], 2, timeout=60)
    assert "notification" in gobgp.process.log().lower()


def test_we_help_bird_restart(net):
    bird = net.router(Bird, 2, P1, P2, session="graceful restart on;")
    edge = net.pathseal(*real(2), scripted(3))
    watcher = net.speaker(3)
    watcher.wait_routes(P1, P2)
    bird.process.stop()
    edge.wait_route(P1, stale=True, best=True)
    bird.prefixes.remove(P2)
    bird.start("-R")
    edge.wait_route(P1, stale=False)
    watcher.wait_routes(P1)
    assert [update.withdrawn for update in watcher.updates() if update.withdrawn] == [[P2]]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGUSR1], ids=["crash", "planned"])
def test_frr_helps_us_restart(net, how):
    frr = net.router(Frr, 2)
    edge = net.pathseal(*real(2, graceful_restart={"mode": "full"}), originate=(P1, P2))
    until_equal(frr.routes, {P1: [65000], P2: [65000]})
    edge.process.stop(how)

    def staleness():
        return {prefix: paths[0].get("stale", False) for prefix, paths in frr.show("ipv4 unicast")["routes"].items()}

    until_equal(staleness, {P1: True, P2: True})
    edge.config["pathseal:bgp"]["originate"].pop()
    edge.start()
    until_equal(staleness, {P1: False})
    assert "this is a graceful restart" in edge.log()


def test_notifications_are_graceful_with_frr_unless_hard(net):
    frr = net.router(Frr, 2, P1, passive=True, session="bgp graceful-restart\nno bgp hard-administrative-reset")
    edge = net.pathseal(*real(2, timers={"connect-retry": 1}, graceful_restart={"mode": "full"}), scripted(3), originate=(P2,))
    watcher = net.speaker(3)
    watcher.wait_routes(P1, P2)
    assert "graceful-notification" in edge.neighbor(ip(2))["capabilities"]
    # Neither side connects now, so the route can be seen while the session is down.
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "passive", "true")
    frr.ask(f"clear bgp {US}")
    edge.wait_route(P1, stale=True)
    watcher.wait_routes(P1, P2)
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "passive", "false")
    until_equal(lambda: edge.neighbor(ip(2))["times-established"], 2)
    edge.wait_route(P1, stale=False)
    until_equal(frr.routes, {P2: [65000]})
    edge.cli("shutdown", "neighbor", ip(2))
    until_equal(frr.routes, {})
    assert frr.show(f"neighbors {US}")[US]["lastNotificationHardReset"]


def test_add_path_with_bird_in_both_directions(net):
    second = f"protocol static second {{ ipv4; route {P1} blackhole {{ bgp_path.prepend(64496); }}; }}"
    bird = net.router(Bird, 2, P1, extra=second, family="add paths on;")
    edge = net.pathseal(*real(2, add_path={"send": True, "receive": True}), scripted(3), scripted(4))
    sources = [net.speaker(number) for number in (3, 4)]
    for source in sources:
        source.announce(P2)
    until_equal(lambda: sorted(route["as-path"] for route in edge.show("routes", P1)), [[65002], [65002, 64496]])
    until_equal(lambda: sorted(bird_attribute(bird, P2, "as_path")()), ["65000 65003", "65000 65004"])
    sources[0].withdraw(P2)
    until_equal(bird_attribute(bird, P2, "as_path"), ["65000 65004"])


@pytest.mark.parametrize("link_local", [False, True], ids=["global", "link-local"])
def test_ipv4_over_an_ipv6_session_with_bird(net, link_local):
    net.capture()
    theirs, ours = ("fe80::2%eth0", "fe80::1 % 'eth0'") if link_local else ("2001:db8::2", "2001:db8::1")
    edge = net.pathseal(neighbor(theirs, 65002, family=BOTH, extended_next_hop=True), originate=(P2, V6B))
    bird = BirdDaemon(
        net.host(2),
        f"""
        protocol static {{ ipv4; route {P1} blackhole; }} protocol static {{ ipv6; route {V6} blackhole; }}
        protocol bgp {{ local as 65002; neighbor {ours} as 65000; connect delay time 1;
          ipv4 {{ import all; export all; extended next hop on; }}; ipv6 {{ import all; export all; }}; }}""",
    )
    for prefix in (P1, V6):
        edge.wait_route(prefix, best=True, neighbor=theirs, link_local_next_hop="fe80::2")
    until_equal(
        lambda: {path["prefix"]: path["next_hop"] for path in bird.paths()},
        {P2: "2001:db8::1 fe80::1", V6B: "2001:db8::1 fe80::1"},
    )


def test_route_reflection_between_bird_and_frr(net):
    bird = net.router(Bird, 2, P1, asn=OUR_AS, session="direct;")
    frr = net.router(Frr, 3, P2, asn=OUR_AS)
    net.pathseal(*real(2, OUR_AS, route_reflector_client=True), *real(3, OUR_AS), cluster_id="10.0.0.9")
    until_equal(
        lambda: [(path["originator_id"], path["cluster_list"], path["next_hop"]) for path in bird.daemon.paths(P2)],
        [(ip(3), "10.0.0.9", ip(3))],
    )
    until_equal(lambda: [path.get("originatorId") for path in frr.show(f"ipv4 unicast {P1}").get("paths", [])], [ip(2)])


def test_route_server_between_openbgpd_and_bird(net):
    openbgpd = net.router(OpenBgpd, 2, P1, session="enforce neighbor-as no\n" + OpenBgpd.role("rs-client"))
    bird = net.router(Bird, 3, P2, session="local role rs_client;")
    net.pathseal(*real(2, route_server_client=True, local_role="rs"), *real(3, route_server_client=True, local_role="rs"))
    until_equal(openbgpd.routes, {P2: [65003]})
    until_equal(
        lambda: [(path["as_path"], path["next_hop"], path["otc"]) for path in bird.daemon.paths(P1)], [("65002", ip(2), "65000")]
    )


def test_a_route_server_hides_no_path_from_bird(net):
    bird = net.router(Bird, 2)
    shun = {"name": "shun", "statement": [{"name": "three", "match": {"first-as": ["65003"]}, "then": "reject"}]}
    edge = net.pathseal(
        *real(2, route_server_client=True, export_policy=["shun", "accept-all"]),
        *(scripted(number, route_server_client=True) for number in (3, 4)),
        sections={"policies": {"policy": [shun]}},
    )
    net.speaker(3).announce(P1)
    edge.wait_route(P1, best=True, as_path=[65003])
    net.speaker(4).announce(P1, path=[65004, 7, 8])
    until_equal(bird.routes, {P1: [65004, 7, 8]})


@pytest.mark.parametrize("we_connect", [True, False], ids=["we-connect", "they-connect"])
def test_md5_and_ttl_security_with_bird(net, we_connect):
    net.router(Bird, 2, P1, V6, passive=we_connect, session='password "s3cret"; ttl security on;')
    edge = net.pathseal(*real(2, md5_password="s3cret", ttl_security=True, passive=not we_connect))
    until_equal(edge.prefixes, {P1, V6})
    packets = net.capture().sent("bgp", "tcp.options.md5.digest", "ip.ttl", "ipv6.hlim")
    assert {(bool(digest), ttl + hops) for digest, ttl, hops in packets} == {(True, "255")}
    assert "s3cret" not in edge.log() + edge.cli("--json", "show", "neighbors")


def test_multihop_source_address_and_ports_with_bird(net):
    capture = net.capture()
    net.host(1).ip("address add 10.0.0.1/32 dev lo", "route add 10.0.0.2/32 via 192.0.2.2")
    net.host(2).ip("address add 10.0.0.2/32 dev lo", "route add 10.0.0.1/32 via 192.0.2.1")
    bird = BirdDaemon(
        net.host(2),
        """protocol bgp { local 10.0.0.2 port 1179 as 65002; neighbor 10.0.0.1 as 65000;
        multihop 3; passive; ipv4 { import all; export none; }; }""",
    )
    net.pathseal(
        neighbor("10.0.0.2", 65002, port=1179, source_address="10.0.0.1", source_port=2179, multihop=3),
        scripted(3),
        originate=(P1,),
    )
    net.speaker(3).wait_routes(P1)
    until_equal(lambda: [path["next_hop"] for path in bird.paths()], ["10.0.0.1"])
    ours = [frame for _, frame in capture.frames if frame[26:30] == wire.packed("10.0.0.1") and frame[23] == 6]
    assert {(frame[22], int.from_bytes(frame[34:36])) for frame in ours} == {(3, 2179)}


def test_prefix_limit_with_bird(net):
    bird = net.router(Bird, 2, P1, P2, P3)
    edge = net.pathseal(*real(2, max_prefixes=2, max_prefixes_restart=2))
    until(lambda: "Maximum number of prefixes" in bird_session(bird))
    bird.withdraw(P3)
    until_equal(edge.prefixes, {P1, P2})
    until(lambda: "2 prefixes received, and the limit is 2" in edge.log())


def test_send_hold_timer_when_the_way_to_bird_is_stuck(net):
    edge = net.pathseal(scripted(2, timers={"hold-time": 3, "send-hold-time": 4}), scripted(3))
    bird = BirdDaemon(
        net.host(5),
        f"protocol bgp edge {{ local as 65002; neighbor {ip(2)} as {OUR_AS}; passive; ipv4 {{ import none; export none; }}; }}",
    )
    until(lambda: "Passive" in bird.ask("show protocols edge"))
    ours, birds = dial(net.host(2), US, receive_buffer=4096), dial(net.host(2), ip(5))

    def relay():
        """Passes on all that BIRD says, but only our OPEN, and keeps BIRD from noticing."""
        with contextlib.suppress(OSError, EOFError):
            birds.sendall(wire.message(*receive_message(ours)))
            while True:
                ours.sendall(wire.message(*receive_message(birds)))
                birds.sendall(wire.message(wire.KEEPALIVE))

    threading.Thread(target=relay, daemon=True).start()
    edge.wait_established(ip(2))
    source = net.speaker(3)
    source.send(*(source.announcement(prefix, path=[65003, n + 1]) for n, prefix in enumerate(many(20000))))
    assert "stopped reading" in until(lambda: edge.neighbor(ip(2))["last-error"])


def test_back_off_from_a_bird_that_keeps_failing(net):
    net.router(Bird, 2, family="import limit 1 action restart;")
    edge = net.pathseal(neighbor(ip(2), 65002, passive=True), originate=(P1, P2))

    def refusing_for():
        state = edge.neighbor(ip(2))
        return state["state"] == "idle" and state["next-attempt-in-seconds"] or 0

    until(lambda: refusing_for() >= 2)
    assert edge.neighbor(ip(2))["times-established"] >= 3


def test_dynamic_neighbors_inherit_from_their_groups(net):
    groups = [
        leaves(name="base", import_policy=["accept-all"], export_policy=["accept-all"], md5_password="key"),
        leaves(name="members", peer_group="base", prepend=1),
    ]
    edge = net.pathseal(
        peer_group=groups,
        originate=(P2, V6B),
        dynamic_range=[leaves(prefix=prefix, peer_group="members") for prefix in ("192.0.2.0/24", "2001:db8::/64")],
    )
    bird = net.router(Bird, 2, P1, session='password "key";')
    until_equal(bird.routes, {P2: [65000, 65000], V6B: [65000, 65000]})
    edge.wait_route(P1, best=True)
    assert [(entry["dynamic"], entry["peer-as"]) for entry in edge.show("neighbors")] == [(True, 65002)] * 2
    bird.process.stop()
    until_equal(lambda: edge.show("neighbors"), [])


def test_next_hop_self_and_default_origination_with_bird(net):
    bird = net.router(Bird, 2, asn=OUR_AS, session="direct;")
    net.pathseal(neighbor(ip(2), OUR_AS, next_hop_self=True, default_originate=["ipv4-unicast"]), scripted(3))
    net.speaker(3).announce(P1)
    until_equal(lambda: {path["prefix"]: path["next_hop"] for path in bird.daemon.paths()}, {P1: US, "0.0.0.0/0": US})


def test_aggregates_with_frr(net):
    frr = net.router(Frr, 2)
    net.pathseal(
        *real(2), scripted(3), aggregate=[leaves(prefix="100.64.0.0/16", summary_only=True), leaves(prefix="198.51.0.0/16")]
    )
    source = net.speaker(3)
    source.announce(P1, P3, P4)
    until_equal(frr.routes, {"100.64.0.0/16": [65000], "198.51.0.0/16": [65000], P1: [65000, 65003]})
    path = frr.show("ipv4 unicast 100.64.0.0/16")["paths"][0]
    assert (path["aggregatorAs"], path["aggregatorId"], path["atomicAggregate"]) == (65000, US, True)
    source.withdraw(P1, P3)
    until_equal(frr.routes, {"100.64.0.0/16": [65000]})


def test_as_path_options_with_gobgp(net):
    edge = net.pathseal(*real(2, 3000, local_as={"as": 1000}, remove_private_as=True, allow_own_as=1), scripted(3), asn=2000)
    gobgp = net.router(GoBgp, 2, asn=3000, peer_as=1000, passive=True)
    net.speaker(3).announce(P1, path=[65003, 174, 4200000000])
    until_equal(gobgp.routes, {P1: [1000, 2000, 174]})
    gobgp.change("add", P2, "aspath", "2000,7")
    gobgp.change("add", P3, "aspath", "2000,2000")
    edge.wait_route(P2, best=True, as_path=[1000, 3000, 2000, 7])
    edge.wait_route(P3, accepted=False, why_rejected="our AS is in the path")


def test_well_known_communities_from_gobgp(net):
    edge = net.pathseal(*real(2), scripted(3), scripted(4, OUR_AS))
    gobgp = net.router(GoBgp, 2, passive=True)
    external, internal = net.speaker(3), net.speaker(4, asn=OUR_AS)
    for prefix, community in ((P1, "no-export"), (P2, "no-advertise"), (P3, "no-export-subconfed"), (P4, "1:1")):
        gobgp.change("add", prefix, "community", community)
    until_equal(edge.prefixes, {P1, P2, P3, P4})
    external.wait_routes(P4)
    internal.wait_routes(P1, P3, P4)


def test_an_as_set_from_gobgp_is_withdrawn_unless_allowed(net):
    edge = net.pathseal(neighbor(ip(2), 65002), neighbor("2001:db8::2", 65002, allow_as_set=True))
    gobgp = net.router(GoBgp, 2, passive=True)
    for prefix in (P1, V6):
        gobgp.change("add", prefix, "aspath", "7,{8,9}")
    edge.wait_route(V6, best=True, as_path_with_sets="65002 7 {8,9}")
    until_equal(lambda: edge.neighbor(ip(2))["updates-treated-as-withdraw"], 1)
    assert edge.prefixes() == {V6}


def test_roles_with_bird(net):
    bird = net.router(Bird, 2, P1, session="local role customer; require roles;")
    net.router(Bird, 3, session="local role provider;")
    net.router(Frr, 4)
    edge = net.pathseal(
        *real(2, local_role="provider", strict_role=True),
        *real(3, local_role="peer"),
        *real(4, local_role="peer", strict_role=True),
        originate=(P2,),
    )
    until_equal(bird_attribute(bird, P2, "otc"), ["65000"])
    edge.wait_route(P1, best=True, only_to_customer=None)
    for number in (3, 4):
        until(lambda: "role mismatch" in (edge.neighbor(ip(number))["last-error"] or "").lower())
