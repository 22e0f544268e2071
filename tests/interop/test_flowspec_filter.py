"""Flowspec in nftables, with real packets. Host 2 sends them through us to host 3."""

import contextlib
import json
import random
import socket
import time

import pytest

from fixtures import OUR_AS, US, ip, scripted
from flowspec_rig import ENFORCING, filtering, speaker, wait_enforced
from naive_flowspec import Packet, Rule
from netlab import flows, wire
from netlab.flows import DISCARD, actions, to
from netlab.pathseal import neighbor
from netlab.wait import until, until_equal

MARKER_PORT = 9


class Path:
    def __init__(self, net, **settings):
        self.near, self.far = net.lab.link(net.host(2), net.host(1)), net.lab.link(net.host(1), net.host(3))
        net.host(1).forward()
        for own, router in (self.near, self.far[::-1]):
            own.host.ip(f"route add default via {router.ipv4}", f"route add default via {router.ipv6}")
        self.edge = net.pathseal(filtering(4, flowspec={"validate": False}), **{"sections": ENFORCING, **settings})
        self.speaker = speaker(net, 4)
        self.net = net

    def target(self, version):
        return self.far[1].ipv4 if version == 4 else self.far[1].ipv6

    def send(self, port, count=1, version=4, size=100):
        """The DSCP of each datagram that arrives. One to a port that no rule drops follows them."""
        family = socket.AF_INET if version == 4 else socket.AF_INET6
        with contextlib.ExitStack() as stack:
            sender, inbox, marker = (stack.enter_context(self.net.host(n).socket(family, socket.SOCK_DGRAM)) for n in (2, 3, 3))
            inbox.setsockopt(*((socket.IPPROTO_IP, socket.IP_RECVTOS) if version == 4 else (41, socket.IPV6_RECVTCLASS)), 1)
            inbox.bind((self.target(version), port))
            marker.bind((self.target(version), MARKER_PORT))
            marker.settimeout(30)
            for to_port in (MARKER_PORT, *[port] * count, MARKER_PORT):
                sender.sendto(bytes(size if to_port == port else 1), (self.target(version), to_port))
                if to_port == MARKER_PORT:
                    marker.recv(1)
            arrived = []
            with contextlib.suppress(BlockingIOError):
                while True:
                    arrived.append(inbox.recvmsg(1, 64, socket.MSG_DONTWAIT)[1][0][2][0] >> 2)
        return arrived


@pytest.fixture
def path(net):
    return Path(net)


def tables(host):
    return host.run("nft", "list", "tables")


@pytest.mark.parametrize("version", [4, 6])
def test_each_action_and_the_order_of_rules(path, version):
    afi, host = (1, f"{path.target(4)}/32") if version == 4 else (2, f"{path.target(6)}/128")
    subnet = "10.255.0.0/16" if version == 4 else "2001:db8:ff::/48"
    for rule, communities in [
        (to(host, 1001), [flows.rate_bytes(0)]),
        (to(host, 1002), [flows.mark(46)]),
        (to(host, 1003), [flows.rate_packets(10)]),
        (to(host, 1004), [flows.rate_bytes(10_000), flows.mark(8)]),
        (to(host, 1005), [flows.CONTINUE]),
        (to(host, 1006), []),
        (to(subnet) + flows.terms(flows.DESTINATION_PORT, (flows.GREATER, 1000)), [flows.rate_packets(0)]),
    ]:
        path.speaker.announce_flows(rule, afi=afi, extra=actions(*communities) if communities else b"")
    wait_enforced(path.edge, 7)
    assert [path.send(port, 2, version) for port in (1000, 1001, 1002, 1005, 1006, 1007)] == [
        [0, 0],
        [],
        [46, 46],
        [],
        [0, 0],
        [],
    ]
    for port, dscp in ((1003, 0), (1004, 8)):
        began = time.monotonic()
        arrived = path.send(port, 60, version, size=972 if version == 4 else 952)
        assert set(arrived) == {dscp} and 10 <= len(arrived) <= 11 + 10 * (time.monotonic() - began)

    def counters():
        return [(item["counters"]["packets"], item["counters"]["dropped-packets"]) for item in path.edge.show("flowspec")]

    before = counters()
    assert before[:2] + before[3:] == [(2, 2), (2, 0), (60, 60 - len(arrived)), (2, 0), (2, 0), (4, 4)]
    path.speaker.withdraw_flows(to(host, 1001), to(host, 1003), afi=afi)
    wait_enforced(path.edge, 5)
    assert counters() == [before[1], *before[3:]]


@pytest.mark.parametrize("version", [4, 6])
def test_random_rules_count_the_packets_that_the_rfc_says(net, path, version):
    dice = random.Random(version)
    rules = {rule.octets(): rule for rule in (Rule(dice, version) for _ in range(600))}
    for number, octets in enumerate(rules):
        tag = wire.attribute(wire.MED, wire.u32(number))
        path.speaker.announce_flows(octets, afi=1 if version == 4 else 2, extra=tag + actions(flows.CONTINUE))
    reasons = lambda: [item["why-not-enforced"] for item in path.edge.show("flowspec")]  # noqa: E731
    until(lambda: len(reasons()) == len(rules) and set(reasons()) == {None, "no packet can match it"})

    def counts():
        listed = {item["attributes"]["med"]: item["counters"] for item in path.edge.show("flowspec")}
        return [listed[number]["packets"] if listed[number] else 0 for number in range(len(rules))]

    until_equal(lambda: path.edge.show("status")["busy"], False)
    before = counts()
    packets = [Packet.random(dice, version) for _ in range(400)]
    sender = net.host(2).socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    mac = bytes.fromhex(
        json.loads(net.host(1).run("ip", "-j", "link", "show", path.near[1].interface))[0]["address"].replace(":", "")
    )
    for packet in packets:
        sender.sendto(packet.octets(), (path.near[0].interface, 0x0800 if version == 4 else 0x86DD, 0, 0, mac))
    expected = [sum(map(rule.matches, packets)) for rule in rules.values()]
    assert sum(map(bool, expected)) > 200
    until_equal(lambda: [now - then for now, then in zip(counts(), before)], expected)


def test_what_cannot_be_enforced_exactly_is_reported(net):
    path = Path(net, sections={"kernel": {"flowspec": {"enabled": True, "max-rules": 2}}})
    host = f"{path.target(4)}/32"
    for port, communities in enumerate(
        [
            [flows.REDIRECT],
            [flows.SAMPLE],
            [flows.rate_packets(0.5)],
            [flows.rate_bytes(float("nan"))],
            [flows.mark(1), flows.CONTINUE],
        ],
        1001,
    ):
        path.speaker.announce_flows(to(host, port), extra=actions(*communities))
    path.speaker.announce_flows(to(host, 1006), to(host) + flows.terms(flows.DSCP, (1, 1)), extra=DISCARD)
    path.edge.cli("announce", "flow", "source-port", 7, "discard")
    until_equal(
        lambda: [item["why-not-enforced"] for item in path.edge.show("flowspec")],
        [
            "we cannot redirect packets",
            "we cannot sample packets",
            "its rate is no whole number of packets",
            "its rate is above 10000000000 bytes per second",
            "it marks and continues, and another rule would then see the new DSCP",
            None,
            "kernel flowspec max-rules is 2",
            None,
        ],
    )
    assert [path.send(port) for port in range(1001, 1007)] == [[0]] * 5 + [[]]
    until(lambda: "6 Flowspec rules cannot be enforced; see show flowspec" in path.edge.show("status")["warnings"])


def test_no_rule_cuts_our_sessions(net):
    settings = {"bfd": {"enabled": True, "interval": 100}, "timers": {"connect-retry": 1}}
    ours = [neighbor(address, 65002, **settings) for address in (ip(2), "2001:db8::2")]
    rules = [{"name": name, "destination": prefix, "discard": True} for name, prefix in (("a", "0.0.0.0/0"), ("b", "::/0"))]
    edge = net.pathseal(*ours, sections={**ENFORCING, "flowspec": {"rule": rules}})
    wait_enforced(edge, 2)
    net.pathseal(*(neighbor(address, OUR_AS, **settings) for address in (US, "2001:db8::1")), number=2, asn=65002)
    edge.wait_established(ip(2), "2001:db8::2")
    until_equal(lambda: [session["state"] for session in edge.show("bfd")], ["up", "up"])
    # A neighbor's other packets, and BGP from anybody else, are filtered.
    for number, port in ((2, 22), (3, 179)):
        connection = net.host(number).socket()
        connection.setblocking(False)
        before = edge.show("flowspec")[0]["counters"]["dropped-packets"]
        connection.connect_ex((US, port))
        until(lambda: edge.show("flowspec")[0]["counters"]["dropped-packets"] > before)
        connection.close()
    edge.cli("config", "set", "bgp", "neighbor", ip(3), "peer-as", 65003)
    net.speaker(3)
    edge.wait_established(ip(3))


def test_the_table_comes_back_after_a_flush_and_goes_when_it_should(net, path):
    edge, host = path.edge, net.host(1)
    edge.cli("announce", "flow", "destination-port", 1001, "discard")
    wait_enforced(edge, 1)
    host.run("nft", "flush", "ruleset")
    until(lambda: "was flushed or replaced, and is put back" in edge.log() and "pathseal" in tables(host))
    edge.cli("config", "set", "kernel", "flowspec", "enabled", "false")
    until_equal(lambda: tables(host), "")
    edge.cli("config", "set", "kernel", "flowspec", "enabled", "true")
    wait_enforced(edge, 1)

    edge.cli("stop", "--graceful")
    edge.process.child.wait(30)
    assert path.send(1001) == []
    edge.start()
    wait_enforced(edge, 1)
    assert (edge.stop(), tables(host)) == (0, "")

    edge.start()
    until(lambda: "pathseal" in tables(host))
    edge.process.stop()
    edge.config["pathseal:kernel"] = {}
    edge.start()
    assert tables(host) == ""


@pytest.mark.parametrize("before", ["flush ruleset", ""])
def test_a_saved_ruleset_is_replaced_by_the_current_rules(net, path, before):
    path.edge.cli("announce", "flow", "destination-port", 1001, "discard")
    wait_enforced(path.edge, 1)
    saved = net.host(1).run("nft", "list", "ruleset")
    path.edge.cli("withdraw", "flow", "destination-port", 1001, "discard", "for", 60)
    path.edge.cli("announce", "flow", "destination-port", 1002, "discard")
    wait_enforced(path.edge, 1)
    net.host(1).run("nft", "-f", "-", stdin=f"{before}\n{saved}")
    until_equal(lambda: (path.send(1001), path.send(1002)), ([0], []))


def test_while_we_relearn_the_old_table_stays_until_our_own_rules_or_neighbors_change(net):
    path = Path(net)
    edge = path.edge
    edge.cli("config", "set", "bgp", "neighbor", ip(4), "graceful-restart", "mode", "full")
    speaker(net, 4, wire.graceful_restart(120)).announce_flows(to(path.target(4) + "/32", 1001), extra=DISCARD)
    edge.cli("announce", "flow", "destination", US, "protocol", "tcp", "discard")
    wait_enforced(edge, 2)
    edge.cli("stop", "--graceful")
    edge.process.child.wait(30)
    edge.start()
    edge.cli("config", "set", "bgp", "neighbor", ip(4), "description", "no news to the filter")
    until(lambda: not edge.show("status")["busy"])
    assert (path.send(1001), edge.show("flowspec")[0]["why-not-enforced"]) == (
        [],
        "not yet: relearning the table after a restart",
    )
    edge.cli("config", "set", "bgp", "neighbor", ip(3), "peer-as", 65003)
    wait_enforced(edge, 1)
    net.speaker(3)
    edge.cli("announce", "flow", "destination-port", 1002, "discard")
    until_equal(lambda: path.send(1002), [])


def test_only_our_own_rules_are_enforced_while_we_wait_for_rpki_data(net):
    path = Path(net, rpki={"startup-wait": 600, "cache": [{"name": "absent", "address": ip(3)}]})
    path.speaker.announce_flows(to(path.target(4) + "/32", 1001), extra=DISCARD)
    path.edge.cli("announce", "flow", "destination-port", 1002, "discard")
    until_equal(
        lambda: [item["why-not-enforced"] for item in path.edge.show("flowspec")], ["not yet: waiting for RPKI data", None]
    )
    path.edge.cli("config", "delete", "rpki")
    wait_enforced(path.edge, 2)


def test_heavy_rules_are_bounded_and_crowd_out_no_other_neighbors(net):
    edge = net.pathseal(*(filtering(number, flowspec={"validate": False}) for number in (2, 3)), sections=ENFORCING)
    heavy = [flows.terms(flows.TCP_FLAGS, (0, 1), (1, 4095), (1, number)) for number in range(2, 600, 2)]
    speaker(net, 2).announce_flows(*(to("10.0.0.0/8") + rule for rule in heavy[:200]), extra=DISCARD)
    speaker(net, 3).announce_flows(to("11.0.0.0/8") + heavy[0], extra=DISCARD)
    until(lambda: len(edge.show("flowspec")) == 201)
    wait_enforced(edge, 31)
    assert [item["why-not-enforced"] for item in edge.show("flowspec")[-2:]] == [
        "other long rules have 63581 values already",
        None,
    ]


def test_without_the_privilege_it_says_so(net):
    wrapper = "setpriv", "--bounding-set=-net_admin"
    edge = net.pathseal(scripted(2), sections=ENFORCING, wrapper=wrapper)
    edge.cli("announce", "flow", "port", 1, "discard")
    until(lambda: "CAP_NET_ADMIN" in edge.show("flowspec")[0]["why-not-enforced"])
    assert "Flowspec rules are not enforced" in edge.cli("show", "status")
