"""The DSCP of our packets, and the hostname capability."""

from fixtures import ip, real
from netlab.routers import Bird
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
