"""conf/examples/dual-homed-edge.conf, with a route for each of its rules."""

import pytest

from examples import BLACKHOLE, NO_EXPORT, example, tagged, view
from fixtures import ip, many
from kernel_table import kernel
from netlab.wait import until, until_equal

US, OWN = 34496, "23.0.113.0/24"
NEIGHBORS = {
    "main": (2, 34500),
    "backup": (6, 34501),
    "peer": (130, 34505),
    "server": (254, 34510),
    "customer": (10, 34497),
    "stub": (14, 34498),
}
VRPS = [("98.51.100.0/24", 24, 34497), ("98.18.1.0/24", 24, 34498), ("98.18.2.0/23", 23, 34498), ("50.0.0.0/16", 16, 7)]
CUSTOMERS = "98.51.100.0/24"


@pytest.fixture
def edge(net):
    more = "kernel enabled\nrpki static aspa 9 provider 8\nbgp neighbor 192.0.2.10 family ipv4-unicast ipv6-unicast"
    router = net.pathseal(text=example("dual-homed-edge.conf", VRPS, more))
    for name, (number, asn) in NEIGHBORS.items():
        net.host(number).run("sh", "-c", "echo 255 > /proc/sys/net/ipv4/ip_default_ttl")
        setattr(router, name, net.speaker(number, asn=asn))
    return router


def verdicts(edge):
    return {
        (route["neighbor"], route["prefix"]): route.get("why-rejected")
        for route in edge.show("routes")
        if route["neighbor"] != "local"
    }


def test_each_import_rule_rejects_its_route(edge):
    crowded = tagged(*(f"1:{number}" for number in range(101)))
    expected = {}

    def send(speaker, prefix, why, path=(), **options):
        first = 34505 if speaker is edge.server else speaker.asn
        speaker.announce(prefix, path=[first, *path], **options)
        expected[speaker.host.ipv4, prefix] = why and "policy " + why

    for speaker in (edge.main, edge.peer, edge.server):
        send(speaker, "30.0.0.0/24", None)
        send(speaker, "100.64.0.0/16", "reject-bogons")
        send(speaker, "30.0.1.0/24", "reject-bogon-asns", [64512, 5])
        for prefix in ("0.0.0.0/0", "128.0.0.0/1", "30.0.2.0/25"):
            send(speaker, prefix, "reject-unusual-lengths")
        send(speaker, "50.0.0.0/16", "reject-origin-invalid", [6])
        send(speaker, OWN, "sane, statement our-own")
        send(speaker, "30.0.3.0/24", "sane, statement long-path", [5] * 100)
        send(speaker, "30.0.4.0/24", "sane, statement many-communities", extra=crowded)
        send(speaker, "30.0.5.0/24", None if speaker is edge.main else "no-transit-ases, statement leak", [174, 19281])
    for speaker in (edge.main, edge.peer):
        send(speaker, "30.0.6.0/24", "next-hop-is-neighbor, statement other", next_hop=ip(131))
    send(edge.customer, "2a00:db8:ff::/64", "reject-bogons")
    send(edge.server, "30.0.6.0/24", None, next_hop=ip(131))
    send(edge.server, "30.0.7.0/24", "next-hop-on-exchange, statement other", next_hop=ip(99))
    send(edge.peer, "30.0.8.0/24", "reject-aspa-invalid", [9])
    send(edge.customer, CUSTOMERS, None)
    send(edge.customer, "30.0.9.0/24", "from-customer, statement foreign-prefix")
    send(edge.customer, "98.18.0.0/22", "from-customer, statement foreign-prefix")
    send(edge.customer, "98.51.100.0/25", "reject-unusual-lengths")
    send(edge.stub, "98.18.0.0/22", "from-customer, statement foreign-origin", [34497])
    send(edge.stub, "98.18.0.0/24", None)
    send(edge.stub, "98.18.3.0/24", "reject-origin-invalid")
    until_equal(lambda: verdicts(edge), expected)
    assert edge.cli("config", "diff", edge.host.folder / "pathseal.conf") == "No changes.\n"


def test_customers_are_preferred_and_only_their_routes_go_to_transits_and_peers(edge):
    for speaker in (edge.main, edge.backup, edge.peer, edge.customer):
        speaker.announce(CUSTOMERS, path=[speaker.asn, 34497], extra=tagged(f"{US}:1:1"))
    # Neither a forged tag nor an action counts from anyone but a customer.
    edge.main.announce("30.0.0.0/24", extra=tagged(f"{US}:1:2", f"{US}:10:34497", f"{US}:5", "7:7"))
    edge.peer.announce("30.0.1.0/24", extra=tagged(f"{US}:1:2"))
    own, theirs = {f"{US}:1:1"}, {f"{US}:1:2", f"{US}:2:34497"}
    for speaker, ours in [(edge.main, [US]), (edge.peer, [US]), (edge.server, [US]), (edge.backup, [US] * 3)]:
        until_equal(lambda: view(speaker), {OWN: (ours, own), CUSTOMERS: ([*ours, 34497, 34497], theirs)})
    until_equal(
        lambda: view(edge.customer),
        {
            OWN: ([US], own),
            "2a00:db8:100::/48": ([US], own),
            "30.0.0.0/24": ([US, 34500], {f"{US}:1:4", f"{US}:2:34500", "7:7"}),
            "30.0.1.0/24": ([US, 34505], {f"{US}:1:3", f"{US}:2:34505"}),
        },
    )
    preferences = {ip(2): 100, ip(6): 80, ip(130): 150, ip(10): 200}
    until_equal(lambda: {route["neighbor"]: route["local-pref"] for route in edge.show("routes", CUSTOMERS)}, preferences)
    edge.customer.announce(CUSTOMERS, extra=tagged(f"{US}:20:0"))
    edge.wait_route(CUSTOMERS, neighbor=ip(130), best=True)


def test_a_customer_steers_its_route_with_communities(edge):
    def outcome():
        routes = [view(speaker).get(CUSTOMERS) for speaker in (edge.main, edge.peer, edge.server)]
        return [route and (route[0].count(US), route[1] - {f"{US}:1:2", f"{US}:2:34497"}) for route in routes]

    for actions, expected in [
        (["10:34500", "14:34505"], [None, (1, {NO_EXPORT}), (1, set())]),
        (["11:34500", "12:34505", "13:34510"], [(2, set()), (3, set()), (4, set())]),
        (["10:0"], [None] * 3),
    ]:
        edge.customer.announce(CUSTOMERS, extra=tagged(*(f"{US}:{action}" for action in actions)))
        until_equal(outcome, expected)


def test_only_the_holder_of_a_roa_can_have_a_host_discarded(edge):
    mark = tagged(BLACKHOLE)
    edge.customer.announce("98.51.100.1/32", "98.51.100.128/25", extra=mark)
    edge.customer.announce("98.51.100.2/32", path=[34497, 34499], extra=mark)
    edge.stub.announce("98.18.0.1/32", "98.51.100.3/32", extra=mark)
    edge.main.announce("98.51.100.4/32", path=[34500, 34497], extra=mark)
    until_equal(lambda: len(verdicts(edge)), 6)
    until_equal(lambda: kernel(edge.host), {"98.51.100.1": "blackhole"})
    edge.customer.announce(CUSTOMERS)
    edge.main.wait_routes(OWN, CUSTOMERS)


def test_the_default_route_lasts_as_long_as_the_transit(edge):
    edge.peer.announce("4.0.0.0/9", path=[34505, 3356])
    edge.wait_route("4.0.0.0/9", accepted=False)
    until(edge.stub.ends_of_rib)
    assert not edge.stub.routes
    edge.main.announce("4.0.0.0/9", path=[34500, 3356])
    edge.stub.wait_routes("0.0.0.0/0")
    assert "while-connected, statement up: accept" in edge.cli("explain", "0.0.0.0/0", "neighbor", ip(14))
    edge.main.close()
    edge.stub.wait_routes()


def test_the_limits_end_a_session(edge):
    edge.cli("config", "set", "policies", "prefix-set", "irr-34497", "member", "30.0.0.0/8")
    edge.customer.announce(*many(101, 30))
    assert edge.customer.wait_notification()[:2] == b"\6\1"
    edge.cli("config", "set", "bgp", "originate", "31.0.0.0/24", "community", f"{US}:1:1")
    edge.cli("config", "set", "bgp", "peer-group", "transit", "max-advertised-prefixes", 1)
    assert b"more than 1 prefixes" in edge.main.wait_notification()
