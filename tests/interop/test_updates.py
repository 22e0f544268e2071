"""What becomes of single UPDATE messages."""

import pytest

from fixtures import OUR_AS, P1, P2, P3, US, V6, V6B, ip, many, scripted
from netlab import wire
from netlab.pathseal import neighbor
from netlab.wait import until, until_equal
from netlab.wire import attribute, u32


@pytest.fixture
def relay(net):
    edge = net.pathseal(scripted(2), scripted(3))
    return edge, net.speaker(2, wire.EXTENDED_MESSAGE), net.speaker(3)


def test_a_malformed_attribute_in_the_middle_withdraws_the_route_and_is_logged(relay):
    edge, source, sink = relay
    source.announce(P1)
    sink.wait_routes(P1)
    source.announce(P1, extra=attribute(wire.MED, b"\1") + attribute(wire.COMMUNITIES, u32(1)))
    source.announce(P2)
    sink.wait_routes(P2)
    until(lambda: f"neighbor {ip(2)}: treat-as-withdraw for {P1}: MULTI_EXIT_DISC" in edge.log())


def test_a_flood_of_faults_is_counted_but_not_all_logged(relay):
    edge, source, _ = relay
    source.send(source.announcement(P1, path=[65002, 0]) * 1000)
    until_equal(lambda: edge.neighbor(ip(2))["updates-treated-as-withdraw"], 1000)
    assert 1 <= until(lambda: edge.log().count("treat-as-withdraw")) <= 20


def test_an_unreadable_update_resets_the_session_with_its_code(relay):
    _, source, sink = relay
    source.announce(P1)
    sink.wait_routes(P1)
    source.send(wire.update(announced=b"\x21\1\2\3\4\5"))
    assert source.wait_notification()[:2] == bytes([3, 10])
    sink.wait_routes()


def test_unknown_attributes_pass_with_partial_set_and_true_lengths(relay):
    _, source, sink = relay
    source.announce(
        P1,
        extra=attribute(28, b"")
        + attribute(40, b"\xff\0garbage", 0xD0)
        + attribute(200, b"x" * 300)
        + attribute(201, b"local", 0x80),
    )
    update = sink.wait_route(P1)
    assert {kind: (update.flags[kind], value) for kind, value in update.values.items() if kind > 20} == {
        28: (0xE0, b""),
        40: (0xE0, b"\xff\0garbage"),
        200: (0xF0, b"x" * 300),
    }


def test_prepending_to_a_full_segment_starts_a_new_one(relay):
    _, source, sink = relay
    source.announce(P1, path=[65002] * 255)
    update = sink.wait_route(P1)
    assert update.path() == [65000] + [65002] * 255
    assert len(update.segments()) == 2


def test_a_route_that_outgrows_the_message_size_is_withdrawn(relay):
    edge, source, sink = relay
    source.announce(P1)
    sink.wait_routes(P1)
    source.announce(P1, extra=attribute(wire.COMMUNITIES, u32(*range(1, 1100))))
    sink.wait_routes()
    until(lambda: "does not fit in a message" in edge.log())
    assert edge.route(P1)["best"]


@pytest.mark.parametrize(
    "replacement",
    [{"path": [65002, 65000]}, {"next_hop": US}, {"next_hop": "224.0.0.1"}, {"path": [64999]}],
    ids=["loop", "our-address", "multicast", "first-as"],
)
def test_an_unusable_update_withdraws_the_route_that_it_replaces(relay, replacement):
    edge, source, sink = relay
    source.announce(P1)
    sink.wait_routes(P1)
    source.announce(P1, **replacement)
    sink.wait_routes()
    assert edge.prefixes("accepted") == set()


def test_the_first_as_rule_can_be_turned_off(net):
    edge = net.pathseal(scripted(2, enforce_first_as=False))
    net.speaker(2).announce(P1, path=[64999])
    edge.wait_route(P1, best=True)


def test_link_local_next_hops_stay_on_their_link(net):
    net.host(1).ip("route add 10.0.0.4/32 via 192.0.2.4")
    net.host(4).ip("address add 10.0.0.4/32 dev lo", f"route add {US}/32 dev eth0 src 10.0.0.4")
    edge = net.pathseal(scripted(2), scripted(3), neighbor("10.0.0.4", 65004, passive=True, multihop=2, family=["ipv6-unicast"]))
    net.speaker(2).announce(V6, next_hop=":: fe80::2")
    edge.wait_route(V6, best=True, next_hop="fe80::2")
    assert net.speaker(3).wait_route(V6).next_hops == ["2001:db8::1", "fe80::1"]
    assert net.speaker(4).wait_route(V6).next_hops == ["2001:db8::1"]


def test_configured_next_hops_are_used(net):
    net.pathseal(scripted(2, next_hop={"ipv4": "192.0.2.99", "ipv6": "2001:DB8::99"}), originate=(P1, V6))
    sink = net.speaker(2)
    assert [sink.wait_route(prefix).next_hops for prefix in (P1, V6)] == [["192.0.2.99"], ["2001:db8::99"]]


def test_a_two_octet_neighbor_gets_as4_path(net):
    net.pathseal(scripted(2), scripted(3))
    net.speaker(2).announce(P1, path=[65002, 70000], extra=attribute(wire.AGGREGATOR, u32(70000, 1)))
    update = net.speaker(3, four_octet=False).wait_route(P1)
    assert update.path(width="H") == [65000, 65002, 23456]
    assert update.path(wire.AS4_PATH) == [65000, 65002, 70000]
    assert (update.values[wire.AGGREGATOR], update.values[wire.AS4_AGGREGATOR]) == (b"\x5b\xa0" + u32(1), u32(70000, 1))


def test_other_families_are_ignored(relay):
    edge, source, sink = relay
    vpn = attribute(wire.MP_REACH, b"\0\1\x80\x0c" + bytes(12) + b"\0\x70" + bytes(14))
    source.send(
        wire.update(vpn + attribute(wire.ORIGIN, b"\0") + attribute(wire.AS_PATH, wire.as_path([65002]))), wire.refresh(afi=25)
    )
    source.announce(P1)
    sink.wait_routes(P1)
    assert edge.prefixes() == {P1}


def test_without_policy_ebgp_exchanges_nothing_and_says_so(net):
    edge = net.pathseal(scripted(2, import_policy=None, export_policy=None), originate=(P2,))
    peer = net.speaker(2)
    peer.announce(P1)
    edge.wait_route(P1, accepted=False, why_rejected="no import policy (RFC 8212)")
    until_equal(peer.ends_of_rib, 2)
    assert peer.routes == {}
    assert edge.cli("show", "neighbors").count("RFC 8212") == 2


def test_bogons_are_rejected_by_their_policy(net):
    edge = net.pathseal(scripted(2, 174, import_policy=["reject-bogons", "accept-all"]))
    peer = net.speaker(2, asn=174)
    peer.announce("10.1.0.0/16", "8.8.8.0/24")
    peer.announce(P1)
    peer.announce("fc00::/16", "2620:fe::/48")
    until_equal(lambda: len(edge.prefixes()), 5)
    assert edge.prefixes("accepted") == {"8.8.8.0/24", "2620:fe::/48"}


def test_ibgp_routes_are_not_passed_to_ibgp_and_loops_are_caught(net):
    edge = net.pathseal(scripted(2, OUR_AS), scripted(3, OUR_AS), scripted(4), originate=(P3,))
    source, internal, external = net.speaker(2, asn=OUR_AS), net.speaker(3, asn=OUR_AS), net.speaker(4)
    source.announce(P1, extra=attribute(wire.MED, u32(5)))
    source.announce(P2, extra=attribute(wire.ORIGINATOR_ID, wire.packed(US)))
    source.announce(V6, extra=attribute(wire.CLUSTER_LIST, wire.packed(US)))
    edge.wait_route(P2, why_rejected="we are its originator")
    edge.wait_route(V6, why_rejected="our cluster has reflected it")
    assert set(external.wait_route(P1).values) == {wire.ORIGIN, wire.AS_PATH, wire.NEXT_HOP}
    external.announce(V6B)
    internal.wait_routes(P3, V6B)


@pytest.mark.parametrize("asn, setting", [(None, "route_server_client"), (OUR_AS, "route_reflector_client")])
def test_no_neighbor_gets_a_route_whose_next_hop_is_itself(net, asn, setting):
    edge = net.pathseal(*(scripted(number, asn, **{setting: True}) for number in (2, 3, 4, 5)))
    sender, next_hop, other, onlooker = (net.speaker(number, asn=asn) for number in (2, 3, 4, 5))
    sender.announce(P1, path=[65002], next_hop=ip(3))
    sender.announce(P2, path=[65002])
    onlooker.wait_routes(P1, P2)
    next_hop.wait_routes(P2)
    assert "its next hop is this neighbor" in edge.cli("explain", P1, "neighbor", ip(3))
    other.announce(P1, P3, path=[65004, 9])
    next_hop.wait_routes(P2, P3, *([] if asn else [P1]))
    assert not any(P1 in update.announced and update.path() == [65002] for update in next_hop.updates())
    sender.announce(P1, path=[65002])
    until_equal(lambda: next_hop.wait_route(P1).path(), [65002])


def test_a_route_server_hides_no_path(net):
    client = {"route_server_client": True}
    net.pathseal(
        scripted(2, **client),
        scripted(3, **client),
        scripted(4, export_policy=["reject-origin-invalid", "accept-all"], **client),
        rpki={"static": {"vrp": [{"prefix": P1, "max-length": 24, "as": 7}]}},
    )
    short, long, picky = (net.speaker(number) for number in (2, 3, 4))
    short.announce(P1, extra=attribute(wire.MED, u32(9)))
    long.announce(P1, path=[65003, 7])
    assert picky.wait_route(P1).path() == [65003, 7]
    assert short.wait_route(P1).next_hops == [ip(3)]
    assert long.wait_route(P1).values[wire.MED] == u32(9)


def test_a_path_that_a_client_cannot_take_hides_no_other(net):
    net.pathseal(*(scripted(number, route_server_client=True, extended_next_hop=True) for number in (2, 3, 4)))
    best, other, sink = net.speaker(2, wire.EXTENDED_MESSAGE, (5, b"\0\1\0\1\0\2")), net.speaker(3), net.speaker(4)
    best.announce(P1, extra=attribute(200, bytes(4100)))
    best.announce(P2, next_hop="2001:db8::2")
    best.announce(P3, extra=attribute(200, b"", 0xA0))
    assert sink.wait_route(P3).flags[200] == 0x80
    other.announce(P1, P2, path=[65003, 7])
    sink.wait_routes(P1, P2, P3)


def test_a_reflector_never_names_itself_as_next_hop(net):
    net.pathseal(*(scripted(number, OUR_AS, route_reflector_client=True, extended_next_hop=True) for number in (2, 3)))
    source, sink = net.speaker(2, (5, b"\0\1\0\1\0\2"), asn=OUR_AS), net.speaker(3, asn=OUR_AS)
    source.announce(P1, next_hop="2001:db8::2")
    source.announce(P2)
    sink.wait_routes(P2)


def test_local_as_does_not_make_meds_comparable(net):
    edge = net.pathseal(*(scripted(number, local_as={"as": 1000}) for number in (2, 3)))
    for number, med in ((2, 9), (3, 1)):
        net.speaker(number).announce(P1, extra=attribute(wire.MED, u32(med)))
    until_equal(
        lambda: [(route["neighbor"], route["lost-at"]) for route in edge.show("routes")], [(ip(2), None), (ip(3), "router-id")]
    )


@pytest.mark.parametrize(
    "options, inbound, outbound", [({"no-prepend": True}, [65002], [1000, 65000]), ({"replace-as": True}, [1000, 65002], [1000])]
)
def test_local_as_options(net, options, inbound, outbound):
    edge = net.pathseal(scripted(2, local_as={"as": 1000, **options}), originate=(P2,))
    peer = net.speaker(2)
    peer.announce(P1)
    edge.wait_route(P1, as_path=inbound)
    assert peer.wait_route(P2).path() == outbound


def test_graceful_shutdown_leaves(net):
    edge = net.pathseal(scripted(2, graceful_shutdown=True), scripted(3, honor_graceful_shutdown=False))
    drained, ignored = net.speaker(2), net.speaker(3)
    ignored.announce(P1, extra=attribute(wire.COMMUNITIES, u32(0xFFFF0000)))
    ignored.announce(P2)
    edge.wait_route(P1, local_pref=100)
    assert drained.wait_route(P2).values[wire.COMMUNITIES] == u32(0xFFFF0000)


def test_paths_per_prefix_are_bounded(net):
    edge = net.pathseal(scripted(2, add_path={"receive": True, "max-paths": 3}))
    peer = net.speaker(2, wire.ADD_PATH)
    peer.announce(*[(P1, path_id) for path_id in range(10)], (P2, 1))
    edge.wait_route(P2)
    assert [route["path-id"] for route in edge.show("routes", P1)] == [0, 1, 2]


def test_listings_are_sorted_and_can_be_filtered(relay):
    edge, source, sink = relay
    prefixes = many(5000)
    for start in range(4500, -1, -500):
        source.announce(*prefixes[start : start + 500])
    sink.announce(prefixes[0], path=[65003, 1])
    sink.announce(V6)
    until_equal(lambda: [route["prefix"] for route in edge.show("routes")], [prefixes[0], *prefixes, V6])
    assert edge.prefixes("neighbor", ip(3)) == {prefixes[0], V6}
    assert edge.prefixes("neighbor", ip(3), "best") == edge.prefixes("family", "ipv6-unicast") == {V6}
    assert edge.show("routes", prefixes[0])[1]["lost-at"] == "as-path-length"
    assert sum(line[0].isdigit() for line in edge.cli("show", "routes").splitlines()) == 5002


def test_remove_private_as_keeps_the_recipients_as_and_not_our_own(net):
    net.pathseal(scripted(2), scripted(3, remove_private_as=True), scripted(4, 4, remove_private_as=True, local_as={"as": 1000}))
    net.speaker(2).announce(P1, path=[65002, 174, 65003, 65009])
    assert net.speaker(3).wait_route(P1).path() == [OUR_AS, 174, 65003]
    assert net.speaker(4, asn=4).wait_route(P1).path() == [1000, 174]
