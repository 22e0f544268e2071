"""Next hops that resolve over BGP routes."""

import itertools

import pytest

from fixtures import OUR_AS, P1, P2, V6, ip, real, scripted
from kernel_table import kernel, rule, wait_kernel
from netlab.routers import Bird, Frr
from netlab.wait import until, until_equal

A, B = "10.1.0.0/24", "10.2.0.0/24"
IN_A, IN_B = "10.1.0.1", "10.2.0.1"


def start(net, more=None, **kernel_leaves):
    sections = {"kernel": {"enabled": True, "resolve-via-bgp": True, **kernel_leaves}, **(more or {})}
    edge = net.pathseal(scripted(2), scripted(3), scripted(4), scripted(5, OUR_AS), sections=sections)
    return edge, net.speaker(2), net.speaker(3), net.speaker(4), net.speaker(5, asn=OUR_AS)


def test_a_route_follows_the_routes_that_resolve_its_next_hop(net):
    edge, first, second, sink, internal = start(net)
    internal.announce(P1, path=[7], next_hop=IN_A)
    internal.announce(A, path=[7], next_hop=IN_B)
    internal.announce(V6, path=[7], next_hop="2001:db8:9::1")
    edge.wait_route(V6, next_hop_state="unreachable")
    first.announce(B, path=[65002, 7])
    first.announce("2001:db8:9::/48")
    sixes = {V6: "2001:db8::2", "2001:db8:9::/48": "2001:db8::2"}
    wait_kernel(edge, {P1: ip(2), A: ip(2), B: ip(2), **sixes})
    assert f"resolves over BGP: {A}, {B}" in edge.cli("explain", P1)
    sink.wait_route(P1)
    second.announce(B)
    wait_kernel(edge, {P1: ip(3), A: ip(3), B: ip(3), **sixes})
    # The host's route wins a tie, and loses to a longer one.
    edge.host.ip(f"route add {B} via {ip(9)} metric 5000")
    until_equal(lambda: kernel(edge.host)[P1], ip(9))
    first.announce("10.2.0.0/25")
    until_equal(lambda: kernel(edge.host)[P1], ip(2))
    edge.host.ip(f"route del {B} via {ip(9)} metric 5000")
    first.close()
    second.withdraw(B)
    wait_kernel(edge, {})
    sink.wait_routes()


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_routes_cannot_keep_each_other_alive(net, order):
    edge, first, _, _, internal = start(net)
    steps = (
        lambda: first.announce(B, path=[65002, 7, 8]),
        lambda: internal.announce(A, path=[7], next_hop=IN_B),
        lambda: internal.announce(B, path=[7], next_hop=IN_A),
    )
    for count, step in enumerate(order, start=1):
        steps[step]()
        until_equal(lambda: len(edge.show("routes")), count)
    wait_kernel(edge, {A: ip(2), B: ip(2)})
    until(lambda: "it would lead over this prefix itself" in edge.cli("explain", B))
    assert edge.route(B)["neighbor"] == ip(2)
    first.withdraw(B)
    internal.announce(P1, path=[7], next_hop="198.51.100.1")
    until_equal(lambda: [route["next-hop-state"] for route in edge.show("routes")], ["unreachable"] * 3)
    wait_kernel(edge, {})
    until(lambda: not edge.show("status")["busy"])


def test_equal_paths_to_the_next_hop_all_carry_traffic_but_no_bgp_route_takes_a_connected_one(net):
    edge, first, second, third, internal = start(net, **{"max-paths": 2})
    for peer in (first, second):
        peer.announce(A)
    third.announce(f"{ip(9)}/32")
    internal.announce(P1, path=[7], next_hop=IN_A)
    internal.announce(P2, path=[7], next_hop=ip(9))
    until_equal(lambda: [kernel(edge.host).get(prefix) for prefix in (P1, P2)], [f"{ip(2)} {ip(3)}", ip(9)])


def test_a_chain_may_be_eight_routes_long(net):
    edge, first, _, _, internal = start(net)
    for number in range(1, 11):
        internal.announce(f"10.{number}.0.0/24", path=[7], next_hop=f"10.{number - 1}.0.1")
    first.announce("10.0.0.0/24")
    wait_kernel(edge, {f"10.{number}.0.0/24": ip(2) for number in range(9)})


def test_the_preview_knows_what_depends_on_a_route(net):
    edge, first, _, sink, internal = start(net, {"policies": {"policy": [rule("drop", match={"prefix": [P2]}, then="reject")]}})
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "import-policy", "drop", "accept-all")
    internal.announce(P1, path=[7], next_hop=IN_A)
    first.announce(B)
    edge.wait_route(B)
    internal.announce(A, path=[7], next_hop=IN_B)
    sink.wait_routes(P1, A, B)
    running = edge.cli("show", "config")
    for old, new, lost in ((P2, "10.9.0.0/24", 0), (P2, B, 3), ("resolve-via-bgp", "resolve-via-bgp false", 2)):
        file = edge.host.write("next.conf", running.replace(old, new))
        changes = {item["neighbor"]: item for item in edge.ask("config", "preview", file)["neighbors"]}
        assert old in running and (changes[ip(4)]["withdrawn"]["count"] if ip(4) in changes else 0) == lost
    edge.cli("config", "apply", file)
    sink.wait_routes(B)


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_a_real_router_sends_a_loopback_and_a_route_behind_it(net, kind):
    edge = net.pathseal(*real(2, OUR_AS), sections={"kernel": {"enabled": True, "resolve-via-bgp": True}})
    if kind is Bird:
        family = f"export filter {{ if net = {P1} then bgp_next_hop = {IN_A}; accept; }};"
        router = net.router(Bird, 2, P1, A, asn=OUR_AS, family=family)
    else:
        extra = f"ip prefix-list far permit {P1}\nroute-map far permit 1\n match ip address prefix-list far\n"
        extra += f" set ip next-hop {IN_A}\nroute-map far permit 2"
        router = net.router(Frr, 2, P1, A, asn=OUR_AS, family="neighbor PEER route-map far out", extra=extra)
    wait_kernel(edge, {P1: ip(2), A: ip(2)})
    assert edge.route(P1)["next-hop"] == IN_A
    router.withdraw(A)
    wait_kernel(edge, {})
