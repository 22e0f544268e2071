"""Pathseal is member AS 65000 of confederation 100. Members are 65002 and 65003, and other ASes are outside."""

import pytest

from fixtures import OUR_AS, P1, P2, P3, P4, V6, ip, real, refusal, scripted
from kernel_table import rule
from netlab import wire
from netlab.routers import Bird, Frr
from netlab.stayrtr import export, roa
from netlab.wait import until, until_equal
from netlab.wire import attribute, u32

CONFEDERATION = {"identifier": 100, "member": [OUR_AS, 65002, 65003]}
SEQUENCE, CONFED_SEQUENCE, CONFED_SET = 2, 3, 4


def announce(peer, prefix, inside, outside=(), extra=b"", kind=CONFED_SEQUENCE, width="I", swapped=False):
    parts = [wire.as_path(inside, kind, width), wire.as_path(list(outside), width=width)]
    path = attribute(wire.AS_PATH, b"".join(parts[::-1] if swapped else parts))
    hop = attribute(wire.NEXT_HOP, wire.packed(peer.host.ipv4))
    peer.send(wire.update(attribute(wire.ORIGIN, b"\0") + path + hop + extra, wire.nlri([prefix])))


@pytest.fixture
def around(net):
    """Two other members, a neighbor outside, and one in our own member AS."""
    neighbors = scripted(2), scripted(3), scripted(4, 4), scripted(5, OUR_AS)
    edge = net.pathseal(*neighbors, confederation=CONFEDERATION, originate=(P4,))
    return edge, net.speaker(2), net.speaker(3), net.speaker(4, asn=4), net.speaker(5, asn=OUR_AS)


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_a_real_router_is_another_member_and_one_is_outside(net, kind):
    edge = net.pathseal(*real(2), *real(4, 4), confederation=CONFEDERATION, originate=(P3,))
    if kind is Bird:
        member = net.router(Bird, 2, P1, V6, session="confederation 100; confederation member yes;")
    else:
        member = net.router(Frr, 2, P1, V6, session=f"bgp confederation identifier 100\nbgp confederation peers {OUR_AS}")
    outside = net.router(kind, 4, P2, asn=4, peer_as=100)
    until_equal(lambda: {key: outside.routes().get(key) for key in (P1, P3, V6)}, {P1: [100], P3: [100], V6: [100]})
    until_equal(lambda: {key: member.routes().get(key) for key in (P2, P3)}, {P2: [OUR_AS, 4], P3: [OUR_AS]})
    assert edge.wait_route(P1, best=True)["as-path-with-sets"] == "(65002)"
    if kind is Bird:
        seen = next(path for path in member.daemon.paths() if path["prefix"] == P2)
        assert (seen["as_path"], seen["next_hop"]) == ("(65000) 4", ip(4))
    else:
        assert member.show("ipv4 unicast")["routes"][P2][0]["path"] == "(65000) 4"


@pytest.mark.parametrize("asn", [OUR_AS, 65002])
def test_a_member_that_comes_without_peer_as_is_refused(net, asn):
    ranges = [{"prefix": "192.0.2.0/24", "peer-group": "g"}]
    edge = net.pathseal(confederation=CONFEDERATION, peer_group=[{"name": "g"}], dynamic_range=ranges)
    assert net.speaker(2, asn=asn).wait_notification()[:2] == bytes([6, 5])
    until(lambda: f"AS {asn} is in our confederation" in edge.log())


def test_what_each_kind_of_neighbor_gets(around):
    edge, member, other, outside, internal = around
    assert [int.from_bytes(peer.their_open[1:3]) for peer in (member, outside, internal)] == [OUR_AS, 100, OUR_AS]
    kept = {wire.MED: u32(7), wire.LOCAL_PREF: u32(300), wire.EXTENDED_COMMUNITIES: b"\x40\4" + bytes(6)}
    extra = b"".join(attribute(*item) for item in {**kept, wire.ORIGINATOR_ID: u32(9)}.items())
    announce(member, P1, [65002, 65009], [7], extra)
    for peer, inside in ((other, [OUR_AS, 65002, 65009]), (internal, [65002, 65009])):
        update = peer.wait_route(P1)
        assert update.segments() == [(CONFED_SEQUENCE, inside), (SEQUENCE, [7])] and update.next_hops == [ip(2)]
        assert {key: value for key, value in update.values.items() if key > wire.NEXT_HOP} == kept
    update = outside.wait_route(P1)
    assert (update.segments(), update.next_hops, max(update.values)) == ([(SEQUENCE, [100, 7])], [ip(1)], wire.NEXT_HOP)
    assert [peer.wait_route(P4).segments() for peer in (member, outside, internal)] == [
        [(CONFED_SEQUENCE, [OUR_AS])],
        [(SEQUENCE, [100])],
        [],
    ]
    assert "sent to 192.0.2.3: path (65000 65002 65009) 7" in edge.cli("explain", P1, "neighbor", ip(3))


def test_no_export_stops_at_the_confederation_and_no_export_subconfed_at_the_member(around):
    edge, member, other, outside, internal = around
    for prefix, community in ((P1, 0xFFFFFF01), (P2, 0xFFFFFF03), (P3, 1)):
        announce(member, prefix, [65002], extra=attribute(wire.COMMUNITIES, u32(community)))
    internal.wait_routes(P1, P2, P3, P4)
    other.wait_routes(P1, P3, P4)
    outside.wait_routes(P3, P4)
    assert "no-export-subconfed" in edge.cli("explain", P2, "neighbor", ip(3))


def test_loops_and_malformed_paths(around):
    edge, member, _, outside, internal = around
    announce(member, P1, [65002, OUR_AS])
    announce(member, P2, [65002], [100])
    announce(internal, P3, [65002], [7], attribute(wire.LOCAL_PREF, u32(1)), swapped=True)
    edge.wait_route(P1, why_rejected="our member AS is in the path")
    edge.wait_route(P2, why_rejected="our AS is in the path")
    edge.wait_route(P3, why_rejected="the path has a confederation segment behind an ordinary one")
    announce(member, P1, [], [65002])
    announce(member, P1, [65003])
    announce(member, P2, [65002], kind=CONFED_SET)
    announce(outside, P3, [4], [4])
    until_equal(lambda: [edge.neighbor(ip(number))["updates-treated-as-withdraw"] for number in (2, 4)], [3, 1])
    # Outside, our member AS is just somebody's private number.
    outside.announce(P1, path=[4, OUR_AS])
    edge.wait_route(P1, best=True)


def test_the_decision_skips_the_members_and_counts_them_as_internal(around):
    edge, member, other, outside, _ = around
    announce(member, P1, [65002, 65008, 65009], [7], attribute(wire.MED, u32(1)))
    announce(other, P1, [65003], [7], attribute(wire.MED, u32(2)))
    announce(member, P2, [65002], extra=attribute(wire.MED, u32(2)))
    announce(other, P2, [65003], extra=attribute(wire.MED, u32(1)))
    announce(member, P3, [65002], [7])
    outside.announce(P3)
    for prefix, winner, step in ((P1, 2, "med"), (P2, 3, "med"), (P3, 4, "external")):
        until_equal(lambda: [route["lost-at"] or route["neighbor"] for route in edge.show("routes", prefix)], [ip(winner), step])


def test_a_two_octet_member_gets_as4_path_without_confederation_segments(net):
    edge = net.pathseal(scripted(2), scripted(3), confederation=CONFEDERATION)
    old, new = net.speaker(2, four_octet=False), net.speaker(3)
    announce(new, P1, [65003], [70000])
    announce(new, P2, [65003, 80000])
    update = old.wait_route(P1)
    assert update.segments(width="H") == [(CONFED_SEQUENCE, [OUR_AS, 65003]), (SEQUENCE, [23456])]
    assert update.segments(wire.AS4_PATH) == [(SEQUENCE, [70000])] and wire.AS4_PATH not in old.wait_route(P2).values
    announce(old, P3, [65002], [7, 23456], attribute(wire.AS4_PATH, wire.as_path([90000])), width="H")
    edge.wait_route(P3, as_path_with_sets="(65002) 7 90000")


def test_validation_policy_and_defense_see_the_confederation_as_one_as(net):
    net.host(1).write(
        "rpki.json", export([roa(P1, 100), roa(P2, 65002), roa(P4, 100)], aspas=[{"customer_asid": 7, "providers": [8]}])
    )
    policies = [
        rule("own", match={"as-path": ["^$"], "origin-validation": ["valid"]}, then="accept"),
        rule("longer", set={"prepend": 2}, then="accept"),
    ]
    edge = net.pathseal(
        scripted(2, import_policy=["longer"]),
        scripted(4, 4, local_role="provider", export_policy=["own"]),
        scripted(5, 5, route_server_client=True),
        confederation=CONFEDERATION,
        originate=(P4,),
        rpki={"file": [{"path": "rpki.json"}]},
        sections={"policies": {"policy": policies}, "defense": {"protect": [{"prefix": P1}, {"prefix": P3}]}},
    )
    member, customer, client = net.speaker(2), net.speaker(4, asn=4), net.speaker(5, asn=5)
    for prefix in (P1, P2):
        announce(member, prefix, [65002])
    announce(member, P3, [65002], [7])
    edge.wait_route(P1, origin_validation="valid")
    edge.wait_route(P2, origin_validation="invalid")
    edge.wait_route(P3, as_path_with_sets="(65002) 7 7 7", aspa=None)
    customer.wait_routes(P1, P4)
    assert customer.routes[P1].values[wire.OTC] == u32(100)
    assert client.wait_route(P3).segments() == [(SEQUENCE, [7, 7, 7])]
    customer.announce(V6, path=[4, 7])
    edge.wait_route(V6, aspa="invalid")
    until_equal(lambda: [(alert["prefix"], alert["as-path"]) for alert in edge.show("alerts")], [(P3, [7])])


def test_only_the_neighbors_that_join_or_leave_are_reset(around):
    edge, member, other, *_ = around
    edge.wait_established(ip(2), ip(3))
    edge.config["pathseal:bgp"]["confederation"] = {"identifier": 100, "member": [65002, 65007]}
    edge.apply()
    assert other.wait_notification() == bytes([6, 6])
    assert (edge.neighbor(ip(2))["state"], edge.neighbor(ip(2))["confederation-member"]) == ("established", True)
    for words, cause in {
        f"neighbor {ip(2)} local-role peer": "outside our confederation",
        f"neighbor {ip(2)} route-reflector-client": "this is for iBGP",
        f"neighbor {ip(4)} peer-as 100": "give the neighbor's member AS",
        f"confederation identifier {OUR_AS}": "our member AS",
    }.items():
        assert cause in refusal(edge, "config", "set", "bgp", *words.split())
    until(lambda: edge.show("status")["confederation"] == 100)
