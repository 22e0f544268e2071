"""Flowspec as BGP: validation, policy, limits, reflection, restarts, and other daemons."""

import re

import pytest

from fixtures import OUR_AS, P1, P2, US, V6, ip, many, refusal
from flowspec_rig import RULES, filtering, speaker, wait_enforced, wait_held, wait_rules
from netlab import flows, wire
from netlab.flows import DISCARD, to
from netlab.pathseal import make_key, neighbor
from netlab.routers import BirdDaemon
from netlab.wait import until, until_equal

VICTIM = "198.51.100.7/32"
TRUSTED = {"validate": False}


def test_validation_follows_the_unicast_routes(net):
    edge = net.pathseal(filtering(2), filtering(3), filtering(4))
    owner, other, onward = (speaker(net, number) for number in (2, 3, 4))
    owner.announce_flows(to(P1), flows.terms(flows.PORT, (1, 53)), extra=DISCARD)
    nowhere = "it has no destination prefix"
    wait_rules(edge, "no unicast route leads to its destination", nowhere)
    owner.announce("198.51.0.0/16", path=[65002, 7])
    wait_held(onward, to(P1))
    assert onward.flows[1, to(P1)].path() == [OUR_AS, 65002] and wire.NEXT_HOP not in onward.flows[1, to(P1)].values

    for prefix, fault in [
        ("198.51.100.128/25", "a more specific route within its destination is from AS65003"),
        ("198.51.100.0/23", f"the best route to its destination, 198.51.100.0/23, is from {ip(3)}"),
    ]:
        other.announce(prefix)
        wait_rules(edge, fault, nowhere)
        wait_held(onward)
        other.withdraw(prefix)
        wait_held(onward, to(P1))

    # The routes within a destination may be there before its rule.
    other.announce("198.51.7.0/24")
    edge.wait_route("198.51.7.0/24")
    owner.announce_flows(to("198.51.0.0/20"), extra=DISCARD)
    wait_rules(edge, "a more specific route within its destination is from AS65003", "best", nowhere)
    other.close()
    wait_rules(edge, "best", "best", nowhere)
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "flowspec", "validate", "false")
    wait_rules(edge, "best", "best", "best")
    owner.close()
    wait_held(onward)
    assert edge.show("flowspec") == []


def test_a_mitigation_leaves_the_victims_rules_in_force(net):
    owned, lower, upper = "198.51.100.0/23", P1, "198.51.101.0/24"
    protect = {"prefix": owned, "origin-as": [65002], "mitigation": "announce", "via-neighbor": ip(2)}
    edge = net.pathseal(filtering(2), filtering(3), filtering(4, OUR_AS), sections={"defense": {"protect": [protect]}})
    other = net.pathseal(neighbor(US, OUR_AS, family=["ipv4-unicast", *RULES]), number=4)
    owner, attacker = speaker(net, 2), speaker(net, 3)
    owner.announce(owned)
    attacker.announce(owned)
    for router in (edge, other):
        for half in (lower, upper):
            router.wait_route(half, best=True)
    owner.announce_flows(to(VICTIM), to(owned), extra=DISCARD)
    wait_rules(other, "best", "best")
    attacker.announce_flows(to("198.51.101.7/32"), extra=DISCARD)
    wait_rules(edge, "best", f"the best route to its destination, {owned}, is from {ip(2)}", "best")


def test_a_controller_within_the_as_needs_no_route_and_is_reflected(net):
    edge = net.pathseal(filtering(2, OUR_AS, route_reflector_client=True), filtering(3, OUR_AS), filtering(4, OUR_AS))
    controller, one, other = (speaker(net, number, asn=OUR_AS) for number in (2, 3, 4))
    controller.announce_flows(to(V6), afi=2, extra=DISCARD)
    wait_held(one, to(V6), afi=2)
    assert one.flows[2, to(V6)].values[wire.ORIGINATOR_ID] == wire.packed(ip(2))
    # One that came from outside has to have the originator of the route.
    one.announce(P1, path=[7], extra=wire.attribute(wire.ORIGINATOR_ID, wire.packed("10.0.0.1")))
    one.announce_flows(to(VICTIM), path=[7], extra=wire.attribute(wire.ORIGINATOR_ID, wire.packed("10.0.0.2")) + DISCARD)
    wait_rules(edge, f"the best route to its destination, {P1}, has another originator", "best")
    one.announce_flows(to(VICTIM), path=[7], extra=wire.attribute(wire.ORIGINATOR_ID, wire.packed("10.0.0.1")) + DISCARD)
    wait_held(controller, to(VICTIM))
    assert "neither side is a reflector client" in edge.cli("explain", "flow", "destination", VICTIM, "neighbor", ip(4))
    assert set(other.flows) == {(2, to(V6))}


def test_a_route_server_passes_rules_on_and_its_client_checks_their_first_as(net):
    server = net.pathseal(
        *(filtering(number, route_server_client=True) for number in (2, 3)), filtering(4, enforce_first_as=False)
    )
    member, other, upstream = (speaker(net, number) for number in (2, 3, 4))
    member.announce(P1)
    member.announce_flows(to(VICTIM), extra=DISCARD)
    wait_held(other, to(VICTIM))
    assert other.flows[1, to(VICTIM)].path() == [65002] and member.flows == {}
    # RFC 9117 section 4.2
    upstream.announce(P2, path=[8])
    upstream.announce_flows(to(P2), path=[9], extra=DISCARD)
    wait_rules(server, "best", f"the best route to its destination, {P2}, has a path that starts with AS8")
    upstream.announce_flows(to(P2), path=[8], extra=DISCARD)
    wait_held(other, to(VICTIM), to(P2))


POLICY = f"""
bgp {{ as {OUR_AS}; router-id {US}
  peer-group all {{ passive; family ipv4-unicast ipv4-flowspec; flowspec validate false }}
  neighbor {ip(2)} {{ peer-as 65002; peer-group all; import-policy in }}
  neighbor {ip(3)} {{ peer-as 65003; peer-group all; export-policy out }}
  aggregate 198.51.0.0/16 summary-only true }}
policies {{
  policy in {{
    statement routes {{ match family ipv4-unicast; then accept }}
    statement invalid {{ match origin-validation invalid; then reject }}
    statement rules {{ match {{ family ipv4-flowspec; prefix {P1}^32 }}; set add-community 65000:1; then accept }} }}
  policy out statement tagged {{ match community 65000:1; then accept }} }}
"""


def test_policy_sees_the_destination_and_the_family(net):
    edge = net.pathseal(text=POLICY)
    sender, receiver = speaker(net, 2), speaker(net, 3)
    sender.announce(P1, VICTIM)
    sender.announce_flows(to(VICTIM), to(P1), extra=DISCARD)
    wait_rules(edge, "best", "no policy accepted it")
    wait_held(receiver, to(VICTIM))
    assert edge.route(VICTIM)["communities"] == [] and "never" not in edge.log()
    explanation = edge.cli("explain", "flow", "destination", VICTIM, "neighbor", ip(3))
    assert "statement rules: set, then accept" in explanation and f"sent to {ip(3)}: discard, path 65000 65002" in explanation
    assert [path["rule"] for path in edge.show("flowspec", "198.51.100.8")] == [f"destination {P1}"]
    assert edge.neighbor(ip(2))["flowspec"][0].items() >= {"received": 2, "accepted": 1}.items()
    edge.cli("config", "set", "bgp", "neighbor", ip(3), "export-policy", "reject-all")
    wait_held(receiver)
    edge.cli("config", "set", "bgp", "neighbor", ip(2), "import-policy", "accept-all")
    wait_rules(edge, "best", "best")


@pytest.mark.parametrize("limit", [{"flowspec": {"max-rules": 2}}, {"max_prefixes": 2}], ids=["own", "max-prefixes"])
def test_too_many_rules_end_the_session(net, limit):
    edge = net.pathseal(filtering(2, **limit))
    sender = speaker(net, 2)
    sender.announce_flows(to(P1, 1), to(P1, 2), extra=DISCARD)
    until_equal(lambda: len(edge.show("flowspec")), 2)
    sender.announce_flows(to(P1, 3), extra=DISCARD)
    assert sender.wait_notification() == bytes([6, 1, 0, 1, 133]) + wire.u32(2)
    wait_rules(edge)


def test_a_commit_leaks_no_rule_that_neither_configuration_sends(net):
    edge = net.pathseal(filtering(2, flowspec={"validate": False}), filtering(3, export_policy=["reject-all"]))
    sender, receiver = speaker(net, 2), speaker(net, 3)
    prefixes = many(8000)
    for first in range(0, 8000, 200):
        sender.announce_flows(*map(to, prefixes[first : first + 200]), extra=DISCARD)
    one, other = edge.config["pathseal:bgp"]["neighbor"]
    for turn in range(6):
        until_equal(lambda: edge.neighbor(ip(2))["flowspec"][0]["accepted"], 0 if turn % 2 else 8000)
        one["import-policy"], other["export-policy"] = other["export-policy"], one["import-policy"]
        edge.apply()
    assert [update for update in receiver.updates() if update.flows] == []


def test_a_policy_for_routes_leaves_a_rules_actions_alone(net):
    statement = {"name": "s", "set": {"replace-community": ["rt:1:2"], "next-hop": {"neighbor": True}}, "then": "accept"}
    edge = net.pathseal(
        filtering(2, flowspec={"validate": False}, import_policy=["p"]),
        sections={"policies": {"policy": [{"name": "p", "statement": [statement]}]}},
    )
    speaker(net, 2).announce_flows(to("2001:db8::/32"), afi=2, extra=DISCARD)
    wait_rules(edge, "best")
    attributes = edge.show("flowspec")[0]["attributes"]
    assert attributes["actions"] == "discard" and "rt:1:2" in attributes["communities"]


def test_a_malformed_rule_costs_no_other(net):
    edge = net.pathseal(filtering(2, flowspec=TRUSTED))
    speaker(net, 2).announce_flows(to(P1) + b"\x63\x81\x01", to(P2), extra=DISCARD)
    wait_rules(edge, "best")
    until(lambda: "unknown component 99" in edge.log())


def test_rules_outlast_a_graceful_restart_and_follow_a_refresh(net):
    edge = net.pathseal(filtering(2, flowspec=TRUSTED, family=RULES), filtering(3))
    restart = (64, b"\0\x78" + bytes([0, 1, wire.FLOWSPEC, 0x80]))
    sender, receiver = speaker(net, 2, restart, (70, b"")), speaker(net, 3, (70, b""))
    sender.announce_flows(to(P1), to(P2), extra=DISCARD)
    wait_held(receiver, to(P1), to(P2))
    sender.close()
    wait_rules(edge, "best stale", "best stale")
    sender = speaker(net, 2, restart, (70, b""))
    sender.announce_flows(to(P1), extra=DISCARD)
    wait_rules(edge, "best", "best stale")
    sender.withdraw_flows()
    wait_held(receiver, to(P1))
    assert [update.flows for update in receiver.updates() if update.flows] == [[(1, to(P1)), (1, to(P2))]]

    def refresh(subtype):
        return bytes([0, 1, subtype, wire.FLOWSPEC])

    start = len(receiver.history)
    receiver.send(wire.message(5, refresh(0)))
    until_equal(
        lambda: [getattr(item, "flows", item) for item in receiver.history[start:]],
        [(5, refresh(1)), [(1, to(P1))], (5, refresh(2))],
    )
    sender.send(wire.message(5, refresh(1)), wire.message(5, refresh(2)))
    wait_held(receiver)


def test_our_own_rules_come_from_the_configuration(net):
    rule = {"name": "ntp", "destination": P1, "protocol": ["udp"], "source-port": [123, "1000-2000"], "rate-bytes": 1000}
    edge = net.pathseal(filtering(2), sections={"flowspec": {"rule": [rule]}})
    receiver = speaker(net, 2)
    octets = to(P1) + flows.terms(3, (1, 17)) + flows.terms(flows.SOURCE_PORT, (1, 123), (3, 1000), (0x45, 2000))
    wait_held(receiver, octets)
    assert receiver.flows[1, octets].values[16] == flows.rate_bytes(1000)
    for words, cause in [
        ("ntp port 70000", "up to 65535"),
        ("ntp discard true", "leaves no packet"),
        ("ntp source ::/0", "another address family"),
        ("empty discard true", "no component"),
    ]:
        assert cause in refusal(edge, "config", "set", "flowspec", "rule", *words.split())
    edge.cli("config", "delete", "flowspec")
    wait_held(receiver)


EVERY_FIELD = (
    f"destination {P1} source 10.0.0.0/8 protocol tcp port 25 destination-port 1000-2000 source-port >1023"
    " tcp-flags =syn packet-length <=1500 dscp 46 fragment =first-fragment"
)
ICMP6 = f"destination {V6} source 2001:db8:9::/48 protocol icmpv6 icmp-type 128 icmp-code 0"


def with_real_neighbor(net):
    net.capture()
    edge = net.pathseal(filtering(2, flowspec=TRUSTED))
    edge.cli("announce", "flow", "destination", P2, "protocol", "udp", "source-port", "53,123", "rate-bytes", 5000, "mark", 10)
    edge.cli("announce", "flow", "destination", "2001:db8:200::/48", "packet-length", "100-200", "discard")
    return edge


def wait_their_rules(edge, *expected):
    until_equal(
        lambda: [f"{path['rule']} {path['attributes']['actions']}" for path in edge.show("flowspec", "neighbor", ip(2))],
        list(expected),
    )


def test_with_bird(net):
    edge = with_real_neighbor(net)
    bird = BirdDaemon(
        net.host(2),
        f"""flow4 table rules4; flow6 table rules6;
        protocol static {{ flow4 {{ table rules4; }};
          route flow4 {{ dst {P1}; src 10.0.0.0/8; proto 6; port 25; dport 1000..2000; sport > 1023;
                         tcp flags 0x2/0x2; length <= 1500; dscp 46; fragment first_fragment; }}
          {{ bgp_ext_community.add((generic, 0x80060000, 0)); }}; }}
        protocol static {{ flow6 {{ table rules6; }};
          route flow6 {{ dst {V6}; src 2001:db8:9::/48; next header 58; icmp type 128; icmp code 0; label 7; }}; }}
        protocol bgp {{ local {ip(2)} as 65002; neighbor {US} as {OUR_AS}; connect delay time 1;
          flow4 {{ table rules4; import all; export all; }}; flow6 {{ table rules6; import all; export all; }}; }}""",
    )
    wait_their_rules(edge, EVERY_FIELD + " discard", ICMP6 + " flow-label 7 accept")
    until(lambda: f"dst {P2}; proto 17; sport 53,123;" in bird.ask("show route table rules4"))
    assert "(generic, 0x80060000, 0x459c4000) (generic, 0x80090000, 0xa)" in bird.ask("show route all table rules4")
    until(lambda: "dst 2001:db8:200::/48; length 100..200;" in bird.ask("show route table rules6"))
    edge.cli("withdraw", "flow", "destination", P2, "protocol", "udp", "source-port", "53,123")
    until(lambda: P2 not in bird.ask("show route table rules4"))


def test_with_gobgp(net):
    edge, host = with_real_neighbor(net), net.host(2)
    families = "".join(f'[[neighbors.afi-safis]]\n[neighbors.afi-safis.config]\nafi-safi-name = "{name}"\n' for name in RULES)
    config = f"""[global.config]\nas = 65002\nrouter-id = "{ip(2)}"\n[[neighbors]]\n[neighbors.timers.config]\nconnect-retry = 1
        [neighbors.config]\nneighbor-address = "{US}"\npeer-as = {OUR_AS}\n{families}"""
    host.spawn("gobgpd", ["gobgpd", "-f", host.write("gobgpd.toml", config), "--api-hosts", "127.0.0.1:50051", "--pprof-disable"])

    def rib(version, words=""):
        return host.run("gobgp", "-u", "127.0.0.1", "global", "rib", "-a", f"ipv{version}-flowspec", *words.split())

    until(lambda: f"[destination: {P2}][protocol: ==udp][source-port: ==53 ==123]" in rib(4))
    assert "[rate: 5000.000000], [remark: 10]" in rib(4)
    until(lambda: re.search(r"2001:db8:200::/48/0\]\[packet-length: >=100&<=200\].*discard", rib(6)))
    match = (
        f"match destination {P1} source 10.0.0.0/8 protocol tcp port 25 destination-port >=1000&<=2000 source-port >1023"
        " tcp-flags =S packet-length <=1500 dscp 46 fragment =first-fragment"
    )
    rib(4, f"add {match} then rate-limit 800 mark 3")
    rib(6, f"add match destination {V6} source 2001:db8:9::/48 protocol 58 icmp-type 128 icmp-code 0 label 7 then discard")
    wait_their_rules(edge, EVERY_FIELD + " rate-bytes 800 mark 3", ICMP6 + " flow-label 7 discard")
    rib(4, f"del {match}")
    wait_their_rules(edge, ICMP6 + " flow-label 7 discard")


def test_with_exabgp(net):
    edge, host = with_real_neighbor(net), net.host(2)
    recorder = host.write("record", f"#!/bin/sh\ncat >>{host.folder}/received.json\n")
    recorder.chmod(0o755)
    config = f"""process record {{\nrun {recorder};\nencoder json;\n}}
        neighbor {US} {{\nrouter-id {ip(2)};\nlocal-address {ip(2)};\nlocal-as 65002;\npeer-as {OUR_AS};
        family {{\nipv4 flow;\nipv6 flow;\n}}\napi {{\nprocesses [ record ];\nreceive {{\nparsed;\nupdate;\n}}\n}}
        flow {{\nroute {{\nmatch {{\ndestination {P1};\nprotocol udp;\nport [ =53 >1000&<2000 ];\nfragment [ is-fragment ];\n}}
        then {{\nrate-limit 9600;\n}}\n}}\nroute {{\nmatch {{\ndestination {V6};\nnext-header tcp;\ntcp-flags [ syn ];\n}}
        then {{\ndiscard;\n}}\n}}\n}}\n}}\n"""
    settings = {"daemon_user": "root", "daemon_drop": "false", "api_cli": "false", "tcp_bind": "", "log_destination": "stdout"}
    host.spawn(
        "exabgp", ["exabgp", host.write("exabgp.conf", config)], {f"exabgp_{key}": value for key, value in settings.items()}
    )
    wait_their_rules(
        edge,
        f"destination {P1} protocol udp port 53,>1000&<2000 fragment is-fragment rate-bytes 9600",
        f"destination {V6} protocol tcp tcp-flags syn discard",
    )
    file = host.folder / "received.json"
    for words in (f"flow destination-ipv4 {P2} protocol =udp source-port [ =53 =123 ]", "rate-limit:5000", "[ >=100&<=200 ]"):
        until(lambda: file.exists() and words in file.read_text())


def test_rules_cross_a_confederation_beside_bgpsec_damping_and_monitoring(net):
    host = net.host(1)
    make_key(host, 100)
    station = net.host(9).socket()
    station.bind((ip(9), 1790))
    station.listen()
    edge = net.pathseal(
        filtering(2),
        filtering(4, 4, damping={"enabled": True}, bgpsec={"send": True, "receive": True}),
        confederation={"identifier": 100, "member": [65002]},
        bgpsec={"signing-key": str(host.folder / "router.pem")},
        sections={
            "kernel": {"enabled": True, "announce-after-install": True, "flowspec": {"enabled": True}},
            "monitoring": {
                "bmp": [{"name": "b", "address": ip(9), "port": 1790, "adj-rib-out": True}],
                "update-log": str(host.folder / "updates.mrt"),
            },
        },
    )
    member, outside = speaker(net, 2), speaker(net, 4, *wire.bgpsec_capabilities(), asn=4)
    path = wire.attribute(wire.AS_PATH, wire.as_path([65002], kind=3)) + wire.attribute(wire.LOCAL_PREF, wire.u32(100))
    member.send(wire.update(wire.flow_list(1, [to(P2)]) + wire.attribute(wire.ORIGIN, b"\0") + path + DISCARD))
    wait_held(outside, to(P2))
    assert outside.flows[1, to(P2)].path() == [100]
    outside.announce(P1)
    outside.announce_flows(to(VICTIM), extra=DISCARD)
    wait_held(member, to(VICTIM))
    assert member.flows[1, to(VICTIM)].values[wire.AS_PATH] == wire.as_path([OUR_AS], kind=3) + wire.as_path([4])
    wait_enforced(edge, 2)
    outside.close()
    wait_held(member)
    wait_enforced(edge, 1)
