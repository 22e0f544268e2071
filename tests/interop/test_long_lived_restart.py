"""Long-lived graceful restart (RFC 9494)."""

import signal
import struct

import pytest

from fixtures import P1, P2, P3, V6, ip, real, refusal, scripted
from kernel_table import ON, rule, wait_kernel
from netlab import wire
from netlab.routers import Bird, Frr
from netlab.wait import until, until_equal
from netlab.wire import attribute, u32

STALE, NO_LLGR = u32(0xFFFF0006), u32(0xFFFF0007)
AWARE = wire.graceful_restart(0), wire.long_lived_restart(0, afis=())


def long_lived(seconds=600, **more):
    return {"graceful_restart": {"long-lived-stale-time": seconds, **more}}


def asking(restart=0, seconds=600, **more):
    return wire.graceful_restart(restart), wire.long_lived_restart(seconds, **more)


def is_marked(peer, prefix):
    return STALE in peer.routes[prefix].values.get(wire.COMMUNITIES, b"")


def marked(edge):
    return {route["prefix"] for route in edge.show("routes") if route.get("long-lived-stale")}


def leave(edge, peer, *prefixes):
    for prefix in prefixes:
        peer.announce(prefix)
        until(lambda: any(not route["stale"] for route in edge.show("routes", prefix)))
    peer.close()
    until(lambda: marked(edge) >= set(prefixes))


def test_after_the_restart_time_the_routes_are_a_last_resort(net):
    policies = [
        rule("prefer", set={"local-pref": 500, "remove-community": ["llgr-stale"]}, then="accept"),
        rule("strip", set={"remove-community": ["llgr-stale"]}, then="accept"),
    ]
    neighbors = (
        scripted(2, import_policy=["prefer"], **long_lived()),
        scripted(3),
        scripted(4, export_policy=["strip"]),
        scripted(5),
    )
    edge = net.pathseal(*neighbors, sections={**ON, "policies": {"policy": policies}})
    peer, backup, aware, unaware = net.speaker(2, *asking(restart=2)), net.speaker(3), net.speaker(4, *AWARE), net.speaker(5)
    peer.announce(P1, P2)
    peer.announce(P3, extra=attribute(wire.COMMUNITIES, NO_LLGR))
    backup.announce(P1, path=[65003, 1, 2, 3])
    wait_kernel(edge, {P1: ip(2), P2: ip(2), P3: ip(2)})
    unaware.wait_routes(P1, P2, P3)
    assert not is_marked(unaware, P2)

    peer.close()
    wait_kernel(edge, {P1: ip(3), P2: ip(2)})
    unaware.wait_routes(P1)
    aware.wait_routes(P1, P2)
    until(lambda: is_marked(aware, P2) and aware.routes[P1].path()[1] == 65003)
    assert not is_marked(aware, P1)
    assert "(long-lived stale)" in edge.cli("explain", P1) and "lost at: long-lived-stale" in edge.cli("explain", P1)
    assert "no long-lived graceful restart" in edge.cli("explain", P2, "neighbor", ip(5))
    assert "no-llgr" in edge.route(P3)["why-rejected"]
    assert 590 < edge.neighbor(ip(2))["families"][0]["long-lived-seconds-left"] <= 600

    peer = net.speaker(2, *asking(restart=2))
    peer.announce(P1)
    wait_kernel(edge, {P1: ip(2), P2: ip(2)})
    peer.end_of_rib()
    aware.wait_routes(P1)
    assert not marked(edge) and edge.neighbor(ip(2))["families"][0]["long-lived-seconds-left"] is None


@pytest.mark.parametrize("ours, theirs", [(2, 600), (600, 2)])
def test_the_shorter_time_counts(net, ours, theirs):
    edge = net.pathseal(scripted(2, **long_lived(ours)))
    leave(edge, net.speaker(2, *asking(seconds=theirs)), P1)
    until_equal(edge.prefixes, set())
    assert "their long-lived stale time is up" in edge.log()


@pytest.mark.parametrize(
    "settings, capabilities, kept",
    [
        (long_lived(), ((64, b"\0\0"), wire.long_lived_restart(600)), {P1, V6}),
        (long_lived(), asking(afis=(2,)), {V6}),
        (long_lived(**{"long-lived-family": ["ipv4-unicast"]}), asking(), {P1}),
        ({}, asking(), set()),
        (long_lived(), (wire.long_lived_restart(600),), set()),
        (long_lived(), (wire.graceful_restart(0), (71, wire.long_lived_restart(600)[1][:-1])), set()),
    ],
    ids=["no-restart-families", "their-family", "our-family", "off", "without-graceful-restart", "malformed"],
)
def test_what_is_kept(net, settings, capabilities, kept):
    edge = net.pathseal(scripted(2, **settings))
    peer = net.speaker(2, *capabilities)
    peer.announce(P1)
    peer.announce(V6)
    until_equal(edge.prefixes, {P1, V6})
    peer.close()
    until(lambda: edge.neighbor(ip(2))["state"] != "established")
    until_equal(lambda: (edge.prefixes(), marked(edge)), (kept, kept))


def test_marked_routes_outlast_further_restarts_but_not_lost_forwarding_state(net):
    edge = net.pathseal(scripted(2, **long_lived()))
    leave(edge, net.speaker(2, *asking()), P1)
    leave(edge, net.speaker(2, *asking()), P2)
    assert marked(edge) == {P1, P2}
    net.speaker(2, *asking(forwarding=False))
    until_equal(edge.prefixes, set())


def test_clear_removes_them(net):
    edge = net.pathseal(scripted(2, **long_lived()))
    leave(edge, net.speaker(2, *asking()), P1)
    edge.cli("clear", "neighbor", ip(2))
    until_equal(edge.prefixes, set())


def test_clear_removes_those_of_a_dynamic_neighbor_that_has_left(net):
    group = {"name": "g", "import-policy": ["accept-all"], "graceful-restart": {"long-lived-stale-time": 600}}
    edge = net.pathseal(peer_group=[group], dynamic_range=[{"prefix": "192.0.2.0/24", "peer-group": "g"}])
    leave(edge, net.speaker(2, *asking()), P1)
    until_equal(lambda: edge.show("neighbors"), [])
    edge.cli("clear", "neighbor", ip(2))
    until_equal(edge.prefixes, set())


@pytest.mark.parametrize("settings, kept", [(long_lived(), {P1}), ({}, set())])
def test_a_bfd_failure_that_the_neighbor_reports_skips_the_restart_time(net, settings, kept):
    edge = net.pathseal(scripted(2, **settings))
    peer = net.speaker(2, wire.graceful_restart(600, notification=True), wire.long_lived_restart(600))
    peer.announce(P1)
    edge.wait_route(P1)
    peer.send(wire.message(wire.NOTIFICATION, bytes([6, 10])))
    until_equal(lambda: (edge.prefixes(), marked(edge)), (kept, kept))


def test_the_preview_knows_that_a_reset_drops_them(net):
    edge = net.pathseal(scripted(2, **long_lived()), scripted(3))
    sink = net.speaker(3, *AWARE)
    leave(edge, net.speaker(2, *asking()), P1)
    sink.wait_routes(P1)
    file = edge.host.write("next.conf", edge.cli("show", "config").replace("stale-time 600", "stale-time 700"))
    assert {item["neighbor"]: item["withdrawn"]["count"] for item in edge.ask("config", "preview", file)["neighbors"]}[ip(3)] == 1


def test_a_path_whose_next_hop_depends_on_one_is_a_last_resort_too(net):
    kernel = {"kernel": {"enabled": True, "resolve-via-bgp": True}}
    edge = net.pathseal(scripted(2, **long_lived()), scripted(3), scripted(4), sections=kernel)
    resolver = net.speaker(2, *asking())
    resolver.announce(P2)
    net.speaker(3).announce(P1, next_hop="203.0.113.1")
    net.speaker(4).announce(P1, path=[65004, 7])
    wait_kernel(edge, {P1: ip(2), P2: ip(2)})
    resolver.close()
    wait_kernel(edge, {P1: ip(4), P2: ip(2)})


def test_a_received_mark_counts_only_where_we_offered_the_capability(net):
    edge = net.pathseal(scripted(2, **long_lived()), scripted(3), scripted(4))
    peers = net.speaker(2, *AWARE), net.speaker(3), net.speaker(4)
    for peer, prefix in zip(peers, (P1, P2)):
        peer.announce(prefix, extra=attribute(wire.COMMUNITIES, STALE))
    peers[2].announce(P1, P2, path=[65004, 1])
    until(lambda: len(edge.show("routes")) == 4)
    assert [edge.route(prefix)["neighbor"] for prefix in (P1, P2)] == [ip(4), ip(3)]


def test_our_capability(net):
    net.pathseal(
        scripted(2, **long_lived(70000, mode="full", **{"long-lived-family": ["ipv6-unicast"]})), scripted(3, **long_lived())
    )
    assert struct.pack("!BBHBI", 71, 7, 2, 1, 70000) in net.speaker(2).their_open
    assert bytes([70, 0, 71, 0]) in net.speaker(3).their_open


def start_real(net, kind, timers=(), bfd=False):
    settings = {"timers": {"connect-retry": 1, **dict(timers)}, **({"bfd": {"enabled": True, "interval": 100}} if bfd else {})}
    edge = net.pathseal(*real(2, **long_lived(mode="full", **{"restart-time": 1}), **settings), originate=(P3,))
    if kind is Bird:
        session = "graceful restart on; graceful restart time 1; long lived graceful restart on; long lived stale time 300;"
        extra = 'protocol bfd { interface "*" { interval 100 ms; }; }' * bfd
        router = net.router(Bird, 2, P1, V6, session=session + "bfd graceful;" * bfd, extra=extra)
    else:
        session = "bgp graceful-restart\nbgp graceful-restart restart-time 1\nbgp long-lived-graceful-restart stale-time 300"
        router = net.router(Frr, 2, P1, V6, session=session)
    until_equal(edge.prefixes, {P1, V6, P3})
    until(lambda: P3 in router.routes())
    assert "long-lived-graceful-restart" in str(edge.neighbor(ip(2)))
    return edge, router


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_a_real_router_dies_and_we_keep_its_routes(net, kind):
    edge, router = start_real(net, kind)
    router.process.stop(signal.SIGKILL)
    until_equal(lambda: marked(edge), {P1, V6})
    assert 290 < edge.neighbor(ip(2))["families"][0]["long-lived-seconds-left"] <= 300


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_we_die_and_a_real_router_keeps_ours(net, kind):
    edge, router = start_real(net, kind)

    def their_view():
        return router.daemon.ask(f"show route all {P3}") if kind is Bird else router.ask(f"show bgp ipv4 unicast {P3}")

    mark = "(65535,6)" if kind is Bird else "llgr-stale"
    edge.process.stop(signal.SIGKILL)
    until(lambda: mark in their_view())
    edge.start()
    until(lambda: mark not in their_view() and P3 in router.routes())


@pytest.mark.parametrize("noticed_by", ["hold timer", "BFD"])
def test_a_neighbor_that_falls_silent_becomes_a_last_resort(net, noticed_by):
    edge, router = start_real(net, Bird, bfd=True) if noticed_by == "BFD" else start_real(net, Bird, timers={"hold-time": 3})
    if noticed_by == "BFD":
        until_equal(lambda: [session["state"] for session in edge.show("bfd")], ["up", "up"])
    router.process.child.send_signal(signal.SIGSTOP)
    try:
        until_equal(lambda: marked(edge), {P1, V6})
    finally:
        router.process.child.send_signal(signal.SIGCONT)
    until_equal(lambda: (marked(edge), edge.prefixes()), (set(), {P1, V6, P3}))


def test_settings_that_could_not_act_are_refused(net):
    edge = net.pathseal(scripted(2))
    settings = "config", "set", "bgp", "neighbor", ip(2), "graceful-restart"
    assert "needs long-lived-stale-time" in refusal(edge, *settings, "long-lived-family", "ipv4-unicast")
    edge.cli(*settings, "mode", "disabled")
    assert "needs graceful restart" in refusal(edge, *settings, "long-lived-stale-time", 9)
