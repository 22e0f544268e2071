"""Addresses that come late, and commits that cannot have their ports."""
import json

import pytest

from fixtures import US, ip, refusal, scripted
from kernel_table import metric, sysctl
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


@pytest.mark.parametrize("obstacle", ["bgp-port", "metrics-port", "disk"])
def test_a_refused_commit_leaves_every_socket_as_it_was(net, obstacle):
    edge = net.pathseal(scripted(2), listen={"address": [US]}, sections={"monitoring": {"prometheus": {}}})
    busy = edge.host.socket()
    busy.bind(("127.0.0.9", {"bgp-port": 179, "metrics-port": 9179, "disk": 1}[obstacle]))
    busy.listen()
    if obstacle == "disk":
        (edge.host.folder / "state" / "draft").symlink_to("/dev/full")

    def sockets():
        return sorted(line.split()[3:7] for line in edge.host.run("ss", "-Hltne").splitlines())

    before = sockets()
    edge.config["pathseal:bgp"].update(listen={"address": [US, "127.0.0.9"]}, neighbor=[scripted(2, md5_password="secret")])
    edge.config["pathseal:monitoring"]["prometheus"] = {"address": "0.0.0.0"}
    message = refusal(edge, "config", "apply", edge.host.write("next.json", json.dumps(edge.config)))
    assert ("No space left" if obstacle == "disk" else "Address already in use") in message
    assert sockets() == before
    net.speaker(2)
    edge.wait_established(ip(2))
    busy.close()
    assert edge.apply()["changed"]


def test_metrics_are_served_on_an_ipv6_address_that_comes_late(net):
    edge = net.pathseal(sections={"monitoring": {"prometheus": {"address": "2001:db8::11"}}})
    assert "2001:db8::11" in edge.show("status")["warnings"][0]
    edge.host.ip("address add 2001:db8::11/64 dev eth0 nodad")
    # Even with nodad, Linux adds the local route a moment later, from a work queue.
    until(lambda: "2001:db8::11" in edge.host.run("ip", "-6", "route", "show", "table", "local"))
    assert metric(edge, "prefixes", "[2001:db8::11]") == 0
    edge.cli("config", "set", "monitoring", "prometheus", "address", "::")
    assert metric(edge, "prefixes", "[::1]") == 0


def test_silent_and_broken_clients_do_not_keep_a_scrape_out(net):
    edge = net.pathseal(sections={"monitoring": {"prometheus": {}}})

    def client(request):
        connection = edge.host.socket()
        connection.settimeout(30)
        connection.connect(("127.0.0.1", 9179))
        connection.sendall(request)
        return connection

    before = edge.process.descriptors()
    for _ in range(200):
        client(b"GET /metr")
    assert metric(edge, "prefixes") == 0
    assert edge.process.descriptors() < before + 40
    assert client(b"\x16\x03\x01 hello\r\n\r\n").recv(12) == b"HTTP/1.1 400"
    assert client(b"GET / HTTP/1.1\r\n\r\n").recv(12) == b"HTTP/1.1 404"
    page = client(b"GET /metrics HTTP/1.1\r\n\r\n").makefile().read()
    assert "\nexposer_scrapes_total 1\n" in page and "\nexposer_request_latencies_count 1\n" in page


def test_listen_addresses_that_overlap_are_refused_at_the_commit_as_at_the_start(net):
    edge = net.pathseal()
    assert "Address already in use" in refusal(edge, "config", "set", "bgp", "listen", "address", "0.0.0.0", US)
