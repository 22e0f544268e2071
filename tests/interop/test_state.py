"""The state in YANG, read from a router that has every feature on."""

import json
import subprocess
import time
from datetime import datetime
from xml.etree import ElementTree

from fixtures import BOTH, OUR_AS, P1, P2, P3, P4, V6, check_data, ip, refusal, scripted, status_of
from netconf_client import Netconf
from netlab import ris_live, wire
from netlab.gnmi import OPENCONFIG_NEIGHBOR, SECOND
from netlab.pathseal import ROOT, leaves, make_key
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import until, until_equal

YIN = "{urn:ietf:params:xml:ns:yang:yin:1}"
OWNED = "10.2.0.0/23"
FIRST = f"/pathseal:bgp/neighbor[address={ip(2)}]/state"


def test_keys_stay_valid_for_any_interface_and_for_several_routes_of_our_own(net):
    kernel = {"enabled": True, "redistribute": {"connected": ["accept-all"]}}
    vlan = {"address": "fe80::0:7%swp1.100", "peer-as": 7, "passive": True}
    edge = net.pathseal(vlan, originate=("192.0.2.0/24",), sections={"kernel": kernel})
    gnmi = net.gnmi(edge)
    assert gnmi.get("/bgp/neighbor[address=fe80::7%swp1.100]/state/peer-as") == 7
    until_equal(lambda: [path["path-id"] for path in gnmi.get("/bgp/route[prefix=192.0.2.0/24]")["path"]], [0, 1])
    check_data(edge.host.write("all.json", json.dumps(gnmi.get("/", "JSON_IETF"))))


def busy_router(net):
    """Host 2 and 3 are configured, 4 is dynamic, and 5 is another Pathseal with BFD."""
    host = net.host(1)
    make_key(host, OUR_AS)
    ris = ris_live.RisLive(host)
    cache = StayRtr(net.host(9), export([roa(P1, 65002), roa(P2, 64999)]))
    edge = net.pathseal(
        scripted(2, description="first", md5_password="", damping={"enabled": True}, local_role="customer"),
        scripted(3, import_policy=["reject-origin-invalid", "accept-all"]),
        scripted(5, bfd={"enabled": True, "interval": 100, "multiplier": 50}),
        scripted(6, passive=False, family=[*BOTH, "ipv4-flowspec"]),
        peer_group=[leaves(name="guests", import_policy=["accept-all"], family=BOTH)],
        dynamic_range=[{"prefix": f"{ip(4)}/32", "peer-group": "guests"}],
        interface_neighbor=[{"name": "absent0"}],
        rpki={"cache": [cache.cache()], "file": [{"path": str(host.write("more.json", export([roa(V6, 65002)])))}]},
        bgpsec={"signing-key": str(host.folder / "router.pem")},
        sections={
            "kernel": {"enabled": True, "flowspec": {"enabled": True}},
            "monitoring": {"update-log": str(host.folder / "updates.mrt")},
            "defense": {
                "protect": [{"prefix": OWNED, "origin-as": [65002], "mitigation": "announce", "via-neighbor": ip(2)}],
                "feed": [{"name": "ris", "url": ris.url}],
            },
        },
    )
    net.pathseal(
        scripted(1, OUR_AS, passive=False, bfd={"enabled": True, "interval": 100, "multiplier": 50}), number=5, asn=65005
    )
    first, second, guest = (net.speaker(number) for number in (2, 3, 4))
    first.announce(P1, P2, OWNED, extra=wire.attribute(4, wire.u32(7)) + wire.attribute(8, wire.u32(65002 << 16 | 1)))
    first.announce(V6)
    second.announce(P1, P2, OWNED, path=[65003, 7, 7])
    guest.announce(P2, path=[65004, 7, 7])
    guest.announce(P3)
    edge.cli("announce", P4)
    ris.wait_subscribed(OWNED)
    ris.publish(*(ris_live.update(ip(number), [number, 7], [OWNED]) for number in (11, 12)))
    until(lambda: any(alert["vantage-points"] for alert in edge.show("alerts")))
    edge.wait_established(ip(5))
    until(lambda: edge.show("bfd")[0]["state"] == "up" and edge.route(P3) and edge.route(V6))
    edge.wait_route(P1, origin_validation="valid")
    until(lambda: len(edge.show("routes", P2)) == 3 and edge.route("10.2.0.0/24"))
    return edge, first, second


def state_leaves_of_the_module():
    yin = subprocess.run(["yanglint", "--format", "yin", ROOT / "conf" / "pathseal.yang"], capture_output=True, check=True)
    module = ElementTree.fromstring(yin.stdout)

    def walk(node, path, is_state):
        for child in node:
            if child.tag == YIN + "uses":
                yield from walk(module.find(f"{YIN}grouping[@name='{child.get('name')}']"), path, is_state)
            elif child.tag in (YIN + "container", YIN + "list"):
                yield from walk(child, f"{path}/{child.get('name')}", is_state or child.find(YIN + "config") is not None)
            elif child.tag in (YIN + "leaf", YIN + "leaf-list") and is_state:
                yield f"{path}/{child.get('name')}"

    return set(walk(module, "", False))


def leaves_in(value, path=""):
    if isinstance(value, dict):
        return {leaf for name, inner in value.items() for leaf in leaves_in(inner, f"{path}/{name.removeprefix('pathseal:')}")}
    return {leaf for inner in value for leaf in leaves_in(inner, path)} if isinstance(value, list) else {path}


def of_any_neighbor(paths):
    return {
        path.replace("/interface-neighbor/", "/neighbor/").replace("/dynamic-neighbor/state", "/neighbor/state") for path in paths
    }


def test_all_the_state_fits_the_module_and_the_module_has_no_more(net):
    edge, _, _ = busy_router(net)
    gnmi = net.gnmi(edge)
    everything = gnmi.get("/", "JSON_IETF")
    everything["pathseal:bgp"]["route"] = [
        gnmi.get(f"/pathseal:bgp/route[prefix={prefix}]", "JSON_IETF") for prefix in (P1, P2, P4, V6)
    ]
    check_data(edge.host.write("all.json", json.dumps(everything)))
    check_data(edge.host.write("state.json", json.dumps(gnmi.get("/", "JSON_IETF", type="STATE"))), "get")
    with Netconf(edge) as netconf:
        data = netconf.get(f"<bgp><route><prefix>{P1}</prefix></route></bgp><bgp/><rpki/><defense/><kernel/><bgpsec/><commits/>")
    check_data(edge.host.write("all.xml", "".join(ElementTree.tostring(part, "unicode") for part in data)))

    # These need a fault or a feature that this router lacks.
    rare = ("error", "error-time", "warning", "refusal", "link-local-address", "link-local-next-hop", "/last-down", "/holding")
    rare += ("/ends", "/confirm-by", "/locked-by", "/detail")
    # These need a newer kernel, and tests/packaging/machine has them.
    rare += ("/sending-key", "-segments")
    missing = of_any_neighbor(state_leaves_of_the_module()) - of_any_neighbor(leaves_in(everything))
    assert sorted(path for path in missing if not path.endswith(rare)) == []


def test_the_state_says_what_the_api_says(net):
    edge, first, second = busy_router(net)
    gnmi = net.gnmi(edge)
    state, shown = gnmi.get(FIRST), edge.neighbor(ip(2))
    assert (state["session-state"], state["peer-as"], state["peer-type"], state["description"]) == (
        "established",
        65002,
        "external",
        "first",
    )
    assert (state["capability"], state["router-id"], state["local-address"]) == (shown["capabilities"], ip(2), ip(1))
    assert (state["timers"]["hold-time"], state["timers"]["keepalive"]) == (90, 30)
    assert 0 <= time.time() - datetime.fromisoformat(state["last-change"]).timestamp() < 120
    ipv4, ipv6 = state["family"]
    assert [ipv4[name] for name in ("name", "received", "accepted", "best")] == ["ipv4-unicast", 3, 3, 3]
    assert ipv4["origin-validation"] == {"valid": 1, "not-found": 1, "invalid": 1}
    assert (ipv4["aspa"]["unchecked"], ipv4["bgpsec"]["unsigned"], ipv6["origin-validation"]["valid"]) == (0, 3, 1)
    assert gnmi.get(f"/pathseal:bgp/neighbor[address={ip(3)}]/state/family[name=ipv4-unicast]/best") == 0
    assert [state["counters"]["received"][kind] for kind in ("open", "update", "notification")] == [1, 2, 0]
    until(lambda: gnmi.get(f"{FIRST}/counters/sent/update") == len(first.history) > 0)

    assert gnmi.get(f"/pathseal:bgp/dynamic-neighbor[address={ip(4)}]/state/peer-as") == 65004
    assert gnmi.get(f"/pathseal:bgp/neighbor[address={ip(5)}]/state/bfd/session-state") == "up"
    assert gnmi.get("/pathseal:rpki/cache/state/session-state") == "synchronized"
    assert gnmi.get("/pathseal:rpki/state/vrps") == edge.show("rpki")["vrps"] == 3
    until(lambda: gnmi.get("/pathseal:kernel/state/routes") == edge.show("status")["kernel"]["routes"] > 0)
    alert = gnmi.get(f"/pathseal:defense/state/alert[type=wrong-origin][prefix={OWNED}]")
    assert (alert["active"], alert["as-path"], alert["neighbor"], alert["action"]) == (True, "65003 7 7", [ip(3)], "announce")
    best, rejected = gnmi.get(f"/pathseal:bgp/route[prefix={P1}]")["path"]
    assert [best[name] for name in ("neighbor", "best", "med", "community")] == [ip(2), True, 7, ["65002:1"]]
    assert (rejected["origin-validation"], rejected["why-rejected"]) == ("invalid", edge.show("routes", P1)[1]["why-rejected"])
    assert status_of(gnmi.get, "/pathseal:bgp/route").startswith("INVALID_ARGUMENT: /pathseal:bgp/route: route is read only by")
    assert status_of(gnmi.get, "/pathseal:bgp/route[prefix=10.0.0.1/8]").startswith("INVALID_ARGUMENT")
    assert status_of(gnmi.get, "/pathseal:bgp/route[prefix=10.0.0.0/8]").startswith("NOT_FOUND")

    edge.cli("shutdown", "neighbor", ip(2))
    until_equal(lambda: gnmi.get(f"{FIRST}/counters/sent/notification"), 1)
    assert gnmi.get(f"{FIRST}/last-error") == edge.neighbor(ip(2))["last-error"]


def test_the_openconfig_paths(net):
    edge = net.pathseal(scripted(2, description="first"), scripted(3), originate=(P3,))
    began = time.time()
    first, second = net.speaker(2), net.speaker(3)
    second.announce(P1)
    first.announce(P1, P2, path=[65002, 8])
    gnmi = net.gnmi(edge)
    first.wait_routes(P1, P3)
    edge.wait_route(P2, best=True)
    neighbor = gnmi.get(f"{OPENCONFIG_NEIGHBOR}[neighbor-address={ip(2)}]", "JSON_IETF")
    state = neighbor["openconfig-network-instance:state"]
    assert began - 1 < int(state.pop("last-established")) / SECOND < time.time() + 1
    until(lambda: gnmi.get(f"{OPENCONFIG_NEIGHBOR}[neighbor-address={ip(2)}]/state/messages/sent/UPDATE") == len(first.history))
    assert state.pop("messages")["received"] == {"UPDATE": "1", "NOTIFICATION": "0"}
    assert state == {
        "neighbor-address": ip(2),
        "peer-as": 65002,
        "description": "first",
        "session-state": "ESTABLISHED",
        "established-transitions": "1",
    }
    assert neighbor["openconfig-network-instance:afi-safis"]["afi-safi"][0]["state"] == {
        "afi-safi-name": "openconfig-bgp-types:IPV4_UNICAST",
        "active": True,
        "prefixes": {"received-pre-policy": 2, "received": 2, "installed": 1, "sent": 2},
    }

    for instance, protocol in (("DEFAULT", "DEFAULT"), ("default", "BGP")):
        start = f"/network-instances/network-instance[name={instance}]/protocols/protocol[identifier=BGP][name={protocol}]"
        path = f"{start}/bgp/neighbors/neighbor[neighbor-address={ip(3)}]/state/session-state"
        assert gnmi.get_all(path, "PROTO") == {path: "ESTABLISHED"}
    assert status_of(gnmi.get, "openconfig:/network-instances/network-instance[name=red]").startswith("NOT_FOUND")
    assert status_of(gnmi.get, "openconfig:/interfaces").startswith("UNIMPLEMENTED")
    assert "read-only" in status_of(gnmi.set, {f"{OPENCONFIG_NEIGHBOR}[neighbor-address={ip(2)}]/state/description": "x"})


def test_state_is_no_configuration(net):
    edge = net.pathseal(scripted(2))
    assert "state" not in edge.cli("complete", "config", "set", "bgp", "").split()
    file = edge.host.write("all.json", json.dumps(net.gnmi(edge).get("/", "JSON_IETF")))
    assert '"state" is state, which cannot be configured' in refusal(edge, "config", "apply", file)
