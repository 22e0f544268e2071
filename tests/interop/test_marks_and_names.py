"""The DSCP of our packets, and the hostname capability."""

import socket

import pytest

from fixtures import US, ip, real, scripted
from netlab.routers import Bird, Frr
from netlab.wait import until


def test_every_bgp_packet_is_network_control(net):
    capture = net.capture()
    edge = net.pathseal(*real(2, passive=True), *real(3))
    net.router(Bird, 2)
    net.router(Bird, 3, passive=True)
    edge.wait_established(ip(2), "2001:db8::2", ip(3), "2001:db8::3")
    until(lambda: len(capture.sent("tcp.flags.syn == 1 && tcp.flags.ack == 1", "frame.number")) >= 2)
    marks = capture.sent("tcp.port == 179 && tcp.flags.reset == 0", "ip.dsfield.dscp", "ipv6.tclass.dscp")
    assert {tuple(mark) for mark in marks} == {("48", ""), ("", "48")}


def test_hostnames_are_exchanged_with_bird_and_frr(net):
    edge = net.pathseal(*real(2, description="transit"), *real(3), hostname="edge1")
    bird = net.router(Bird, 2, extra='hostname "bird2";', session="advertise hostname on;")
    frr = net.router(Frr, 3, extra="hostname frr3\ndomainname example.net")
    edge.wait_established(ip(2), ip(3))
    assert [edge.neighbor(ip(number))["hostname"] for number in (2, 3)] == ["bird2", "frr3.example.net"]
    assert "transit (bird2)" in edge.cli("show", "neighbors")
    until(lambda: "Hostname: edge1" in bird.daemon.ask("show protocols all peer4"))
    until(lambda: frr.show(f"neighbors {US}")[US].get("hostname") == "edge1")


def test_our_hostname_is_that_of_the_host_and_can_be_withheld(net):
    edge = net.pathseal(scripted(2), scripted(3, send_hostname=False), scripted(4))
    name = socket.gethostname().encode()
    capability = bytes([73, len(name) + 2, len(name)]) + name + b"\0"
    assert capability in net.speaker(2).their_open
    assert capability not in net.speaker(3).their_open
    edge.wait_established(ip(2))
    edge.cli("config", "set", "bgp", "hostname", "renamed")
    assert b"\7renamed" in net.speaker(4).their_open
    assert (edge.neighbor(ip(2))["state"], edge.neighbor(ip(2))["times-established"]) == ("established", 1)


@pytest.mark.parametrize("value, shown", [(b"\4\x1b[2J\0", "\\x1b[2J"), (b"\x09r1", None), (b"", None)])
def test_a_bad_hostname_is_escaped_or_ignored(net, value, shown):
    edge = net.pathseal(scripted(2))
    net.speaker(2, (73, value))
    edge.wait_established(ip(2))
    assert edge.neighbor(ip(2))["hostname"] == shown
