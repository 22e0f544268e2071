"""Routes that must stay out of the kernel, and routes that the kernel refuses."""
import pytest

from fixtures import BOTH, OUR_AS, P1, P2, P3, V6, V6B, ip, refusal, scripted
from kernel_table import ON, WATCHED, kernel, metric, wait_kernel
from netlab import wire
from netlab.pathseal import leaves, neighbor
from netlab.wait import until_equal


@pytest.mark.parametrize("harmful", ["2001:db8::2/128", "2001:db8::3/128", "2001:db8::/112", "2001:db8::1/128", "192.0.2.0/25"])
def test_a_neighbor_cannot_take_over_the_peering_lan(net, harmful):
    edge = net.pathseal(scripted(2), scripted(3), sections=ON)
    member, other = net.speaker(2), net.speaker(3)
    edge.cli("config", "set", "bgp", "neighbor", "2001:db8::3", "peer-as", 65003)
    member.announce(harmful)
    member.announce(P1)
    other.wait_routes(harmful, P1)
    member.announce(V6)
    other.announce(V6B)
    wait_kernel(edge, {P1: ip(2), V6: "2001:db8::2", V6B: "2001:db8::3"})
    assert edge.show("status")["kernel"]["failures"] == 0
    assert "Kernel     not installed: it " in edge.cli("explain", harmful)


def test_a_host_route_on_the_lan_is_installed_unless_it_is_a_gateway(net):
    edge = net.pathseal(scripted(2), sections=ON)
    server = net.speaker(2)
    server.announce("2001:db8::77/128")
    wait_kernel(edge, {"2001:db8::77": "2001:db8::2"})
    server.announce(V6, next_hop="2001:db8::77")
    wait_kernel(edge, {V6: "2001:db8::77"})
    server.withdraw(V6)
    wait_kernel(edge, {"2001:db8::77": "2001:db8::2"})
    assert edge.show("status")["kernel"]["failures"] == 0


def test_in_a_dynamic_range_only_the_neighbors_that_are_there_keep_out_host_routes(net):
    net.host(1).ip("route add blackhole 10.66.66.66")
    group = leaves(name="members", import_policy=["accept-all"])
    edge = net.pathseal(sections=ON, peer_group=[group], dynamic_range=[leaves(prefix="192.0.2.0/24", peer_group="members")])
    member, other = net.speaker(2), net.speaker(3)
    edge.wait_established(ip(3))
    member.announce(f"{ip(3)}/32")
    member.announce(f"{ip(77)}/32", next_hop="10.66.66.66")
    # Naming the victim as a next hop must not lift the blackhole.
    member.announce(P1, next_hop=ip(77))
    always = {ip(77): "blackhole", P1: ip(77)}
    wait_kernel(edge, always)
    other.close()
    wait_kernel(edge, {**always, ip(3): ip(2)})


def test_a_route_over_another_link_does_not_cover_an_onlink_gateway(net):
    ours, theirs = net.lab.link(net.host(1), net.host(3))
    ours.host.ip("route add 2001:db8:a::/64 via 2001:db8:77::9 dev eth0 onlink proto ospf")
    edge = net.pathseal(scripted(2, OUR_AS), neighbor(theirs.ipv4, 65003, passive=True, family=BOTH), sections=ON)
    inside, outside = net.speaker(2, asn=OUR_AS), net.speaker(3, to=ours.ipv4)
    outside.announce("2001:db8:77::/48", "::/0", next_hop=theirs.ipv6)
    wait_kernel(edge, {"2001:db8:77::/48": theirs.ipv6, "default": theirs.ipv6})
    inside.announce(V6, next_hop="2001:db8:a::1")
    wait_kernel(edge, {V6: "2001:db8:77::9", "default": theirs.ipv6})
    assert edge.show("status")["kernel"]["failures"] == 0


def test_only_a_subnet_with_a_neighbor_keeps_out_its_more_specifics(net):
    edge = net.pathseal(scripted(2), sections=ON)
    net.speaker(2).announce("10.7.0.128/25")
    installed = {"10.7.0.128/25": ip(2)}
    edge.host.ip("address add 10.7.0.1/24 dev eth0")
    wait_kernel(edge, installed)
    edge.cli("config", "set", "bgp", "neighbor", "10.7.0.9", "peer-as", 65009)
    wait_kernel(edge, {})
    edge.host.ip("address del 10.7.0.1/24 dev eth0")
    wait_kernel(edge, installed)
    edge.host.ip("address add 10.7.0.1/24 dev eth0")
    wait_kernel(edge, {})


def test_the_routes_that_resolve_next_hops_are_left_to_the_igp(net):
    host = net.host(1)
    host.ip(*(f"route add {prefix} via {ip(9)} proto ospf metric 50" for prefix in ("10.0.0.2", "10.1.0.0/24", "10.2.0.0/16")))
    host.ip(f"route add 10.3.0.0/24 via {ip(9)} proto ospf metric 20")
    edge = net.pathseal(scripted(2, OUR_AS), sections=WATCHED)
    peer = net.speaker(2, asn=OUR_AS)
    peer.announce("10.0.0.2/32", "10.1.0.0/24", "10.3.0.0/24", "10.0.0.7/32", next_hop="10.0.0.2")
    peer.announce("10.2.2.0/24", "10.2.2.2/32", next_hop="10.2.2.2")
    always = dict.fromkeys(("10.0.0.7", "10.2.2.0/24"), ip(9))
    wait_kernel(edge, {**always, "10.1.0.0/24": ip(9)})
    peer.announce(P2, next_hop="10.0.0.7")
    peer.announce(P1, next_hop="10.1.0.1")
    wait_kernel(edge, {**always, P1: ip(9)})
    peer.withdraw(P1)
    host.ip("route del 10.3.0.0/24")
    wait_kernel(edge, {**always, "10.1.0.0/24": ip(9), "10.3.0.0/24": ip(9)})


def test_link_local_and_loopback_prefixes_are_rejected(net):
    edge = net.pathseal(scripted(2), scripted(3), sections=ON)
    source, sink = net.speaker(2), net.speaker(3)
    source.announce("fe80::/10", "fe80::/64", "::1/128", V6)
    source.announce("127.0.0.0/8", "127.0.0.1/32", P1)
    sink.wait_routes(V6, P1)
    wait_kernel(edge, {V6: "2001:db8::2", P1: ip(2)})
    assert {route["why-rejected"] for route in edge.show("routes", "rejected")} == {
        "the prefix is link-local",
        "the prefix is for loopback",
    }


# We do not read the table `local`, so only the kernel knows that this is no gateway.
REFUSED_GATEWAY = f"broadcast {ip(77)} dev eth0 table local"


def test_every_route_that_the_kernel_refuses_is_shown_and_tried_again(net):
    net.host(1).ip(f"route add {REFUSED_GATEWAY}")
    edge = net.pathseal(scripted(2), sections=WATCHED)
    peer = net.speaker(2)
    peer.announce(P1, P2, P3)
    wait_kernel(edge, dict.fromkeys((P1, P2, P3), ip(2)))
    peer.announce(P1, P2, next_hop=ip(77))
    wait_kernel(edge, {P3: ip(2)})
    until_equal(lambda: edge.prefixes("kernel-refused"), {P1, P2})
    assert (metric(edge, "kernel_routes_refused"), metric(edge, "kernel_routes")) == (2, 1)
    assert "Kernel     refused: " + edge.route(P1)["kernel-refusal"] in edge.cli("explain", P1)
    assert f"Kernel     installed via {ip(2)}" in edge.cli("explain", P3)
    assert "the kernel refuses 2 routes" in edge.cli("show", "status")
    peer.withdraw(P2)
    until_equal(lambda: metric(edge, "kernel_routes_refused"), 1)
    edge.host.ip(f"route del {REFUSED_GATEWAY}")
    wait_kernel(edge, {P1: ip(77), P3: ip(2)})
    until_equal(lambda: edge.show("status")["warnings"], [])


def test_with_announce_after_install_neighbors_hold_only_what_the_kernel_has(net):
    net.host(1).ip(f"route add {REFUSED_GATEWAY}")
    edge = net.pathseal(
        scripted(2), scripted(3), originate=(V6,), sections={"kernel": {"enabled": True, "announce-after-install": True}}
    )
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(P1, next_hop=ip(77))
    source.announce(P2, P3, "192.0.2.0/24")
    sink.wait_routes(V6, P2, P3, "192.0.2.0/24")
    assert "(announce-after-install)" in edge.cli("explain", P1, "neighbor", ip(3))
    source.announce(P2, next_hop=ip(77))
    sink.wait_routes(V6, P3, "192.0.2.0/24")
    assert P1 not in [route for update in sink.updates() for route in update.announced]
    edge.cli("config", "set", "kernel", "announce-after-install", "false")
    sink.wait_routes(V6, P1, P2, P3, "192.0.2.0/24")
    edge.cli("config", "rollback")
    sink.wait_routes(V6, P3, "192.0.2.0/24")
    edge.host.ip(f"route del {REFUSED_GATEWAY}")
    sink.wait_routes(V6, P1, P2, P3, "192.0.2.0/24")
    assert kernel(edge.host) == {P1: ip(77), P2: ip(77), P3: ip(2)}
    assert sum(P3 in update.announced for update in sink.updates()) == 1
    assert "this needs /pathseal:kernel/enabled" in refusal(edge, "config", "set", "kernel", "enabled", "false")


REDISTRIBUTING = {"kernel": {"enabled": True, "redistribute": {"static": ["accept-all"]}}}


@pytest.mark.parametrize("prefix, gateway, backup", [(P1, ip(2), ip(9)), (V6, "2001:db8::2", "2001:db8::9")])
def test_a_redistributed_static_route_with_a_worse_metric_stays_a_backup(net, prefix, gateway, backup):
    net.host(1).ip(f"route add {prefix} via {backup} metric 200")
    edge = net.pathseal(scripted(2), scripted(3, OUR_AS), sections=REDISTRIBUTING)
    source, inside = net.speaker(2), net.speaker(3, asn=OUR_AS)

    def wait_inside(path, local_pref):
        until_equal(
            lambda: (inside.wait_route(prefix).path(), inside.wait_route(prefix).values[wire.LOCAL_PREF]),
            (path, wire.u32(local_pref)),
        )

    wait_inside([], 0)
    source.announce(prefix)
    wait_kernel(edge, {prefix: gateway})
    wait_inside([65002], 100)
    edge.host.ip(f"route add {prefix} via {backup} metric 10")
    wait_kernel(edge, {})
    wait_inside([], 100)
    edge.host.ip(f"route del {prefix} metric 10")
    wait_kernel(edge, {prefix: gateway})
    source.withdraw(prefix)
    wait_kernel(edge, {})
    wait_inside([], 0)


@pytest.mark.parametrize("prefix, route", [(V6, f"{V6} via 2001:db8::9"), (P1, f"blackhole {P1} metric 250")])
def test_a_blackhole_or_a_route_without_a_metric_of_its_own_is_no_backup(net, prefix, route):
    net.host(1).ip(f"route add {route}")
    edge = net.pathseal(scripted(2), sections=REDISTRIBUTING)
    net.speaker(2).announce(prefix)
    until_equal(lambda: [route["lost-at"] for route in edge.show("routes", prefix)], [None, "originated"])
