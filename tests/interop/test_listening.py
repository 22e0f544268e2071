"""Addresses that come late, and commits that cannot have their ports."""
import json

import pytest

from fixtures import US, ip, refusal, scripted
from kernel_table import sysctl
from netlab.pathseal import neighbor
from netlab.wait import until, until_equal


def test_a_listen_address_may_be_missing_or_tentative_at_the_start(net):
    host = net.host(1)
    sysctl(host, "ipv6/conf/eth0/dad_transmits", 1000)
    host.ip("address add 2001:db8::11/64 dev eth0")
    edge = net.pathseal(
        scripted(2), scripted(3), neighbor("2001:db8::4", 65004, passive=True), listen={"address": [US, ip(11), "2001:db8::11"]}
    )
    net.speaker(2)
    assert [ip(11) in text or "2001:db8::11" in text for text in edge.show("status")["warnings"]] == [True, True]
    until(lambda: f"warning: this host does not have {ip(11)} yet" in edge.log())
    host.ip(
        f"address add {ip(11)}/24 dev eth0", "address del 2001:db8::11/64 dev eth0", "address add 2001:db8::11/64 dev eth0 nodad"
    )
    net.speaker(3, to=ip(11)), net.speaker(4, to="2001:db8::11")
    edge.wait_established(ip(2), ip(3), "2001:db8::4")
    until_equal(lambda: edge.show("status")["warnings"], [])


def test_the_interface_of_a_listen_address_may_come_late_and_be_made_again(net):
    edge = net.pathseal(neighbor("fe80::2%link1", 65002, passive=True), listen={"address": ["fe80::1%link1"]})
    for count in (1, 2):
        net.lab.links = 0
        net.lab.link(net.host(1), net.host(2))
        net.speaker(2, to="fe80::1%link1")
        until_equal(lambda: edge.neighbor("fe80::2%link1")["times-established"], count)
        edge.host.ip("link del link1")
        until(lambda: edge.neighbor("fe80::2%link1")["state"] != "established")
        edge.cli("clear", "neighbor", "fe80::2%link1")


def test_an_md5_neighbor_can_be_added_while_a_listen_address_is_absent(net):
    net.host(1).ip(f"address add {ip(11)}/24 dev eth0")
    edge = net.pathseal(scripted(2), listen={"address": [ip(11), US]})
    edge.host.ip(f"address del {ip(11)}/24 dev eth0")
    edge.config["pathseal:bgp"]["neighbor"].append(scripted(3, md5_password="secret"))
    edge.apply()
    net.speaker(2)
    edge.wait_established(ip(2))
