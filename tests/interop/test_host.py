"""Following the host: its links, addresses, routes and nexthop objects."""
import signal

import pytest

from fixtures import OUR_AS, P1, P2, V6, ip, many, scripted
from kernel_table import ON, WATCHED, kernel, listing, metric, settle, sysctl, wait_kernel
from netlab.wait import until, until_equal


@pytest.mark.parametrize("events_lost", [False, True])
def test_an_igp_that_changes_unrelated_ipv6_routes_causes_no_update(net, events_lost):
    host, count = net.host(1), 1500
    host.ip(*(f"route add 2001:db8:a:{n:x}::/64 via 2001:db8::9 proto ospf metric 20" for n in range(count)))
    edge = net.pathseal(scripted(2, OUR_AS), scripted(3), sections=WATCHED)
    source, sink = net.speaker(2, asn=OUR_AS), net.speaker(3)
    source.send(*(source.announcement(f"2001:db9:{n + 1:x}::/48", next_hop=f"2001:db8:a:{n:x}::1") for n in range(count)))
    until_equal(lambda: (len(sink.routes), len(kernel(host))), (count, count))
    sink.history.clear()
    churn = [f"route {verb} 2001:db8:9:{n:x}::/64 via 2001:db8::9 proto ospf" for verb in ("add", "del") for n in range(300)]
    if events_lost:
        edge.process.child.send_signal(signal.SIGSTOP)
        host.ip(*(f"route add blackhole {prefix} table 9" for prefix in many(20_000)))
        edge.process.child.send_signal(signal.SIGCONT)
    host.ip(*churn * 40)
    settle(edge)
    assert metric(edge, "kernel_reconciliations_total") > 1 or not events_lost
    assert (sink.history, len(kernel(host))) == ([], count)


@pytest.mark.parametrize("compat_mode", [0, 1])
def test_nexthop_objects_are_followed(net, compat_mode):
    host = net.host(1)
    ours, theirs = net.lab.link(host, net.host(5))
    sysctl(host, "ipv4/nexthop_compat_mode", compat_mode)
    host.ip(f"nexthop add id 1 via {ip(11)} dev eth0", "route add 10.0.0.0/24 nhid 1 proto ospf")
    edge = net.pathseal(scripted(2, OUR_AS), sections=ON)
    net.speaker(2, asn=OUR_AS).announce(P1, next_hop="10.0.0.1")
    wait_kernel(edge, {P1: ip(11)})
    host.ip(f"nexthop replace id 1 via {ip(12)} dev eth0")
    wait_kernel(edge, {P1: ip(12)})
    host.ip(
        f"nexthop add id 2 via {theirs.ipv4} dev {ours.interface}",
        f"nexthop add id 3 via {ip(13)} dev eth0",
        "nexthop add id 9 group 1/2,3/3",
        "route replace 10.0.0.0/24 nhid 9 proto ospf",
    )
    wait_kernel(edge, {P1: f"{theirs.ipv4} {ip(12)} {ip(13)}"})
    assert sorted(hop["weight"] for hop in listing(host)[0]["nexthops"]) == [1, 1, 3]
    host.ip("nexthop del id 1")
    wait_kernel(edge, {P1: f"{theirs.ipv4} {ip(13)}"})
    # The kernel drops the object with its carrier, and does not bring it back.
    theirs.set_up(False)
    wait_kernel(edge, {P1: ip(13)})
    theirs.set_up()
    host.ip("nexthop del id 3")
    edge.wait_route(P1, next_hop_state="unreachable")
    wait_kernel(edge, {})


def test_every_subnet_and_address_that_we_are_on_is_connected(net):
    host = net.host(1)
    ours, theirs = net.lab.link(host, net.host(5))
    net.pathseal(scripted(2), sections={"kernel": {"enabled": True, "redistribute": {"connected": ["accept-all"]}}})
    peer = net.speaker(2)
    always = ["192.0.2.0/24", "2001:db8::/64"]
    host.ip(
        "address add 10.9.9.9/32 dev link1",
        "address add 2001:db8:9::9/128 dev link1 nodad",
        "address add 239.1.1.1/32 dev link1 autojoin",
        # As NetworkManager and DHCP clients do it.
        "address add 10.8.0.1/24 dev link1 noprefixroute",
        "route add 10.8.0.0/24 dev link1 proto dhcp metric 100",
    )
    peer.wait_routes(*always, "10.255.1.0/24", "2001:db8:ff:1::/64", "10.9.9.9/32", "2001:db8:9::9/128", "10.8.0.0/24")
    theirs.set_up(False)
    peer.wait_routes(*always)


def test_a_change_that_concerns_no_route_of_ours_reads_and_writes_nothing(net):
    edge = net.pathseal(scripted(2), sections=WATCHED)
    net.speaker(2).announce(P1, P2)
    wait_kernel(edge, {P1: ip(2), P2: ip(2)})
    dumps = metric(edge, "kernel_reconciliations_total")
    monitor = edge.host.spawn("monitor", ["ip", "monitor", "route"])
    until(lambda: settle(edge) or monitor.log())
    ours, _ = net.lab.link(edge.host, net.host(5))
    ours.set_up(False)
    edge.host.ip("link del link1", "address add 10.7.0.1/24 dev eth0", "address del 10.7.0.1/24 dev eth0")
    settle(edge)
    assert metric(edge, "kernel_reconciliations_total") == dumps
    assert "10.7.0.0/24" in monitor.log() and "proto 201" not in monitor.log()


@pytest.mark.parametrize(
    "prefix, next_hop, route, gateways",
    [
        # Zebra gives an interface route the scope of the universe, and the kernel then takes no gateway in it.
        (P1, "10.0.0.1", "10.0.0.0/24 dev eth0 scope global", "10.0.0.1"),
        (P1, "10.0.0.1", "10.0.0.0/24 via 10.9.0.1 dev eth0 onlink", "10.9.0.1"),
        (P1, "10.0.0.1", "10.0.0.0/24 via inet6 fe80::9 dev eth0", "fe80::9"),
        (V6, "2001:db8:a::1", "2001:db8:a::/64 dev eth0", "2001:db8:a::1"),
        (V6, "2001:db8:a::1", "2001:db8:a::/64 via fe80::9 dev eth0", "fe80::9"),
    ],
)
def test_routes_are_installed_over_any_kind_of_igp_route(net, prefix, next_hop, route, gateways):
    net.host(1).ip(f"route add {route} proto ospf")
    edge = net.pathseal(scripted(2, OUR_AS), sections=ON)
    net.speaker(2, asn=OUR_AS).announce(prefix, next_hop=next_hop)
    wait_kernel(edge, {prefix: gateways})
    assert edge.show("status")["kernel"]["failures"] == 0


def test_a_dead_leg_of_a_multipath_route_is_left_out_until_it_lives_again(net):
    ours, theirs = net.lab.link(net.host(1), net.host(5))
    ours.host.ip(f"route add 10.0.0.0/24 proto ospf nexthop via {ip(9)} nexthop via {theirs.ipv4}")
    edge = net.pathseal(scripted(2, OUR_AS), sections=ON)
    net.speaker(2, asn=OUR_AS).announce(P1, next_hop="10.0.0.1")
    both = {P1: f"{theirs.ipv4} {ip(9)}"}
    wait_kernel(edge, both)
    for kill, revive in (
        (f"address del {ours.ipv4}/24 dev link1", f"address add {ours.ipv4}/24 dev link1"),
        ("link set link1 down", "link set link1 up"),
    ):
        edge.host.ip(kill)
        wait_kernel(edge, {P1: ip(9)})
        edge.host.ip(revive)
        wait_kernel(edge, both)


def test_the_encapsulation_of_an_igp_route_is_kept(net):
    route = "route replace 10.0.0.0/24 encap ip id {} dst 10.1.1.1 via 192.0.2.9 proto isis"
    net.host(1).ip(route.format(7))
    edge = net.pathseal(scripted(2, OUR_AS), sections=ON)
    net.speaker(2, asn=OUR_AS).announce(P1, next_hop="10.0.0.1")
    until(lambda: "id 7 src 0.0.0.0 dst 10.1.1.1" in edge.host.run("ip", "route", "show", P1))
    edge.host.ip(route.format(8))
    until(lambda: "id 8 src 0.0.0.0 dst 10.1.1.1" in edge.host.run("ip", "route", "show", P1))


@pytest.mark.parametrize(
    "prefix, summary, near, far, gateway, discard",
    [
        (P1, "10.0.0.0/8", "10.0.2.1", "10.0.3.1", "192.0.2.{}", "10.66.66.66"),
        (V6, "2001:db8:a::/48", "2001:db8:a::2", "2001:db8:a::3", "2001:db8::{}", "100::/64"),
    ],
)
def test_a_summary_blackhole_resolves_no_next_hop_but_a_discard_route_does(net, prefix, summary, near, far, gateway, discard):
    host = net.host(1)
    host.ip(
        f"route add blackhole {summary}",
        f"route add blackhole {discard}",
        f"route add {near} via {gateway.format(22)} metric 10 proto ospf",
        f"route add {far} via {gateway.format(33)} metric 2000 proto ospf",
    )
    edge = net.pathseal(scripted(2, OUR_AS), scripted(3, OUR_AS), sections=ON)
    first = net.speaker(2, asn=OUR_AS)
    first.announce(prefix, next_hop=near)
    net.speaker(3, asn=OUR_AS).announce(prefix, next_hop=far)
    wait_kernel(edge, {prefix: gateway.format(22)})
    host.ip(f"route del {near}")
    wait_kernel(edge, {prefix: gateway.format(33)})
    first.announce(prefix, next_hop=discard.replace("/64", "1"))
    wait_kernel(edge, {prefix: "blackhole"})
