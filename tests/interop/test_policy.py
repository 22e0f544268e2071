"""Policy on live sessions, and the commands that show what it did."""
import json

from fixtures import OUR_AS, P1, P2, P3, US, V6, ip, real, scripted
from netlab import wire
from netlab.routers import Bird
from netlab.wait import until, until_equal


def policy(name, *statements):
    return {"name": name, "statement": [{"name": f"s{number}", **statement} for number, statement in enumerate(statements, 1)]}


def test_bird_sees_what_an_export_policy_set(net):
    actions = {
        "med": 50,
        "origin": "egp",
        "prepend": 2,
        "next-hop": {"ipv4": ip(77)},
        "add-community": ["1:2", "1:2:3", "rt:1:4"],
    }
    net.pathseal(
        *real(2, export_policy=["out"]),
        originate=(P1, P2, V6),
        sections={
            "policies": {
                "policy": [
                    policy("out", {"match": {"prefix": [P1]}, "set": actions}, {"unless": {"prefix": [P2]}, "then": "accept"})
                ]
            }
        },
    )
    bird = net.router(Bird, 2)
    until_equal(bird.routes, {P1: [OUR_AS] * 3, V6: [OUR_AS]})
    path = bird.daemon.paths(P1)[0]
    assert [path[key] for key in ("med", "origin", "next_hop", "community", "large_community", "ext_community")] == [
        "50",
        "EGP",
        ip(77),
        "(1,2)",
        "(1, 2, 3)",
        "(rt, 1, 4)",
    ]


def test_import_policy_decides_the_best_path_and_a_drain_overrides_it(net):
    edge = net.pathseal(
        scripted(2),
        scripted(3, import_policy=["prefer"]),
        scripted(4, OUR_AS, export_policy=["self"]),
        sections={
            "policies": {
                "policy": [
                    policy("prefer", {"set": {"local-pref": 200, "prepend": 1}, "then": "accept"}),
                    policy("self", {"set": {"next-hop-self": True}, "then": "accept"}),
                ]
            }
        },
    )
    net.speaker(2).announce(P1)
    net.speaker(3).announce(P1)
    inside = net.speaker(4, asn=OUR_AS)
    until_equal(lambda: (inside.wait_route(P1).path(), inside.routes[P1].next_hops), ([65003, 65003], [US]))
    assert [(route["as-path"], route["local-pref"]) for route in edge.show("routes", "received-from", ip(3))] == [([65003], 100)]
    assert [route["next-hop"] for route in edge.show("routes", "advertised-to", ip(4))] == [US]
    edge.cli("drain", "neighbor", ip(3))
    edge.wait_route(P1, neighbor=ip(2), best=True)


def test_route_filters(net):
    edge = net.pathseal(scripted(2), scripted(3))
    peer, other = net.speaker(2), net.speaker(3)
    peer.announce("10.0.0.0/8", path=[65002, 7])
    peer.announce("10.1.0.0/16", P1, path=[65002, 7, 8], extra=wire.attribute(wire.COMMUNITIES, wire.u32(0x10002)))
    peer.announce("10.1.1.0/24", path=[65002, OUR_AS])
    other.announce(P2)
    until_equal(lambda: len(edge.prefixes()), 5)
    peer.wait_routes(P2)
    for words, expected in [
        ("10.1.1.1", {"10.1.0.0/16"}),
        ("10.1.1.1 rejected", {"10.1.1.0/24"}),
        ("10.2.0.0", {"10.0.0.0/8"}),
        ("11.0.0.0", set()),
        ("10.1.0.0/16 more-specifics", {"10.1.0.0/16", "10.1.1.0/24"}),
        ("origin AS8", {"10.1.0.0/16", P1}),
        ("as-path _7$", {"10.0.0.0/8"}),
        ("community 1:*", {"10.1.0.0/16", P1}),
        (f"advertised-to {ip(2)}", {P2}),
        (f"advertised-to {ip(2)} as-path ^65003", set()),
        (f"neighbor {ip(3)}", {P2}),
    ]:
        assert edge.prefixes(*words.split()) == expected, words


def test_explain_gives_the_reason_for_each_path(net):
    guarded = {"import_policy": ["tag", "reject-origin-invalid", "accept-all"], "local_role": "provider"}
    edge = net.pathseal(
        *(scripted(number, **guarded) for number in (2, 3, 4)),
        scripted(5, export_policy=["out"]),
        sections={
            "policies": {
                "policy": [
                    policy("tag", {"set": {"add-community": ["1:1"]}}),
                    policy("out", {"match": {"prefix": [P3]}, "then": "reject"}, {"then": "accept"}),
                ]
            }
        },
        rpki={"static": {"vrp": [{"prefix": P1, "max-length": 24, "as": 7}], "aspa": [{"customer": 7, "provider": [65002]}]}},
    )
    net.speaker(2).announce(P1, P3, path=[65002, 7])
    net.speaker(3).announce(P1, path=[65003, 8, 7])
    net.speaker(4).announce(P1)
    net.speaker(5).wait_routes(P1)
    until_equal(lambda: len(edge.show("routes")), 4)
    best, longer, hijack = edge.cli("explain", P1, "neighbor", ip(5)).split("\nFrom ")[1:]
    for text, phrases in [
        (
            best,
            [
                f"{P1} up to /24 from AS7: matches",
                "AS65002 is a provider of AS7",
                "policy tag, statement s1: set, then next statement",
                "policy accept-all: accept",
                f"sent to {ip(5)}: path 65000 65002 7",
            ],
        ),
        (longer, ["AS8 is not a provider of AS7", "lost at: as-path-length", "another path is sent"]),
        (hijack, ["from AS7: another origin", "rejected: policy reject-origin-invalid"]),
    ]:
        assert [phrase for phrase in phrases if phrase not in text] == [], text
    assert edge.ask("explain", P3, "neighbor", ip(5))["paths"][0]["why-not-sent"] == "policy out, statement s1"
    assert edge.ask("explain", "100.64.0.9", "neighbor", ip(2))["paths"][0]["why-not-sent"] == "it came from this neighbor"


def test_watch_streams_events_with_the_neighbors_text_escaped(net):
    edge = net.pathseal(scripted(2))
    watch = edge.watch("--json", "watch", "198.51.0.0/16")
    text = edge.watch("watch", "sessions")
    peer = net.speaker(2)
    peer.announce(P1, P2)
    until(lambda: P1 in watch.log())
    message = b"bye\x1b[2J\nforged line"
    peer.send(wire.message(wire.NOTIFICATION, b"\6\2" + bytes([len(message)]) + message))
    until(lambda: "withdrawn" in watch.log() and "session-down" in text.log() and "down" in edge.log())
    events = [json.loads(line) for line in watch.log().splitlines()[1:]]
    assert [(event["type"], event["prefix"]) for event in events] == [
        ("session-up", None),
        ("route", P1),
        ("session-down", None),
        ("withdrawn", P1),
    ]
    for output in (text.log(), edge.log(), edge.cli("show", "neighbors", ip(2))):
        assert "bye\\x1b[2J\\x0aforged" in output and "\x1b" not in output
    assert P1 not in text.log()
