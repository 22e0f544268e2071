"""What our OPEN claims after a restart, what waits for it, and which stale routes stay."""
import signal

import pytest

from fixtures import BOTH, OUR_AS, P1, P2, V6, ip, many, scripted
from kernel_table import ON, kernel, wait_kernel
from netlab import wire
from netlab.pathseal import leaves, neighbor
from netlab.wait import until_equal

FULL = {"graceful_restart": {"mode": "full"}}
RESTARTS = wire.graceful_restart(300)


def forwarding_bits(peer):
    """For IPv4 and IPv6."""
    start = peer.their_open.index(bytes([64, 10]))
    return bool(peer.their_open[start + 7] & 0x80), bool(peer.their_open[start + 11] & 0x80)


def reboot(edge):
    edge.host.ip("route flush proto 201")
    record = edge.host.folder / "state" / "forwarding"
    record.write_text("another-boot" + record.read_text())


@pytest.mark.parametrize(
    "routes, meanwhile, bits",
    [
        ((P1, V6), lambda edge: None, (True, True)),
        ((P1,), lambda edge: None, (True, True)),
        ((), lambda edge: None, (True, True)),
        ((P1, V6), lambda edge: edge.host.ip(f"route del {V6}"), (True, False)),
        ((P1,), lambda edge: edge.host.ip(f"route del {P1}"), (False, False)),
        ((P1,), reboot, (False, False)),
        ((), reboot, (False, False)),
        ((P1,), lambda edge: (edge.host.folder / "state" / "forwarding").unlink(), (True, True)),
    ],
    ids=["kept", "no-ipv6", "no-routes", "ipv6-lost", "lost", "reboot", "reboot-without-routes", "folder-of-an-old-version"],
)
def test_the_forwarding_state_bit_is_set_only_where_the_kernel_has_lost_nothing(net, routes, meanwhile, bits):
    edge = net.pathseal(scripted(2, **FULL), scripted(3, **FULL), sections=ON)
    peer = net.speaker(2, RESTARTS)
    assert forwarding_bits(peer) == (False, False)
    for route in routes:
        peer.announce(route)
    until_equal(lambda: set(kernel(edge.host)), set(routes))
    edge.process.stop()
    meanwhile(edge)
    edge.start()
    peer = net.speaker(2, RESTARTS)
    assert forwarding_bits(peer) == bits
    # The other neighbor is still away. Only what has been kept waits for it.
    peer.announce(P1, next_hop=ip(7))
    peer.announce(V6, next_hop="2001:db8::7")
    edge.wait_route(V6)
    expected = {
        route: old if kept else new
        for route, kept, old, new in zip((P1, V6), bits, (ip(2), "2001:db8::2"), (ip(7), "2001:db8::7"))
        if route in routes or not kept
    }
    wait_kernel(edge, expected)
    assert bool(edge.show("status")["holding"]) == any(bits)


def test_a_family_whose_routes_were_all_withdrawn_has_lost_nothing_in_a_graceful_stop(net):
    edge = net.pathseal(scripted(2, **FULL), sections=ON)
    peer = net.speaker(2, RESTARTS)
    peer.announce(V6)
    wait_kernel(edge, {V6: "2001:db8::2"})
    peer.withdraw(V6)
    until_equal(lambda: edge.show("status")["kernel"]["routes"], 0)
    edge.process.stop(signal.SIGUSR1)
    edge.start()
    assert forwarding_bits(net.speaker(2, RESTARTS)) == (True, True)


def dynamic(**settings):
    return {
        "peer_group": [
            leaves(name="members", family=BOTH, import_policy=["accept-all"], export_policy=["accept-all"], **settings)
        ],
        "dynamic_range": [{"prefix": "192.0.2.0/24", "peer-group": "members"}],
    }


def test_a_dynamic_neighbor_that_returns_is_told_that_we_kept_forwarding(net):
    edge = net.pathseal(**dynamic(**FULL))
    peer = net.speaker(2, RESTARTS)
    edge.wait_established(ip(2))
    peer.close()
    until_equal(lambda: edge.show("neighbors"), [])
    assert forwarding_bits(net.speaker(2, RESTARTS)) == (True, True)
    assert forwarding_bits(net.speaker(3, RESTARTS)) == (False, False)


def test_an_absent_neighbor_that_is_not_in_mode_full_holds_nothing_up(net):
    edge = net.pathseal(scripted(2, **FULL), scripted(3), originate=(P1,), selection_deferral_time=3600, **dynamic())
    edge.process.stop()
    edge.start()
    peer = net.speaker(2, RESTARTS)
    assert edge.show("status")["holding"]
    peer.end_of_rib()
    peer.wait_routes(P1)


@pytest.mark.parametrize("asn, sections", [(65002, ON), (65002, {}), (OUR_AS, ON)], ids=["ebgp", "kernel-off", "ibgp"])
def test_stale_routes_do_not_come_back_with_their_link(net, asn, sections):
    ours, theirs = net.lab.link(net.host(1), net.host(2))
    edge = net.pathseal(neighbor(theirs.ipv4, asn, passive=True, family=BOTH), scripted(3), sections=sections)
    peer, other = net.speaker(2, RESTARTS, asn=asn, to=ours.ipv4), net.speaker(3)
    peer.announce(P1, next_hop=theirs.ipv4)
    other.wait_routes(P1)
    peer.close()
    edge.wait_route(P1, stale=True)
    theirs.set_up(False)
    other.wait_routes()
    theirs.set_up()
    other.announce(P2, next_hop=theirs.ipv4)
    edge.wait_route(P2, best=True)
    assert edge.prefixes() == {P2}


def test_with_announce_after_install_end_of_rib_follows_the_routes(net):
    edge = net.pathseal(
        scripted(2, **FULL), scripted(3, **FULL), sections={"kernel": {"enabled": True, "announce-after-install": True}}
    )
    edge.process.stop()
    edge.start()
    source, sink = net.speaker(2, RESTARTS), net.speaker(3, RESTARTS)
    source.announce(*many(500))
    for peer in (source, sink):
        peer.end_of_rib()
    until_equal(lambda: (sink.ends_of_rib(), len(sink.routes)), (2, 500))
    assert [update.announced for update in sink.updates()[-2:]] == [[], []]
