"""ECMP that is weighted by the link bandwidth community."""

import struct

import pytest

from fixtures import OUR_AS, P1, V6, ip, real, scripted
from kernel_table import listing, rule
from netlab import wire
from netlab.routers import Bird, Frr
from netlab.wait import until_equal

MULTIPATH = {"kernel": {"enabled": True, "max-paths": 4}}


def bandwidth(*megabits, kind=0x40):
    values = b"".join(struct.pack("!BBHf", kind, 4, 1, value * 125_000) for value in megabits)
    return wire.attribute(wire.EXTENDED_COMMUNITIES, values) if megabits else b""


def weights(edge, prefix=P1):
    hops = [hop for route in listing(edge.host) if route["dst"] == prefix for hop in route.get("nexthops", [])]
    return {hop["gateway"]: hop["weight"] for hop in hops}


def test_the_weights_follow_the_bandwidths(net):
    edge = net.pathseal(scripted(2), scripted(3), sections=MULTIPATH)
    first, second = net.speaker(2), net.speaker(3)
    first.announce(P1, extra=bandwidth(10_000))
    for extra, expected in (
        (bandwidth(30_000, kind=0), (1, 3)),
        (bandwidth(), (1, 1)),
        (bandwidth(100_000, 25_000), (2, 5)),
        (bandwidth(0), (1, 1)),
        (bandwidth(1), (256, 1)),
        (bandwidth(float("nan")), (1, 1)),
        (bandwidth(1e30), (1, 256)),
        (bandwidth(-5), (1, 1)),
        (bandwidth(40_000), (1, 4)),
    ):
        second.announce(P1, extra=extra)
        until_equal(lambda: weights(edge), dict(zip((ip(2), ip(3)), expected)))
    assert f"{ip(3)} weight 4" in edge.cli("explain", P1)
    edge.cli("config", "set", "kernel", "link-bandwidth", "false")
    until_equal(lambda: weights(edge), {ip(2): 1, ip(3): 1})


def test_an_exit_counts_once_and_spreads_over_its_igp_gateways(net):
    edge = net.pathseal(*(scripted(number, OUR_AS) for number in (2, 3, 4)), sections=MULTIPATH)
    edge.host.ip(
        f"route add 10.0.0.1 nexthop via {ip(7)} weight 1 nexthop via {ip(8)} weight 2", f"route add 10.0.0.2 via {ip(8)}"
    )
    for number, exit_router, megabits in ((2, "10.0.0.1", 300), (3, "10.0.0.1", 300), (4, "10.0.0.2", 200)):
        net.speaker(number, asn=OUR_AS).announce(P1, path=[7], next_hop=exit_router, extra=bandwidth(megabits))
    until_equal(lambda: (len(edge.show("routes")), weights(edge)), (3, {ip(7): 1, ip(8): 4}))


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_a_real_router_sends_its_bandwidth_and_policy_gives_the_other(net, kind):
    policies = {"policy": [rule("slow", set={"add-community": ["bandwidth:65000:100"]}, then="accept")]}
    edge = net.pathseal(
        *real(2, OUR_AS), scripted(3, OUR_AS, import_policy=["slow"]), sections={**MULTIPATH, "policies": policies}
    )
    if kind is Bird:
        value = struct.pack("!BBHf", 0x40, 4, OUR_AS, 500 * 125_000)
        community = f"(generic, 0x{value[:4].hex()}, 0x{value[4:].hex()})"
        family = f"export filter {{ bgp_origin = ORIGIN_IGP; bgp_ext_community.add({community}); accept; }};"
        net.router(Bird, 2, P1, V6, asn=OUR_AS, family=family)
    else:
        extra = "route-map wide permit 1\n set extcommunity bandwidth 500"
        net.router(Frr, 2, P1, V6, asn=OUR_AS, family="neighbor PEER route-map wide out", extra=extra)
    other = net.speaker(3, asn=OUR_AS)
    other.announce(P1, path=[])
    other.announce(V6, path=[])
    until_equal(lambda: (weights(edge), sorted(weights(edge, V6).values())), ({ip(2): 5, ip(3): 1}, [1, 5]))
