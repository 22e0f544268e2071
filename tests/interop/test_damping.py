"""Route flap damping (RFC 2439). BIRD has none."""

import re

from fixtures import OUR_AS, P1, P2, P3, ip, real, refusal, scripted
from kernel_table import ON, metric, rule, wait_kernel
from netlab import wire
from netlab.routers import Frr
from netlab.wait import until, until_equal


def damping(half_life=900, suppress=2000):
    return {"damping": {"enabled": True, "half-life": half_life, "suppress": suppress, "reuse": 750}}


def flap(peer, prefix, times=3):
    peer.send(*[peer.announcement(prefix), wire.withdrawal([prefix], 1)] * times, peer.announcement(prefix))


def damped(edge, *words):
    return {route["prefix"] for route in edge.show("damping", *words)}


def test_a_flapping_route_gives_way_and_returns_by_itself(net):
    edge = net.pathseal(scripted(2, **damping(2)), scripted(3), scripted(4), sections=ON)
    peer, backup, sink = net.speaker(2), net.speaker(3), net.speaker(4)
    backup.announce(P1, path=[65003, 1])
    flap(peer, P1, 8)
    peer.announce(P2)
    wait_kernel(edge, {P1: ip(3), P2: ip(2)})
    assert re.search(r"flapped 8 times.* It is damped, and returns in \S+ unless", edge.cli("explain", P1))
    wait_kernel(edge, {P1: ip(2), P2: ip(2)})
    until(lambda: sink.routes[P1].path() == [OUR_AS, 65002])
    until(lambda: not edge.ask("explain", P1)["flapping"])


def test_what_costs_how_much(net):
    policies = {"policy": [rule("not-p3", match={"prefix": [P3]}, then="reject")]}
    edge = net.pathseal(scripted(2, import_policy=["not-p3", "accept-all"], **damping(60000)), sections={"policies": policies})
    peer = net.speaker(2)
    flap(peer, P3)
    flap(peer, P1, 2)
    for path in ([65002], [65002], [65002, 1], [65002, 2]):
        peer.announce(P2, path=path)
    edge.wait_route(P2, as_path=[65002, 2])
    peer.close()
    until_equal(edge.prefixes, set())
    penalties = {prefix: [route["penalty"] for route in edge.ask("explain", prefix)["flapping"]] for prefix in (P1, P2, P3)}
    assert penalties == {P1: [2000], P2: [1000], P3: []} and not damped(edge)


def test_neither_rejected_versions_nor_restarts_with_new_path_ids_cost(net):
    edge = net.pathseal(
        scripted(2, **damping(60000)), scripted(3, add_path={"receive": True, "send": True, "max-paths": 1}, **damping())
    )
    peer = net.speaker(2)
    peer.send(peer.announcement(P1), wire.withdrawal([P1], 1))
    peer.send(*[peer.announcement(P1, path=[65002, OUR_AS]), wire.withdrawal([P1], 1)] * 5, peer.announcement(P1))
    edge.wait_route(P1, best=True)
    for path_id in (1, 2):
        restarting = net.speaker(3, wire.ADD_PATH, wire.graceful_restart(600))
        restarting.announce((P2, path_id))
        edge.wait_route(P2, path_id=path_id)
        restarting.close()
        edge.wait_route(P2, stale=True)
    assert [[route["flaps"] for route in edge.ask("explain", prefix)["flapping"]] for prefix in (P1, P2)] == [[1], []]


def test_the_operator_sees_previews_and_clears_damped_routes(net):
    monitoring = {"prometheus": {"address": "127.0.0.1", "port": 9179}}
    edge = net.pathseal(scripted(2, **damping()), scripted(3, **damping()), sections={"monitoring": monitoring})
    first, second = net.speaker(2), net.speaker(3)
    for peer, prefix in ((first, P1), (first, P2), (second, P3)):
        flap(peer, prefix)
    until_equal(lambda: (damped(edge), edge.prefixes()), ({P1, P2, P3}, {P1, P2, P3}))
    assert "damped" in edge.route(P1)["why-rejected"] and damped(edge, "neighbor", ip(3)) == {P3}
    assert 1790 < edge.ask("explain", P1)["flapping"][0]["returns-in-seconds"] <= 1800
    assert edge.neighbor(ip(2))["damped"] == metric(edge, f'routes_damped{{neighbor="{ip(2)}"}}') == 2

    assert edge.ask("clear", "damping", P1)["released"] == 1
    second.wait_routes(P1)
    assert edge.ask("clear", "damping", "neighbor", ip(3))["released"] == 1
    first.wait_routes(P3)
    running = edge.cli("show", "config")
    for old, new, returns in (("port 9179", "port 9180", False), ("half-life 900", "half-life 901", True)):
        file = edge.host.write("next.conf", running.replace(old, new))
        assert old in running and (P2 in edge.cli("config", "preview", file)) == returns
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "damping", "enabled", "false")
    second.wait_routes(P1, P2)


def test_frr_damps_our_route_at_the_same_flap_as_we_damp_its(net):
    edge = net.pathseal(*real(2, **damping(suppress=2500)), scripted(3))
    frr, source = net.router(Frr, 2, family="bgp dampening 15 750 2500 60"), net.speaker(3)
    edge.wait_established(ip(2))

    def their_view():
        return frr.ask(f"show bgp ipv4 unicast {P2}")

    verdicts = []
    for _ in range(4):
        source.announce(P2)
        frr.ask("configure", "router bgp 65002", "address-family ipv4 unicast", f"network {P1}")
        until(lambda: P1 in edge.prefixes() and re.fullmatch(r"(?s)(?!.*history).*Origin IGP.*", their_view()))
        verdicts.append((not edge.route(P1)["accepted"], "suppressed" in their_view()))
        source.withdraw(P2)
        frr.withdraw(P1)
        until(lambda: P1 not in edge.prefixes() and "history" in their_view())
    assert verdicts == [(False, False)] * 3 + [(True, True)]


def test_settings_that_could_not_act(net):
    edge = net.pathseal(scripted(2), scripted(3, OUR_AS))
    for number, words, cause in (
        (3, "enabled true", "this is for eBGP"),
        (2, "reuse 6000", "reuse (6000) must be below suppress (6000)"),
        (2, "max-suppress-time 2700", "it must be above 2700"),
    ):
        assert cause in refusal(edge, "config", "set", "bgp", "neighbor", ip(number), "damping", *words.split())
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "damping", "suppress", 50000)
    assert "never act without" in edge.cli("show", "neighbors", ip(2))
