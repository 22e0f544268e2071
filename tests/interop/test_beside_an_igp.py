"""Pathseal on a host with a real OSPF daemon, and packets through it.

    outside (4) --eBGP-- edge (1) ==iBGP between loopbacks== far (2), over a direct link or through middle (3)
"""
import os

import pytest

from fixtures import OUR_AS, P1, P2
from kernel_table import WATCHED, kernel, settle, sysctl
from netlab.pathseal import neighbor
from netlab.routers import BirdDaemon, spawn_frr
from netlab.wait import until, until_equal

SOURCE, TARGET = "198.51.100.1", "203.0.113.1"


def loopback(number):
    return f"10.0.0.{number}"


def run_zebra(host, ends):
    if os.environ.get("PATHSEAL_FAKE_ROOT"):
        pytest.skip("FRR needs real root")
    spawn_frr(host, "zebra", "log stdout\n")
    timers = "ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 8\n ip ospf cost 10"
    interfaces = "".join(f"interface {end.interface}\n {timers}\n" for end in ends)
    ospf = "timers throttle spf 0 50 500\n timers throttle lsa all 0\n timers lsa min-arrival 0\n network 10.0.0.0/8 area 0"
    spawn_frr(host, "ospfd", f"log stdout\n{interfaces}router ospf\n ospf router-id {host.router_id}\n {ospf}\n")


def bird_ospf(ends, kernel_metric=""):
    """By default BIRD installs everything with metric 32."""
    names = ", ".join(f'"{end.interface}"' for end in ends)
    export = f"filter {{ if source != RTS_OSPF then reject; {kernel_metric} accept; }}"
    return f"""protocol kernel {{ {"metric 0;" * bool(kernel_metric)} ipv4 {{ export {export}; }}; }}
        protocol ospf v2 {{ area 0 {{
          interface {names} {{ type ptp; cost 10; hello 1; wait 2; dead 8; retransmit 2; }}; interface "lo" {{ stub; }}; }}; }}"""


def run_bird(host, ends):
    BirdDaemon(host, bird_ospf(ends))


def run_bird_with_costs(host, ends):
    BirdDaemon(host, bird_ospf(ends, "krt_metric = ospf_metric1;"))


class Site:
    def __init__(self, net, run_igp, **sections):
        self.hosts = edge, far, middle, outside = [net.host(number) for number in (1, 2, 3, 4)]
        self.direct, self.detour, onward, self.uplink = (
            net.lab.link(*pair) for pair in ((edge, far), (edge, middle), (middle, far), (edge, outside))
        )
        for host in self.hosts:
            host.forward()
            host.ip("link set eth0 down", *[f"address add {loopback(host.number)}/32 dev lo"] * (host is not outside))
        outside.ip(f"address add {SOURCE} dev lo", f"route add default via {self.uplink[0].ipv4}")
        far.ip(f"address add {TARGET} dev lo")
        # The way back is not under test.
        far.ip(f"route add {P1} via {onward[0].ipv4}")
        middle.ip(f"route add {P1} via {self.detour[0].ipv4}", f"route add {P2} via {onward[1].ipv4}")
        run_igp(edge, [self.direct[0], self.detour[0]])
        BirdDaemon(middle, bird_ospf([self.detour[1], onward[0]]))
        # Its loopback and its links are in both OSPF and BGP.
        BirdDaemon(
            far,
            bird_ospf([self.direct[1], onward[1]])
            + f"""protocol static {{ ipv4; route {P2} blackhole; }}
            protocol direct {{ ipv4; interface "lo", "link3"; }}
            protocol bgp {{ local {loopback(2)} as {OUR_AS}; neighbor {loopback(1)} as {OUR_AS}; passive; error wait time 1, 2;
              ipv4 {{ import none; export where source ~ [RTS_STATIC, RTS_DEVICE] && net != {TARGET}/32; next hop self; }}; }}""",
        )
        self.edge = net.pathseal(
            neighbor(loopback(2), OUR_AS, source_address=loopback(1), timers={"connect-retry": 1}),
            neighbor(self.uplink[1].ipv4, 65004, passive=True),
            sections={**WATCHED, **sections},
        )
        self.outside = net.speaker(4, to=self.uplink[0].ipv4)
        self.outside.announce(P1, next_hop=self.uplink[1].ipv4)

    def wait_forwarding(self, link, ttl):
        until_equal(lambda: kernel(self.edge.host).get(P2), link[1].ipv4, 60)
        until(lambda: f"ttl={ttl}" in self.hosts[3].run("ping", "-n", "-c", 1, "-W", 1, "-I", SOURCE, TARGET))


@pytest.mark.parametrize(
    "run_igp, compat_mode", [(run_zebra, 1), (run_zebra, 0), (run_bird, 1)], ids=["zebra", "zebra-without-compat-mode", "bird"]
)
def test_packets_follow_ospf_and_the_outside_hears_nothing_of_it(net, run_igp, compat_mode):
    sysctl(net.host(1), "ipv4/nexthop_compat_mode", compat_mode)
    site = Site(net, run_igp)
    host, outside = site.edge.host, site.outside
    site.wait_forwarding(site.direct, 62)
    outside.wait_routes(P2, f"{loopback(2)}/32", "10.255.3.0/24")
    until(lambda: loopback(3) in host.run("ip", "route"))
    assert ("nhid" in host.run("ip", "route", "show", loopback(2))) == (run_igp is run_zebra)

    # The far end leaves OSPF on the direct link, which itself stays up, and then returns.
    outside.history.clear()
    far = site.hosts[1]
    far.ip(f"address del {site.direct[1].ipv4}/24 dev link1")
    site.wait_forwarding(site.detour, 62)
    far.ip(f"address add {site.direct[1].ipv4}/24 dev link1")
    site.wait_forwarding(site.direct, 62)
    settle(site.edge)
    assert outside.history == []
    assert set(kernel(host)) == {P1, P2}

    site.direct[1].set_up(False)
    site.wait_forwarding(site.detour, 62)
    assert site.edge.neighbor(loopback(2))["times-established"] == 1
    assert site.edge.show("status")["warnings"] == []


def test_bird_can_hand_the_ospf_cost_to_the_decision(net):
    site = Site(net, run_bird_with_costs)
    site.wait_forwarding(site.direct, 62)
    site.edge.cli("config", "set", "bgp", "neighbor", site.detour[1].ipv4, "peer-as", OUR_AS)
    net.speaker(3, asn=OUR_AS, to=site.detour[0].ipv4).announce(P2, next_hop=loopback(3))
    # At equal cost the lower router ID wins. Over the detour the far router is twice as far.
    until_equal(lambda: [route["lost-at"] for route in site.edge.show("routes", P2)], [None, "router-id"])
    site.direct[1].set_up(False)
    until_equal(lambda: [route["lost-at"] for route in site.edge.show("routes", P2)], [None, "igp-metric"])
    assert site.edge.route(P2)["neighbor"] == site.detour[1].ipv4


def test_zebra_keeps_its_route_beside_ours_once_our_metric_says_distance_200(net):
    site = Site(net, run_zebra)
    host = site.edge.host
    until(lambda: loopback(3) in kernel(host, "proto", "ospf"))
    site.outside.announce(f"{loopback(3)}/32", next_hop=site.uplink[1].ipv4)
    until(lambda: loopback(3) not in kernel(host, "proto", "ospf"))
    site.edge.cli("config", "set", "kernel", "metric", 200 << 24)
    until(lambda: loopback(3) in kernel(host) and loopback(3) in kernel(host, "proto", "ospf"))
    site.wait_forwarding(site.direct, 62)
    assert loopback(3) in kernel(host, "proto", "ospf")
