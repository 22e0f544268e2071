"""The rules of an edge that the example configurations have no need for."""

import json

import pytest

from examples import BLACKHOLE, NO_EXPORT, communities_of, tagged
from fixtures import OUR_AS, P1, P2, P3, US, V6, V6B, ip, many, real, scripted
from kernel_table import kernel
from netlab import wire
from netlab.routers import Frr
from netlab.wait import until, until_equal

DEFAULT = "0.0.0.0/0"


def start(net, text, **neighbors):
    """`n2="..."` gives the settings of the neighbor at host 2. They override those of its group."""
    text += f"""
        bgp {{ as {OUR_AS}; router-id {US} }}
        bgp peer-group all {{ passive; family ipv4-unicast ipv6-unicast; import-policy accept-all; export-policy accept-all }}
    """
    for name, settings in neighbors.items():
        asn = "" if "peer-as" in settings else f"peer-as {OUR_AS + int(name[1:])}"
        text += f"bgp neighbor {ip(name[1:])} {{ peer-group all; {asn}; {settings} }}\n"
    return net.pathseal(text=text)


def med(number):
    return wire.attribute(wire.MED, wire.u32(number))


def test_a_backup_is_advertised_only_while_the_main_route_is_gone(net):
    policy = f"policies policy out statement backup {{ match {{ prefix {P2}; route-exists {P1} }}; then reject }}"
    edge = start(net, f"bgp originate {P2}; bgp originate {P3}; {policy}", n2="", n3="export-policy out accept-all")
    main, backup = net.speaker(2), net.speaker(3)
    backup.wait_routes(P2, P3)
    for _ in range(3):
        main.announce(P1)
        backup.wait_routes(P1, P3)
        main.withdraw(P1)
        backup.wait_routes(P2, P3)
    assert sum(P3 in update.announced for update in backup.updates()) == 1
    main.announce(P1)
    backup.wait_routes(P1, P3)
    assert "policy out, statement backup" in edge.cli("explain", P2, "neighbor", ip(3))
    preview = edge.script(f"configure\nset bgp neighbor {ip(2)} import-policy reject-all\npreview\nrollback")
    assert [line.split() for line in preview.splitlines() if "announced to it" in line] == [
        [ip(3), "announced", "to", "it", "1", P2]
    ]


def test_own_routes_aggregates_and_the_default_carry_their_attributes(net):
    text = f"""
        bgp originate {P1} {{ community blackhole 1:2:3; med 5; local-pref 7; next-hop {ip(66)} }}
        bgp aggregate 198.51.0.0/16 {{ community 1:1; med 6 }}
        policies policy default statement s {{ set {{ med 9; add-community 0:peer-as }}; then accept }}"""
    default = "default-originate ipv4-unicast; default-originate-policy default"
    edge = start(net, text, n2=default, n3=f"peer-as {OUR_AS}; {default}", n4="next-hop-self")
    outside, inside = net.speaker(2), net.speaker(3, asn=OUR_AS)
    for speaker in (outside, inside):
        updates = [speaker.wait_route(prefix) for prefix in (P1, "198.51.0.0/16", DEFAULT)]
        assert [(communities_of(update), update.values[wire.MED], update.next_hops) for update in updates] == [
            ({BLACKHOLE, "1:2:3"}, wire.u32(5), [ip(66)]),
            ({"1:1"}, wire.u32(6), [US]),
            ({f"0:{speaker.asn}"}, wire.u32(9), [US]),
        ]
    assert inside.routes[P1].values[wire.LOCAL_PREF] == wire.u32(7)
    assert wire.EXTENDED_COMMUNITIES not in inside.routes[DEFAULT].values
    assert net.speaker(4).wait_route(P1).next_hops == [US]
    edge.cli("config", "set", "bgp", "originate", P1, "med", 8)
    until_equal(lambda: outside.routes[P1].values[wire.MED], wire.u32(8))


def test_med_is_changed_removed_and_compared_between_ases(net):
    text = """policies {
        policy more statement s { set { med +50; local-pref +10 }; then accept }
        policy less statement s { set local-pref +10; then accept }
        policy none statement s { set remove-med; then accept }
    }"""
    edge = start(net, text, n2="import-policy more", n3="import-policy less", n4=f"peer-as {OUR_AS}; export-policy none")
    net.speaker(2).announce(P1, extra=med(5))
    net.speaker(3).announce(P1, extra=med(20))
    until_equal(lambda: [(route["med"], route["local-pref"]) for route in edge.show("routes", P1)], [(55, 110), (20, 110)])
    assert wire.MED not in net.speaker(4, asn=OUR_AS).wait_route(P1).values
    edge.cli("config", "set", "bgp", "always-compare-med")
    edge.wait_route(P1, neighbor=ip(3), best=True)
    assert "lost at: med" in edge.cli("explain", P1)


def test_next_hops_and_paths_are_rewritten_or_kept(net):
    text = """policies {
        policy direct statement s { match origin igp; set next-hop neighbor; then accept }
        policy keep statement s { set { next-hop unchanged; prepend-as 7; prepend 2 }; then accept }
    }"""
    edge = start(
        net, text, n2="import-policy direct", n3="export-policy keep", n4="as-override", n5="interpret-communities false"
    )
    source = net.speaker(2)
    source.announce(P1, path=[65002, 65004, 65004], next_hop=ip(99))
    source.announce(P2, extra=tagged(NO_EXPORT))
    kept, overridden, blind = net.speaker(3), net.speaker(4), net.speaker(5)
    assert (kept.wait_route(P1).path(), kept.routes[P1].next_hops) == ([OUR_AS, 7, 7, 65002, 65004, 65004], [ip(2)])
    assert overridden.wait_route(P1).path() == [OUR_AS, 65002, OUR_AS, OUR_AS]
    assert communities_of(blind.wait_route(P2)) == {NO_EXPORT}
    until(kept.ends_of_rib)
    assert P2 not in kept.routes
    source.announce(V6)
    assert "cannot give the route that next hop" in edge.wait_route(V6, accepted=False)["why-rejected"]


def test_same_as_follows_the_neighbors_of_a_commit(net):
    edge = start(net, "policies policy in statement s { match next-hop same-as; then accept }", n2="import-policy in")
    net.speaker(2).announce(P1, next_hop=ip(3))
    edge.wait_route(P1, accepted=False)
    edge.cli("config", "set", "bgp", "neighbor", ip(3), "peer-as", 65002)
    edge.wait_route(P1, accepted=True)
    edge.cli("config", "set", "bgp", "neighbor", ip(3), "peer-as", 65003)
    edge.wait_route(P1, accepted=False)


def test_export_and_the_kernel_follow_a_roa_that_changes_only_the_cause_of_invalid(net):
    text = f"""rpki static vrp {P1} 24 7
        policies policy owner statement s {{ match origin-validation invalid-length; set blackhole; then accept }}
        kernel {{ enabled; install-policy owner }}"""
    edge = start(net, text, n2="", n3="export-policy owner")
    host = "198.51.100.1/32"
    net.speaker(2).announce(host)
    sink = net.speaker(3)
    edge.wait_route(host, origin_validation="invalid")
    until(sink.ends_of_rib)
    assert (sink.routes, kernel(edge.host)) == ({}, {})
    edge.cli("config", "set", "rpki", "static", "vrp", P1, 24, 65002)
    sink.wait_routes(host)
    until_equal(lambda: kernel(edge.host), {"198.51.100.1": "blackhole"})


def test_frr_reads_the_link_bandwidth_of_an_export_policy_and_gets_no_other_non_transitive_community(net):
    out = {"name": "out", "statement": [{"name": "s", "set": {"add-community": [f"bandwidth:{OUR_AS}:100"]}, "then": "accept"}]}
    net.pathseal(scripted(3), *real(2, export_policy=["out"]), sections={"policies": {"policy": [out]}})
    net.speaker(3).announce(P1, extra=wire.attribute(wire.EXTENDED_COMMUNITIES, bytes.fromhex("4004fdeb4b3ebc20")))
    frr = net.router(Frr, 2)
    until(lambda: P1 in frr.routes())
    path = json.loads(frr.ask(f"show bgp ipv4 unicast {P1} json"))["paths"][0]
    assert path["extendedCommunity"]["string"] == f"LB:{OUR_AS}:12500000 (100.000 Mbps)"


def test_export_validates_the_origin_that_prepend_as_gives_our_route(net):
    text = f"""bgp originate {P1}; bgp originate {P2}; rpki static {{ vrp {P1} 24 7; vrp {P2} 24 {OUR_AS} }}
        policies policy seven statement s set prepend-as 7"""
    start(net, text, n2="export-policy seven reject-origin-invalid accept-all")
    sink = net.speaker(2)
    until(sink.ends_of_rib)
    assert {prefix: update.path() for prefix, update in sink.routes.items()} == {P1: [OUR_AS, 7]}


def test_the_best_paths_are_chosen_among_those_whose_next_hop_the_neighbor_can_use(net):
    client = f"peer-as {OUR_AS}; route-reflector-client"
    edge = start(net, "", n2=f"{client}; extended-next-hop", n3=client, n4=f"{client}; add-path {{ send; send-best 1 }}")
    net.speaker(2, (5, b"\0\1\0\1\0\2"), asn=OUR_AS).announce(P1, next_hop="2001:db8::2")
    other = net.speaker(3, asn=OUR_AS)
    other.announce(P1, path=[7])
    until(lambda: len(edge.show("routes")) == 2)
    sink = net.speaker(4, wire.ADD_PATH, asn=OUR_AS)
    until_equal(lambda: [update.next_hops for update in sink.routes.copy().values()], [[ip(3)]])


FEW = "policies policy few statement s { match prefix 10.0.0.0/23^24 ::/0^+; then accept }"


@pytest.mark.parametrize(
    "limit, family, number",
    [("ipv6-limits max-prefixes 1", 2, 1), ("ipv6-limits max-accepted-prefixes 1", 2, 1), ("max-accepted-prefixes 3", 1, 3)],
)
def test_a_limit_counts_only_its_own_routes(net, limit, family, number):
    edge = start(net, FEW, n2=f"import-policy few; {limit}")
    peer = net.speaker(2)
    peer.announce(*many(50))
    peer.announce(V6)
    edge.wait_route(V6, accepted=True)
    peer.announce(V6B)
    assert peer.wait_notification() == b"\6\1\0" + bytes([family, 1]) + wire.u32(number)
    until(lambda: limit.rpartition(" ")[0] in edge.neighbor(ip(2))["last-error"])


def test_a_commit_is_held_to_the_limits_once_it_has_taken_effect(net):
    edge = start(net, FEW, n2="", n3="")
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(*many(50))
    sink.wait_routes(*many(50))
    lines = [f"{ip(2)} import-policy few", f"{ip(2)} max-accepted-prefixes 2", f"{ip(3)} ipv4-limits max-advertised-prefixes 2"]
    edits = "configure\n" + "".join(f"set bgp neighbor {line}\n" for line in lines)
    preview = edge.script(edits + "preview\nend --discard")
    assert f"{ip(2)} " in preview and "the session ends" not in preview and "would be over" not in preview
    edge.script(edits + "commit")
    sink.wait_routes(*many(2))
    until(lambda: not edge.show("status")["busy"])
    edge.wait_established(ip(2), ip(3))
    preview = edge.script(f"configure\nset bgp neighbor {ip(2)} import-policy accept-all\npreview\ncommit")
    assert f"{ip(2)} would be over its max-accepted-prefixes" in preview
    assert f"{ip(3)} would be over its ipv4-limits max-advertised-prefixes" in preview
    assert source.wait_notification()[:2] == b"\6\1"


def test_a_leak_of_ours_ends_the_session_before_it_is_sent(net):
    start(net, "", n2="", n3="max-advertised-prefixes 10")
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(*many(10))
    sink.wait_routes(*many(10))
    source.announce(*many(11))
    assert sink.wait_notification()[:2] == b"\6\2"
    assert len(sink.routes) == 10


def test_limits_can_only_warn(net):
    limits = "max-prefixes-warning-only; max-prefixes 2; max-accepted-prefixes 3; max-advertised-prefixes 4"
    edge = start(net, "", n2=limits, n3=limits)
    net.speaker(2).announce(*many(9))
    net.speaker(3).wait_routes(*many(9))
    for words in ("received, and the limit is 2", "accepted, and the limit is 3", "to advertise, and the limit is 4"):
        until(lambda: f"9 prefixes {words}" in edge.log())
        assert f"9 prefixes {words}" in edge.cli("show", "neighbors")
