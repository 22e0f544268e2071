"""Neighbors that are named by their interface, on links that have only the addresses that Linux makes itself."""

import json
import os
import socket

import pytest

from fixtures import OUR_AS, P1, P2, P3, V6, V6B, refusal, scripted
from kernel_table import ON, kernel, listing, wait_kernel
from netlab.pathseal import leaves
from netlab.routers import BirdDaemon, Frr, ask_frr, spawn_frr
from netlab.speaker import dial
from netlab.wait import until, until_equal

EXTENDED_NEXT_HOP = (5, b"\0\1\0\1\0\2")
ADVERTISEMENT = bytes([134]) + bytes(15)


def unnumbered(name="swp1", **settings):
    return leaves(name=name, **{"import_policy": ["accept-all"], "export_policy": ["accept-all"], **settings})


def cable(one, other, name="swp1"):
    one.ip(f"link add {name} up type veth peer name {name} netns /proc/{os.getpid()}/fd/{other.namespace.descriptor}")
    other.ip(f"link set {name} up")


def link_local(host, name="swp1"):
    def find():
        links = json.loads(host.run("ip", "-j", "-6", "address", "show", "dev", name, "-tentative"))
        return [item["local"] for link in links for item in link["addr_info"] if item]

    return until(find)[0]


def start_frr(net, host, *lines):
    net.require(Frr)
    host.forward()
    config = "log stdout\nrouter bgp 65002\nno bgp ebgp-requires-policy\nno bgp network import-check\n"
    config += "\n".join(["neighbor swp1 interface remote-as external", "neighbor swp1 timers connect 1", *lines])
    config += f"\naddress-family ipv4 unicast\nnetwork {P2}\naddress-family ipv6 unicast\nneighbor swp1 activate\nnetwork {V6B}\n"
    return [spawn_frr(host, name, config if name == "bgpd" else "log stdout\n") for name in ("zebra", "bfdd", "bgpd")]


def advertise(host, source, message=ADVERTISEMENT, hop_limit=255):
    with host.entered(), socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as raw:
        index = socket.if_nametoindex("eth0")
        raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, hop_limit)
        raw.bind((source, 0, 0, index))
        raw.sendto(message, ("ff02::1", 0, 0, index))


@pytest.mark.parametrize("passive", [False, True])
def test_frr_finds_us_and_forwards_ipv4_and_the_link_can_be_made_again(net, passive):
    ours, theirs = net.host(1), net.host(2)
    settings = unnumbered(passive=passive, bfd={"enabled": True, "multiplier": 10})
    edge = net.pathseal(interface_neighbor=[settings], originate=(P1, V6), sections=ON)
    ours.ip("address add 198.51.100.1/32 dev lo")
    theirs.ip("address add 203.0.113.1/32 dev lo")
    until(lambda: "swp1: there is no such interface" in edge.cli("show", "neighbors"))
    addresses = set()
    for _ in range(2):
        cable(ours, theirs)
        daemons = start_frr(net, theirs, "neighbor swp1 bfd 10 300 300", *["neighbor swp1 passive"] * (not passive))
        address = link_local(theirs)
        addresses.add(address)
        wait_kernel(edge, {P2: address, V6B: address})
        until_equal(lambda: set(kernel(theirs, "proto", "bgp")), {P1, V6})
        until(lambda: ours.run("ping", "-c1", "-W1", "-I", "198.51.100.1", "203.0.113.1"))
        until_equal(lambda: [(item["neighbor"], item["state"]) for item in edge.show("bfd", "swp1")], [("swp1", "up")])
        shown = edge.neighbor("swp1")
        assert (shown["peer-as"], shown["link-local-address"]) == (65002, f"{address}%swp1")
        assert edge.prefixes("neighbor", "swp1", "accepted") == {P2, V6B} and edge.prefixes("advertised-to", "swp1") == {P1, V6}
        assert "sent to swp1" in edge.cli("explain", P1, "neighbor", "swp1")
        ours.ip("link del swp1")
        until_equal(edge.prefixes, {P1, V6})
        # Debian 13's zebra crashes once a link on which it advertises is gone.
        for daemon in daemons:
            daemon.stop()
    assert len(addresses) == 2


@pytest.mark.parametrize("passive", [False, True])
def test_md5_and_ttl_security_with_frr(net, passive):
    cable(net.host(1), net.host(2))
    edge = net.pathseal(interface_neighbor=[unnumbered(passive=passive, md5_password="secret", ttl_security=True)])
    lines = ["neighbor swp1 password secret", "neighbor swp1 ttl-security hops 1", *["neighbor swp1 passive"] * (not passive)]
    start_frr(net, net.host(2), *lines)
    until_equal(edge.prefixes, {P2, V6B})
    assert "Established" in ask_frr(net.host(2), "bgpd", "show bgp neighbors swp1")


def test_bird_which_sends_no_advertisements_is_found_by_its_connection(net):
    edge = net.pathseal(interface_neighbor=[unnumbered("eth0")], originate=(P1,))
    until(lambda: "waiting for a router advertisement" in edge.cli("show", "neighbors"))
    bird = BirdDaemon(
        net.host(2),
        f"""protocol static {{ ipv4; route {P2} blackhole; }}
        protocol bgp {{ local as 65002; neighbor fe80::1%eth0 as {OUR_AS}; connect delay time 1;
          ipv4 {{ import all; export all; extended next hop on; }}; }}""",
    )
    edge.wait_route(P2, neighbor="eth0", link_local_next_hop="fe80::2")
    until_equal(lambda: [path["prefix"] for path in bird.paths()], [P1])


def test_two_links_to_one_router_give_ecmp_and_hosts_learn_nothing(net):
    names = "swp1", "swp2"
    settings = {"interface_neighbor": [unnumbered(name, peer_as=OUR_AS) for name in names]}
    for name in names:
        cable(net.host(1), net.host(2), name)
    edge = net.pathseal(sections={"kernel": {"enabled": True, "max-paths": 2}}, **settings)
    net.pathseal(number=2, originate=(P2,), **settings)
    until_equal(lambda: sorted(hop["dev"] for route in listing(edge.host) for hop in route.get("nexthops", [])), list(names))
    assert listing(net.host(2), "proto", "ra") == []
    net.host(2).ip("link set swp1 down")
    until_equal(lambda: [route.get("dev") for route in listing(edge.host)], ["swp2"])
    until(lambda: edge.neighbor("swp1")["state"] != "established")


def test_only_a_valid_advertisement_counts_and_an_established_neighbor_stays(net):
    capture = net.capture()
    edge = net.pathseal(scripted(5), interface_neighbor=[unnumbered("eth0", passive=True)])
    advertise(net.host(3), "fe80::3", hop_limit=254)
    advertise(net.host(3), "2001:db8::3")
    advertise(net.host(3), "fe80::3", ADVERTISEMENT + bytes(8))
    advertise(net.host(3), "fe80::3", ADVERTISEMENT[:12])
    advertise(net.host(2), "fe80::2")
    until(lambda: "it is at fe80::2%eth0" in edge.log())
    assert edge.log().count("it is at") == 1
    peer = net.speaker(2, EXTENDED_NEXT_HOP, to="fe80::1%eth0")
    peer.announce(P3, next_hop="fe80::2")
    net.speaker(5).announce(P1)
    peer.wait_routes(P1)
    advertise(net.host(3), "fe80::3")
    dial(net.host(3), "fe80::1%eth0")
    until(lambda: "refused: the neighbor on eth0 is fe80::2%eth0" in edge.log())
    assert (edge.route(P3)["best"], edge.neighbor("eth0")["times-established"]) == (True, 1)
    fields = "ipv6.hlim", "icmpv6.nd.ra.router_lifetime", "icmpv6.opt.type", "_ws.malformed"
    until_equal(lambda: {tuple(row) for row in capture.sent("icmpv6.type == 134", *fields)}, {("255", "0", "1", "")})


def test_a_new_address_does_not_end_the_wait_after_a_limit(net):
    edge = net.pathseal(interface_neighbor=[unnumbered("eth0", passive=True, max_prefixes=1)])
    peer = net.speaker(2, to="fe80::1%eth0")
    peer.announce(V6, V6B)
    assert peer.wait_notification()[:2] == bytes([6, 1])
    until(lambda: advertise(net.host(3), "fe80::3") or "it is at fe80::3" in edge.log())
    dial(net.host(3), "fe80::1%eth0")
    until(lambda: "it is held down" in edge.log())


def test_a_password_holds_before_the_neighbor_has_been_found(net):
    edge = net.pathseal(interface_neighbor=[unnumbered("eth0", passive=True, md5_password="secret")])
    dial(net.host(2), "fe80::1%eth0")
    until(lambda: "refused: it has no TCP-MD5 signature" in edge.log())


def test_what_cannot_work_is_refused(net):
    wrapper = "setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"
    edge = net.pathseal(scripted(2), wrapper=wrapper)
    for words, cause in {
        "swp1 multihop 2": "reached over its link alone",
        "192.0.2.9 passive": "must be the name of an interface",
        "swp1 passive": "CAP_NET_RAW",
    }.items():
        assert cause in refusal(edge, "config", "set", "bgp", "interface-neighbor", *words.split())
    assert "no neighbor has the address, interface" in refusal(edge, "show", "neighbors", "swp1")
