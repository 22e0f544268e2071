"""Which interface a session is on, and which of our addresses it gets as next hops."""
import pytest

from fixtures import BOTH, OUR_AS, P1, US, V6, V6B, ip, scripted
from kernel_table import ON, sysctl, wait_kernel
from netlab.pathseal import neighbor
from netlab.wait import until, until_equal


def wait_next_hops(peer, prefix, *expected):
    until_equal(lambda: peer.wait_route(prefix).next_hops, list(expected))


@pytest.mark.parametrize("sections", [ON, {}], ids=["kernel-on", "kernel-off"])
@pytest.mark.parametrize("also_on_lo", [False, True])
def test_a_session_between_peer_addresses_is_on_their_interface(net, sections, also_on_lo):
    ours, theirs = net.lab.link(net.host(1), net.host(2))
    if also_on_lo:
        ours.host.ip("address add 10.0.0.1/32 dev lo")
    ours.host.ip("address add 10.0.0.1 peer 10.0.0.2 dev link1")
    theirs.host.ip("address add 10.0.0.2 peer 10.0.0.1 dev link1")
    edge = net.pathseal(neighbor("10.0.0.2", 65002, passive=True, family=BOTH), scripted(3), originate=(V6B,), sections=sections)
    peer, sink = net.speaker(2, to="10.0.0.1"), net.speaker(3)
    wait_next_hops(peer, V6B, ours.ipv6, "fe80::1")
    peer.announce(V6, next_hop=":: fe80::2")
    sink.wait_routes(V6, V6B)
    wait_kernel(edge, {V6: "fe80::2"} if sections else {})
    theirs.set_up(False)
    sink.wait_routes(V6B)
    until(lambda: "its link is down" in edge.neighbor("10.0.0.2")["last-error"])


def test_our_next_hop_follows_the_usable_addresses(net):
    host = net.host(1)
    host.ip("address del 2001:db8::1/64 dev eth0", "address del fe80::1/64 dev eth0")
    edge = net.pathseal(scripted(2), originate=(P1, V6))
    peer = net.speaker(2)
    wait_next_hops(peer, V6, f"::ffff:{US}")
    host.ip("address add fe80::1/64 dev eth0 nodad")
    wait_next_hops(peer, V6, "::", "fe80::1")
    # The first is the neighbor's, and fails duplicate address detection. The second stays tentative.
    host.ip("address add 2001:db8::2/64 dev eth0")
    until(lambda: "dadfailed" in host.run("ip", "address"))
    sysctl(host, "ipv6/conf/eth0/dad_transmits", 1000)
    host.ip("address add 2001:db8::11/64 dev eth0", "address add 2001:db8::12/64 dev eth0 nodad")
    wait_next_hops(peer, V6, "2001:db8::12", "fe80::1")
    host.ip("address add 2001:db8::13/64 dev eth0 nodad", "address add fe80::13/64 dev eth0 nodad")
    host.ip("address del 2001:db8::12/64 dev eth0")
    wait_next_hops(peer, V6, "2001:db8::13", "fe80::1")
    assert [update.next_hops[0] for update in peer.updates() if V6 in update.announced] == [
        f"::ffff:{US}",
        "::",
        "2001:db8::12",
        "2001:db8::13",
    ]
    assert sum(P1 in update.announced for update in peer.updates()) == edge.neighbor(ip(2))["times-established"] == 1


def test_ipv4_routes_go_over_an_ipv6_session_while_there_is_an_ipv4_address(net):
    host = net.host(1)
    host.ip(f"address del {US}/24 dev eth0")
    net.pathseal(neighbor("2001:db8::2", 65002, passive=True, family=BOTH), originate=(P1, V6))
    peer = net.speaker(2, to="2001:db8::1")
    peer.wait_routes(V6)
    host.ip(f"address add {US}/24 dev eth0")
    wait_next_hops(peer, P1, US)
    host.ip(f"address del {US}/24 dev eth0")
    peer.wait_routes(V6)


def test_a_mapped_next_hop_is_passed_on_only_with_its_link_local_partner(net):
    ours, theirs = net.lab.link(net.host(1), net.host(4))
    net.pathseal(scripted(2), scripted(3, OUR_AS), neighbor(theirs.ipv4, OUR_AS, passive=True, family=BOTH))
    same_link, other_link = net.speaker(3, asn=OUR_AS), net.speaker(4, asn=OUR_AS, to=ours.ipv4)
    net.speaker(2).announce(V6, next_hop=f"::ffff:{ip(2)} fe80::2")
    wait_next_hops(same_link, V6, f"::ffff:{ip(2)}", "fe80::2")
    wait_next_hops(other_link, V6, ours.ipv6, "fe80::1")


def test_neither_a_wider_subnet_elsewhere_nor_an_anycast_address_is_chosen(net):
    ours, theirs = net.lab.link(net.host(1), net.host(2))
    ours.host.ip(
        "address add 10.0.0.1/32 dev link1",
        "route add 10.0.0.2 dev link1",
        "address add 10.0.9.1/16 dev eth0",
        "address add 2001:db8:53::53/128 dev link1 nodad",
    )
    theirs.host.ip("address add 10.0.0.2 peer 10.0.0.1 dev link1")
    net.pathseal(neighbor("10.0.0.2", 65002, passive=True, family=BOTH), originate=(V6,))
    wait_next_hops(net.speaker(2, to="10.0.0.1"), V6, ours.ipv6, "fe80::1")
