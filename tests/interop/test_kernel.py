"""The kernel's table, and real packets through it."""
import re
import signal

import pytest

from fixtures import OUR_AS, P1, P2, P3, V6, ip, many, scripted
from kernel_table import ON, kernel, rule, wait_kernel
from netlab.pathseal import neighbor
from netlab.routers import BirdDaemon, Frr
from netlab.wait import until, until_equal


def test_best_routes_are_installed_with_multipath_blackholes_and_ipv6_next_hops(net):
    edge = net.pathseal(
        scripted(2, import_policy=["discard", "accept-all"]),
        scripted(3),
        neighbor("2001:db8::4", 65004, passive=True, family=["ipv4-unicast"], extended_next_hop=True),
        sections={
            "kernel": {
                "enabled": True,
                "max-paths": 2,
                "table": 1000,
                "metric": 7,
                "protocol": 77,
                "install-policy": ["skip", "accept-all"],
            },
            "policies": {
                "policy": [
                    rule("discard", match={"prefix": [P3]}, set={"blackhole": True}),
                    rule("skip", match={"prefix": ["10.0.0.0/8"]}, then="reject"),
                ]
            },
        },
    )
    first, second = net.speaker(2), net.speaker(3)
    first.announce(P1, "10.0.0.0/8")
    first.announce(V6)
    first.announce(P3, next_hop="198.18.0.1")
    second.announce(P1)
    second.announce(V6, next_hop=":: fe80::3")
    net.speaker(4, (5, b"\0\1\0\1\0\2"), to="2001:db8::1").announce(P2, next_hop="2001:db8::4")
    expected = {P1: f"{ip(2)} {ip(3)}", V6: "2001:db8::2 fe80::3", P3: "blackhole", P2: "2001:db8::4"}
    wait_kernel(edge, expected, "proto", 77)
    assert "metric 7" in edge.host.run("ip", "route", "show", "table", 1000, P2)
    assert edge.show("status")["kernel"] == {"routes": 4, "failures": 0, "last-error": None}
    second.close()
    expected.update({P1: ip(2), V6: "2001:db8::2"})
    wait_kernel(edge, expected, "proto", 77)
    edge.cli("config", "delete", "kernel", "protocol")
    wait_kernel(edge, expected)
    assert kernel(edge.host, "proto", 77) == {}
    edge.cli("config", "set", "kernel", "enabled", "false")
    wait_kernel(edge, {})


def test_next_hops_follow_the_kernels_routes_and_their_metrics(net):
    edge = net.pathseal(scripted(2, OUR_AS), scripted(3, OUR_AS), scripted(4), sections=ON)
    sink = net.speaker(4)
    edge.host.ip(f"route add default via {ip(9)}")
    net.speaker(2, asn=OUR_AS).announce(P1, path=[7], next_hop="10.0.2.1")
    net.speaker(3, asn=OUR_AS).announce(P1, path=[8], next_hop="10.0.3.1")
    until_equal(
        lambda: [(route["next-hop-state"], route["best"]) for route in edge.show("routes", P1)], [("unreachable", False)] * 2
    )
    assert "no route to its next hop" in edge.cli("explain", P1)
    edge.host.ip(f"route add 10.0.2.0/24 via {ip(22)} metric 20 proto ospf")
    wait_kernel(edge, {P1: ip(22)})
    edge.host.ip(f"route add 10.0.3.0/24 via {ip(33)} metric 10")
    wait_kernel(edge, {P1: ip(33)})
    assert edge.show("routes", P1)[1]["lost-at"] == "igp-metric"
    edge.host.ip(f"route replace 10.0.3.0/24 via {ip(34)} metric 10")
    wait_kernel(edge, {P1: ip(34)})
    until_equal(lambda: sink.wait_route(P1).path(), [OUR_AS, 8])
    edge.host.ip("route del 10.0.3.0/24", "route del 10.0.2.0/24")
    wait_kernel(edge, {})
    sink.wait_routes()
    edge.cli("config", "set", "kernel", "resolve-via-default")
    wait_kernel(edge, {P1: ip(9)})


def test_a_route_comes_back_with_the_link_of_its_next_hop(net):
    ours, theirs = net.lab.link(net.host(1), net.host(5))
    edge = net.pathseal(scripted(2, OUR_AS), sections=ON)
    net.speaker(2, asn=OUR_AS).announce(P1, next_hop=theirs.ipv4)
    for end in (ours, theirs):
        wait_kernel(edge, {P1: theirs.ipv4})
        end.set_up(False)
        edge.wait_route(P1, next_hop_state="unreachable")
        end.set_up()
        edge.wait_route(P1, best=True)
    # Too quick to be seen as down, but the kernel has dropped the route.
    edge.process.child.send_signal(signal.SIGSTOP)
    ours.set_up(False)
    ours.set_up()
    edge.process.child.send_signal(signal.SIGCONT)
    wait_kernel(edge, {P1: theirs.ipv4})


def test_connected_and_static_routes_are_redistributed_through_policy(net):
    edge = net.pathseal(
        scripted(2),
        sections={
            "kernel": {"enabled": True, "redistribute": {"connected": ["accept-all"], "static": ["ten"]}},
            "policies": {"policy": [rule("ten", match={"prefix": ["10.0.0.0/8^+"]}, set={"med": 5}, then="accept")]},
        },
    )
    peer = net.speaker(2)
    edge.host.ip(
        "route add blackhole 10.1.0.0/16", f"route add 11.0.0.0/8 via {ip(9)}", f"route add 10.2.0.0/16 via {ip(9)} proto ospf"
    )
    peer.wait_routes("192.0.2.0/24", "2001:db8::/64", "10.1.0.0/16")
    assert peer.routes["10.1.0.0/16"].values[4] == b"\0\0\0\5"
    edge.host.ip("route del 10.1.0.0/16", "address del 2001:db8::1/64 dev eth0")
    peer.wait_routes("192.0.2.0/24")
    assert kernel(edge.host) == {}


def test_other_programs_routes_are_never_touched(net):
    host = net.host(1)
    theirs = {P1: ip(9), P2: ip(9), V6: "2001:db8::9"}
    host.ip(
        f"route add {P1} via {ip(9)} metric 40 proto bgp",
        f"route add {P2} via {ip(9)} metric 50 proto bgp",
        f"route add {V6} via 2001:db8::9 metric 40 proto bgp",
    )
    edge = net.pathseal(scripted(2), sections=ON)
    peer = net.speaker(2)
    peer.announce(V6, "2001:db8::/64")
    peer.announce(P1, P2, P3)
    wait_kernel(edge, {P2: ip(2), P3: ip(2)})
    host.ip(f"route prepend {P3} via {ip(9)} metric 40 proto bgp")
    wait_kernel(edge, {P2: ip(2)})
    peer.announce(P1, P2, P3, next_hop=ip(7))
    host.ip(f"route del {P3} proto bgp")
    wait_kernel(edge, {P2: ip(7), P3: ip(7)})
    assert edge.stop() == 0
    assert peer.wait_notification()[:2] == b"\6\2"
    assert (kernel(host), kernel(host, "proto", "bgp")) == ({}, theirs)


def test_our_routes_are_reconciled_after_a_deletion_an_overrun_and_a_crash(net):
    edge = net.pathseal(scripted(2), sections=ON)
    net.speaker(2).announce(P1, P2)
    expected = {P1: ip(2), P2: ip(2)}
    wait_kernel(edge, expected)
    edge.host.ip(
        f"route del {P1}", f"route replace {P2} via {ip(9)} metric 40 proto 201", f"route add {P3} via {ip(9)} proto 201"
    )
    wait_kernel(edge, expected)
    edge.process.child.send_signal(signal.SIGSTOP)
    edge.host.ip(*(f"route add blackhole {prefix} table 9" for prefix in many(20_000)), f"route del {P1}")
    assert any(int(line.split()[8]) for line in edge.host.run("cat", "/proc/net/netlink").splitlines()[1:]), "nothing overran"
    edge.process.child.send_signal(signal.SIGCONT)
    wait_kernel(edge, expected)
    edge.process.stop()
    assert kernel(edge.host) == expected
    edge.start()
    net.speaker(2).announce(P2)
    wait_kernel(edge, {P2: ip(2)})


@pytest.mark.parametrize("source, target", [("198.51.100.1", "203.0.113.1"), ("2001:db8:100::1", "2001:db8:200::1")])
def test_ping_crosses_from_bird_to_frr_fails_over_and_survives_a_graceful_restart(net, source, target):
    hosts = [net.host(number) for number in (1, 2, 3)]
    main, spare, far = (net.lab.link(hosts[0], hosts[index]) for index in (1, 1, 2))
    version, length = (6, 48) if ":" in source else (4, 24)
    for host in hosts:
        host.forward()
        host.ip("link set eth0 down")
    hosts[1].ip(f"address add {source} dev lo")
    hosts[2].ip(f"address add {target} dev lo")

    def address(end):
        return end.ipv6 if version == 6 else end.ipv4

    settings = {"timers": {"connect-retry": 1}, "graceful_restart": {"mode": "full"}}
    edge = net.pathseal(
        neighbor(address(main[1]), 65002, **settings),
        neighbor(address(spare[1]), 65002, prepend=1, **settings),
        neighbor(address(far[1]), 65003, **settings),
        sections=ON,
    )
    own = f"{source[:-1]}0/{length}"
    BirdDaemon(
        hosts[1],
        f"""protocol static {{ ipv{version}; route {own} blackhole; }}
        protocol kernel {{ ipv{version} {{ export where source = RTS_BGP; }}; }}"""
        + "".join(
            f"""protocol bgp {{ local as 65002; neighbor {address(link[0])} as {OUR_AS}; connect delay time 1; connect retry time 1;
            ipv{version} {{ import all; export where source = RTS_STATIC; }}; }}"""
            for link in (main, spare)
        ),
    )
    net.router(Frr, 3, f"{target[:-1]}0/{length}", link=(far[1], far[0]))
    net.captured = None
    edge.wait_established(address(main[1]), address(spare[1]), address(far[1]))
    ping = ["ping", "-n", "-I", source, target]

    def passes_over(link):
        return address(link[1]) in kernel(hosts[0]).values() and "ttl=63" in hosts[1].run(*ping, "-c", 1, "-W", 1)

    until(lambda: passes_over(main))
    main[1].set_up(False)
    until(lambda: passes_over(spare))
    assert "its link is down" in edge.neighbor(address(main[1]))["last-error"]

    edge.cli("shutdown", "neighbor", address(main[1]))
    edge.cli("config", "delete", "bgp", "neighbor", address(main[1]))
    stream = hosts[1].spawn("ping", [*ping, "-i", 0.005])

    def answered():
        return [int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", stream.log())]

    until(answered)
    edge.cli("stop", "--graceful")
    assert edge.process.child.wait(30) == 0
    edge.start()
    until(lambda: "the table has been relearnt" in edge.log() and edge.neighbor(address(far[1]))["advertised"] == 1)
    count = len(answered())
    until(lambda: len(answered()) > count + 200)
    assert sorted(numbers := answered()) == list(range(1, len(numbers) + 1))


def test_an_ipv6_route_appended_to_ours_survives(net):
    edge = net.pathseal(scripted(2), sections=ON)
    net.speaker(2).announce(V6)
    wait_kernel(edge, {V6: "2001:db8::2"})
    edge.host.ip(f"route append {V6} via 2001:db8::9 metric 40 proto static")
    wait_kernel(edge, {V6: "2001:db8::9"}, "proto", "static")
    edge.host.ip(f"route del {V6} via 2001:db8::9")
    wait_kernel(edge, {V6: "2001:db8::2"})


def test_our_own_and_broadcast_addresses_are_no_next_hops(net):
    net.host(1).ip("address add 10.7.0.1/24 dev eth0", "address add 10.9.9.9/32 dev lo")
    edge = net.pathseal(
        scripted(2), scripted(3), sections={"kernel": {"enabled": True, "redistribute": {"connected": ["accept-all"]}}}
    )
    first, second = net.speaker(2), net.speaker(3)
    second.announce(P1, path=[65003, 9])
    for bad in ("10.7.0.255", "10.7.0.1", "10.9.9.9"):
        first.announce(P1)
        wait_kernel(edge, {P1: ip(2)})
        first.announce(P1, next_hop=bad)
        wait_kernel(edge, {P1: ip(3)})
    assert edge.show("status")["kernel"]["failures"] == 0
    assert edge.prefixes("neighbor", "local") == {"10.7.0.0/24", "10.9.9.9/32", "192.0.2.0/24", "2001:db8::/64"}


@pytest.mark.parametrize("settings", [{"enabled": False}, {"enabled": True, "protocol": 202, "table": 9}])
def test_routes_left_under_other_settings_are_removed_at_start(net, settings):
    edge = net.pathseal(scripted(2), sections=ON)
    net.speaker(2).announce(P1)
    wait_kernel(edge, {P1: ip(2)})
    edge.process.stop()
    edge.config["pathseal:kernel"] = settings
    edge.start()
    wait_kernel(edge, {})
