"""Files, local exceptions, roles, and what validation does on export."""

import gzip
import json
import time

import pytest

from fixtures import OUR_AS, P1, P2, P3, V6, scripted
from netlab import wire
from netlab.stayrtr import export, roa
from netlab.wait import until, until_equal
from netlab.wire import attribute, u32


def vrps(edge, *key):
    return lambda: [(vrp["prefix"], vrp["as"]) for vrp in edge.show("rpki", "vrps", *key)]


def static(*pairs):
    return {"static": {"vrp": [{"prefix": prefix, "max-length": int(prefix.split("/")[1]), "as": asn} for prefix, asn in pairs]}}


def slurm(filters=(), assertions=()):
    return json.dumps(
        {
            "slurmVersion": 1,
            "validationOutputFilters": {"prefixFilters": list(filters), "bgpsecFilters": []},
            "locallyAddedAssertions": {"prefixAssertions": list(assertions), "bgpsecAssertions": []},
        },
        indent=1,
    )


def test_a_file_is_followed_and_a_broken_one_keeps_the_last_good_data(net):
    host = net.host(1)
    edge = net.pathseal(rpki={"file": [{"path": "vrps"}]})
    until(lambda: "No such file" in edge.cli("show", "rpki"))
    host.write("vrps", export([roa(P1, 1)]))
    until_equal(vrps(edge), [(P1, 1)])
    host.write("vrps", "\n".join(export([roa(P1, 1), roa(P2, 2)]).splitlines()[:11]))
    until(lambda: "vrps:11: the JSON ends too early" in edge.cli("show", "rpki"))
    assert vrps(edge)() == [(P1, 1)]
    (host.folder / "vrps").write_bytes(gzip.compress(f"ASN,IP Prefix,Max Length,Trust Anchor\nAS2,{P2},24,x\n".encode()))
    until_equal(vrps(edge), [(P2, 2)])
    assert not edge.show("rpki")["files"][0]["broken"]
    host.write("vrps", "ASN,IP Prefix,Max Length,Trust Anchor\n")
    until(lambda: "is it cut short?" in edge.cli("show", "rpki"))
    assert vrps(edge)() == [(P2, 2)]


def test_the_startup_wait_needs_every_file(net):
    net.host(1).write("keys", export())
    edge = net.pathseal(rpki={"file": [{"path": "keys"}, {"path": "vrps"}], "startup-wait": 300})
    until(lambda: edge.show("rpki")["files"][0]["updated"])
    assert edge.show("status")["holding"]
    net.host(1).write("vrps", export([roa(P1, 1)]))
    until_equal(lambda: edge.show("status")["holding"], None)


def test_records_of_a_file_expire(net):
    now = int(time.time())
    net.host(1).write("vrps", export([{**roa(P1, 1), "expires": now + 4}, {**roa(P2, 2), "expires": now - 1}, roa(V6, 3)]))
    edge = net.pathseal(rpki={"file": [{"path": "vrps"}]})
    until_equal(vrps(edge), [(P1, 1), (V6, 3)])
    until_equal(vrps(edge), [(V6, 3)])
    assert edge.show("rpki")["files"][0]["expired"] == 2


def test_slurm_filters_and_asserts_and_a_broken_file_changes_nothing(net):
    host = net.host(1)
    host.write("local.slurm", slurm([{"prefix": "198.51.0.0/16"}], [{"prefix": P1, "asn": 65002}]))
    edge = net.pathseal(scripted(2), rpki={"slurm-file": ["local.slurm"], **static((P1, 7), (P2, 7))})
    net.speaker(2).announce(P1)
    edge.wait_route(P1, origin_validation="valid")
    host.write("local.slurm", slurm([{"prefixx": P2, "asn": 7}]))
    until(lambda: 'local.slurm:6: "prefixx" is unknown' in edge.cli("show", "rpki"))
    assert vrps(edge)() == [(P1, 65002), (P2, 7)]
    host.write("local.slurm", slurm())
    edge.wait_route(P1, origin_validation="invalid")


def test_lookups(net):
    edge = net.pathseal(
        rpki={
            "static": {
                **static(("198.51.0.0/16", 1), (P1, 2), (P2, 2))["static"],
                "aspa": [{"customer": 1, "provider": [3, 2]}, {"customer": 2}],
            }
        }
    )
    assert vrps(edge, "198.51.100.9")() == vrps(edge, "198.51.96.0/20")() == [("198.51.0.0/16", 1), (P1, 2)]
    assert vrps(edge, "AS2")() == [(P1, 2), (P2, 2)]
    assert [aspa["providers"] for aspa in edge.show("rpki", "aspas")] == [[2, 3], [0]]
    for prefix, asn, state in ((P1, 2, "valid"), (P1, "AS1", "invalid"), (P3, 1, "not-found")):
        assert json.loads(edge.cli("--json", "rpki", "check", prefix, asn))["origin-validation"] == state
    assert "198.51.0.0/16 up to /16 from AS1: the prefix is too long" in edge.cli("rpki", "check", P1, 1)


def test_export_validates_the_origin_that_the_neighbor_will_see(net):
    guarded = {"export_policy": ["reject-origin-invalid", "accept-all"]}
    net.pathseal(
        scripted(2),
        scripted(3, 3, remove_private_as=True, **guarded),
        scripted(4, 4, **guarded),
        asn=64496,
        rpki=static((P1, 65002), (P2, 64496)),
    )
    net.speaker(2).announce(P1, P2)
    net.speaker(3, asn=3).wait_routes(P2)
    net.speaker(4, asn=4).wait_routes(P1)


def state_community(state):
    return b"\x43\0" + bytes(5) + bytes([state])


def test_the_state_community_goes_to_ibgp_and_is_never_taken_from_ebgp(net):
    edge = net.pathseal(
        scripted(2), scripted(3, OUR_AS, origin_state_community={"send": True}), scripted(4), rpki=static((P1, 7))
    )
    net.speaker(2).announce(P1, extra=attribute(wire.EXTENDED_COMMUNITIES, state_community(0)))
    edge.wait_route(P1, origin_validation="invalid", extended_communities=[])
    assert net.speaker(3, asn=OUR_AS).wait_route(P1).values[wire.EXTENDED_COMMUNITIES] == state_community(2)
    assert wire.EXTENDED_COMMUNITIES not in net.speaker(4).wait_route(P1).values


def test_without_data_the_state_of_a_trusted_ibgp_neighbor_counts(net):
    edge = net.pathseal(scripted(2, OUR_AS, origin_state_community={"receive": True}), scripted(3, OUR_AS), rpki=static((P3, 1)))
    for number, prefix in ((2, P1), (3, P2)):
        net.speaker(number, asn=OUR_AS).announce(
            prefix, extra=attribute(wire.EXTENDED_COMMUNITIES, state_community(2) + state_community(3))
        )
    assert len(edge.wait_route(P1, origin_validation="invalid")["extended-communities"]) == 1
    until(lambda: "an undefined origin validation state is discarded" in edge.log())
    edge.wait_route(P2, origin_validation="not-found")


@pytest.mark.parametrize(
    "role, marked_by, accepted, reaches",
    [
        ("provider", None, True, {"provider", "customer", "peer"}),
        ("provider", 7, False, set()),
        ("customer", None, True, {"provider"}),
        ("peer", 65002, True, {"provider"}),
        ("peer", 7, False, set()),
        ("rs-client", None, True, {"provider"}),
    ],
)
def test_only_to_customer(net, role, marked_by, accepted, reaches):
    roles = {3: "provider", 4: "customer", 5: "peer"}
    edge = net.pathseal(scripted(2, local_role=role), *(scripted(number, local_role=ours) for number, ours in roles.items()))
    net.speaker(2).announce(P1, extra=attribute(wire.OTC, u32(marked_by)) if marked_by else b"")
    edge.wait_route(P1, accepted=accepted)
    for number, ours in roles.items():
        sink = net.speaker(number)
        until_equal(sink.ends_of_rib, 2)
        assert (P1 in sink.routes) == (ours in reaches)
        if ours in reaches:
            expected = 65002 if role != "provider" else None if ours == "customer" else 65000
            assert sink.routes[P1].values.get(wire.OTC) == (expected and u32(expected))
