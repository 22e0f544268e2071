"""Sessions and routes with each of the other daemons."""

import pytest

from fixtures import P1, P2, P3, V6, V6B, ip, real, scripted
from netlab.routers import Bird, ExaBgp, Frr, GoBgp, OpenBgpd
from netlab.wait import until_equal


@pytest.mark.parametrize("we_connect", [True, False], ids=["we-connect", "they-connect"])
@pytest.mark.parametrize("kind", [Bird, Frr, GoBgp, OpenBgpd, ExaBgp])
def test_routes_and_withdrawals_pass_both_ways(net, kind, we_connect):
    net.capture()
    edge = net.pathseal(*real(2, passive=not we_connect), scripted(3), originate=(P3,))
    router = net.router(kind, 2, P1, V6, passive=we_connect)
    source = net.speaker(3)
    source.announce(P2, path=[65003, 4200000000])
    source.announce(V6B)

    edge.wait_route(P1, best=True, as_path=[65002], next_hop=ip(2))
    edge.wait_route(V6, best=True, as_path=[65002], next_hop="2001:db8::2")
    until_equal(router.routes, {P2: [65000, 65003, 4200000000], V6B: [65000, 65003], P3: [65000]})
    source.wait_routes(P1, V6, P3)

    source.withdraw(P2)
    source.withdraw(V6B)
    until_equal(router.routes, {P3: [65000]})
    for prefix in (P1, V6):
        router.withdraw(prefix)
        until_equal(lambda: edge.route(prefix), {})
    source.wait_routes(P3)
    assert [entry["times-established"] for entry in edge.show("neighbors")] == [1, 1, 1]


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_both_sides_connect_at_once(net, kind):
    router = net.router(kind, 2, P1, V6)
    edge = net.pathseal(*real(2), originate=(P2, V6B))
    until_equal(edge.prefixes, {P1, P2, V6, V6B})
    until_equal(router.routes, {P2: [65000], V6B: [65000]})


def test_ibgp_with_bird(net):
    bird = net.router(Bird, 2, P1, asn=65000, session="direct;")
    edge = net.pathseal(*real(2, 65000, import_policy=None, export_policy=None), scripted(3))
    net.speaker(3).announce(P2)
    edge.wait_route(P1, best=True, as_path=[], local_pref=100)
    until_equal(
        lambda: [(path["as_path"], path["next_hop"], path["local_pref"]) for path in bird.daemon.paths(P2)],
        [("65003", ip(3), "100")],
    )


def test_communities_and_unknown_attributes_travel_from_exabgp_to_bird(net):
    attributes = (
        "community [ 64496:1 ] large-community [ 4200000000:1:2 ] extended-community [ target:64496:7 ] "
        "attribute [ 0xf0 0xc0 0xbeef ] med 7"
    )
    edge = net.pathseal(*real(2), *real(3))
    net.router(ExaBgp, 2, P1, family=attributes)
    bird = net.router(Bird, 3)
    edge.wait_route(
        P1,
        communities=["64496:1"],
        large_communities=["4200000000:1:2"],
        extended_communities=["rt:64496:7"],
        med=7,
        unknown_attributes=[{"type": 240, "flags": 192, "hex": "BEEF"}],
    )
    until_equal(
        lambda: [
            [path.get(name) for name in ("community", "large_community", "ext_community", "med")] for path in bird.daemon.paths()
        ],
        [["(64496,1)", "(4200000000, 1, 2)", "(rt, 64496, 7)", None]],
    )
    assert "be ef" in bird.daemon.ask("show route all")


@pytest.mark.parametrize("attribute", ["attribute [ 0x20 0xc0 0x0102030405 ]", "as-path [ 65002 0 7 ]"], ids=["length", "as-0"])
def test_a_malformed_attribute_from_exabgp_costs_only_its_route(net, attribute):
    edge = net.pathseal(*real(2))
    net.router(ExaBgp, 2, P1, family=attribute)
    until_equal(lambda: edge.neighbor(ip(2))["updates-treated-as-withdraw"], 1)
    assert edge.prefixes() == set()
    assert edge.neighbor(ip(2))["state"] == "established"
