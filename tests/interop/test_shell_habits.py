"""Shortened words, help, filters, the pager, tables, and the levels of configure mode."""

import os
import re
import subprocess
import time

import pytest

from fixtures import P1, P2, P3, V6, ip, many, refusal, run, scripted
from netlab import wire
from netlab.pathseal import CLI, neighbor
from netlab.wait import NotYet, until, until_equal
from terminal import Terminal

LONG = "2001:db8:1234:5678:9abc:def0:1234:5678"


def steady(text):
    return re.sub(r"\d+[smh]\b|\s+", " ", text).split()


def test_shortened_words_and_habits_mean_the_full_command(net):
    edge = net.pathseal(scripted(2), scripted(3))
    speaker = net.speaker(2)
    speaker.announce(P1)
    speaker.announce(V6)
    edge.wait_route(V6)
    for full, typed in {
        "show neighbors": ["sh nei", "show neighbor", "show bgp summary", "sh ip bgp sum", "sh ip b s"],
        "show routes": ["show route", "sh ro", "show bgp"],
        "show routes family ipv4-unicast": ["sh ip bgp", "sh ro fam ipv4"],
        f"show routes received-from {ip(2)} best": [f"sh ro rec {ip(2)} be"],
        f"show routes received-from {ip(2)}": [f"sh bgp nei {ip(2)} rec", f"show route receive-protocol bgp {ip(2)}"],
        f"show routes neighbor {ip(2)} family ipv6-unicast count": [f"sh bgp ipv6 uni nei {ip(2)} routes cou"],
        "help show routes": ["show routes --help"],
        "show routes origin-validation not-found count": ["sh ro rov n cou", "show route summary"],
        "show config bgp neighbor": ["sh run bgp nei", "show configuration bgp neighbors"],
        "show rpki vrps": ["sh rp v", "show rpki vrp"],
        "show policy": ["show policies", "sh route-map"],
        "show version": ["sh ver"],
    }.items():
        expected = steady(edge.cli(*full.split()))
        assert [words for words in typed if steady(edge.cli(*words.split())) != expected] == []
    assert "pathseald 0." in edge.cli("show", "version")
    assert "1 route received" in edge.cli(*"sh bgp ipv6 uni su".split())
    edge.cli("announce", P3)
    assert edge.prefixes("origin", 65000) == {P3}
    edge.script(f"conf t\nset bgp nei {ip(2)} desc d\nse policy policy p stat s then acc\ncom\nend\nconf\ndo sh nei\nexit")
    assert edge.neighbor(ip(2))["description"] == "d" and "then accept" in edge.cli("show", "config")
    edge.cli("sh", "nei", ip(2))
    assert edge.neighbor(ip(2))["enabled"]


@pytest.mark.parametrize(
    "words, expected",
    [
        ("shwo neighbors", 'did you mean "show"?'),
        ("show nieghbors", 'did you mean "show neighbors"?'),
        ("neighbors", 'did you mean "show neighbors"?'),
        ("show r", '"show r" is ambiguous: show routes, show rpki'),
        ("s neighbor 192.0.2.2", "ambiguous: show neighbors, shutdown neighbor"),
        ("st", "must be written out"),
        ("mrt", "goes on with one of: dump, inject"),
        ("show routes rejcted", 'did you mean "rejected"?'),
        ("show routes a 1", '"a" is ambiguous: advertised-to, as-path'),
        ("sh ip bgp 10.0.0.0/8 longer-prefixes", 'did you mean "more-specifics"?'),
        ("sh ro accepted rejected", '"rejected" does not go with the other words'),
        ("show rpki vprs", 'did you mean "vrps"?'),
        ("rpki check", 'PREFIX is missing; see "help rpki check"'),
    ],
)
def test_a_wrong_word_gets_one_line(tmp_path, words, expected):
    result = run("pathseal", "--socket", tmp_path / "none", *words.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1) and expected in result.stderr


def test_every_word_has_help_and_every_example_is_understood(net, tmp_path):
    edge = net.pathseal(scripted(2))
    lacking = []

    def offered(start, words):
        lines = edge.script(f"{start}{words} ?").splitlines()
        found = [re.match(r" +(\S+) *(.*)", line).groups() for line in lines if "Nothing can follow" not in line]
        lacking.extend(f"{words} {word}" for word, text in found if not text)
        return [word for word, _ in found if word[0] != "<"]

    for start in ("", "configure\n"):
        commands = re.findall(r"^  (\S+(?: \S+)*)  ", edge.script(start + "help"), re.M)
        assert len(commands) > 12 and set(offered(start, "")) == {command.split()[0] for command in commands}
        for words in {command.split()[0] for command in commands} - {"run"}:
            offered(start, words)
        for command in commands:
            text = edge.script(f"{start}help {command}")
            syntax, examples = text.split("See also")[0].split("Examples:\n")
            lacking += [line for part in syntax.split("\n\n")[2:3] for line in part.splitlines() if "  " not in line.strip()]
            assert examples.startswith(f"  {command}"), text
            for keyword in re.findall(r"([a-z-]+) [a-z-]+\|", syntax):
                offered(start, f"{command} {'all ' * ('clear' in command)}{keyword}")
            for example in examples.strip().splitlines() * (
                not start and command not in ("exit", "quit", "web", "terminal length")
            ):
                result = run("pathseal", "--socket", "none", *re.findall(r'"[^"]*"|\S+', example), cwd=tmp_path, input="")
                assert result.returncode != 2, result.stderr
    assert offered("", "show config bgp neighbor") == [ip(2)] and "provider" in offered(
        "configure\n", f"set bgp nei {ip(2)} local-role"
    )
    assert lacking == []


def test_filters(net):
    edge = net.pathseal(scripted(2))
    net.speaker(2).announce(*many(300))
    until_equal(lambda: edge.show("routes", "count")["routes"], 300)
    for line, expected in {
        "show routes | count": "302\n",
        r"show routes | include ^10\.1\. | exclude 10.1.[0-9].0 | count": "34\n",
        "show routes | begin 10.1.43.0 | count": "2\n",
        "sh ro| i Total|Prefix | c": "2\n",
        'show routes as-path 65002|7 | match "no such | thing" | count': "0\n",
        "show routes count": "300 routes to 300 prefixes: 300 best, 300 accepted, 0 rejected\n",
    }.items():
        assert edge.script(line) == expected
    for line, cause in [("| inculde x", 'did you mean "include"?'), ("| include", "needs something"), ("| i (", "no regular")]:
        with pytest.raises(NotYet, match=re.escape(cause)):
            edge.script(f"shutdown neighbor {ip(2)} {line}")
    assert edge.neighbor(ip(2))["enabled"]


def test_the_pager(net):
    edge = net.pathseal(scripted(2))
    speaker = net.speaker(2)
    for start in range(0, 20000, 500):
        speaker.announce(*many(20000)[start : start + 500])
    until_equal(lambda: edge.show("routes", "count")["routes"], 20000)
    shell = Terminal(edge, rows=10, columns=100)
    shell.type("show routes\r", "10.0.7.0/24", "--More--")
    assert "10.0.8.0/24" not in shell.screen and "\x1b[32mbest" in shell.screen
    shell.type("\r", "10.0.8.0/24", "--More--")
    shell.type(" ", "10.0.17.0/24", "--More--")
    shell.type("q", "pathseal> ")
    assert "10.0.18.0/24" not in shell.screen and "interrupted" not in shell.screen
    shell.type("show routes\r", "--More--")
    shell.type("\x03", "pathseal> ")
    shell.type(f"show routes 10.0.0.0/19 more\rundrain neighbor {ip(2)}\rshow version\r", "Total: 32", "pathseald 0.")
    assert not edge.neighbor(ip(2))["graceful-shutdown"]
    for _ in range(8):
        Terminal(edge, rows=10, columns=100).type("show routes\r", "--More--")
    assert edge.show("routes", "count")["routes"] == 20000
    shell.type("show routes | count\r", "2000", "pathseal> ")
    shell.type("show routes | ?", "Only the lines that match")
    shell.type("inc\t10.0.1 | no-more\r", "10.0.199.0/24", "pathseal> ")
    shell.type("terminal length 0\r", "pathseal> ")
    shell.type("show routes 10.0.0.0/16 more\r", "Total: 256 routes", "pathseal> ")
    other = Terminal(edge, rows=10, columns=100, PAGER="head -n 3 | sed s/^/paged:/")
    other.type("show routes\r", "paged:10.0.1.0/24", "pathseal> ")
    other.type("show version\r", "pathseald 0.", "pathseal> ")
    assert "paged" not in other.screen


def test_tables_fit_and_show_what_is_used(net):
    idle = neighbor(LONG, 4200000000, passive=True, description="a neighbor with a long description, far away")
    edge = net.pathseal(scripted(2), idle, rpki={"cache": [{"name": "c", "address": ip(9), "port": 1}]})
    speaker = net.speaker(2)
    speaker.announce(P1, P2, path=[65002, 7])
    edge.wait_route(P2)
    assert edge.cli("show", "routes").splitlines()[0].split() == "Prefix Status ROV Neighbor Pref Age AS path".split()
    speaker.announce(
        "2001:db8:1234:5678::/64", path=[65002, *range(100, 120)], next_hop=LONG, extra=wire.attribute(wire.MED, wire.u32(77))
    )
    edge.wait_route("2001:db8:1234:5678::/64")
    for words in ("show routes", "show neighbors", "show rpki", "config history", "help", "help show routes", "show policy"):
        wide = edge.cli(*words.split())
        for columns in (80, 60, 120):
            result = run("pathseal", "--socket", edge.socket, *words.split(), env={**os.environ, "COLUMNS": str(columns)})
            table = re.split(r"\nTotal|\n\nWords|\nExamples", result.stdout.split("paths held")[-1].split("router keys")[-1])[0]
            assert [line for line in table.splitlines()[1:] if len(line) > columns] == [], result.stdout
            assert steady(result.stdout) == steady(wide)
            assert words != "show neighbors" or re.search(r"65002 +established", result.stdout)
    shell = Terminal(edge, rows=50, columns=100, NO_COLOR="1")
    shell.type("show routes\r", "Total: 3 routes", "pathseal> ")
    assert re.search(rf"{P1} +best +not-found +{ip(2)} +same +100 +- +\d+s +65002 7", shell.screen), shell.screen
    assert " 77 " in shell.screen


def test_age_counts_from_the_last_change_and_routes_are_found_by_next_hop(net):
    edge = net.pathseal(scripted(2))
    speaker = net.speaker(2)
    speaker.announce(P1, P2)
    until(lambda: edge.route(P1).get("age", 0) >= 3)
    speaker.announce(P2, path=[65002, 7, 8], next_hop=ip(77))
    assert edge.wait_route(P2, next_hop=ip(77))["age"] < edge.route(P1)["age"]
    assert [edge.prefixes(*words) for words in (["next-hop", ip(77)], ["next-hop", "192.0.2.0/28"], ["via", 7])] == [
        {P2},
        {P1},
        {P2},
    ]


def test_neighbors_show_why_they_are_down_and_are_named_in_many_ways(net):
    groups = [{"name": "peers"}, {"name": "ix", "peer-group": "peers"}]
    edge = net.pathseal(
        scripted(2, max_prefixes=1, description="Big Transit"),
        scripted(3, peer_group="ix", md5_password="secret", ttl_security=True),
        scripted(4, asn=65003, peer_group="peers"),
        peer_group=groups,
    )
    net.speaker(2).announce(P1, P2)
    until(lambda: edge.neighbor(ip(2))["over-limit"])
    assert abs(edge.neighbor(ip(2))["last-error-time"] - time.time()) < 60
    assert edge.cli("shutdown", "neighbor", "ix") == f"{ip(3)}: done\n"
    text = edge.cli("show", "neighbors")
    assert [line.split()[2] for line in text.splitlines()[1:4]] == ["over-limit", "shut-down", "active"]
    assert (
        "MD5,GTSM,passive" in text and "Total: 3 neighbors, 0 established" in text and re.search(r"prefixes.*\(\d+s ago\)", text)
    )
    for name, numbers in {"all": [2, 3, 4], "AS65003": [3, 4], "65002": [2], "peers": [3, 4], "big transit": [2]}.items():
        assert [entry["address"] for entry in edge.show("neighbors", name)] == list(map(ip, numbers))
    assert 'did you mean "Big Transit"?' in refusal(edge, "clear", "neighbor", "Big")
    assert "it failed for 1 of 3" in refusal(edge, "clear", "neighbor", "all")
    assert not edge.neighbor(ip(2))["over-limit"]
    net.speaker(4, asn=65003).announce(P3)
    until_equal(lambda: edge.prefixes("neighbor", "AS65003"), {P3})
    assert edge.cli("explain", P3, "neighbor", "peers").count("not sent to") == 2
    warnings = [line["message"] for line in edge.show("log", "level", "warning")]
    assert any(f"neighbor {ip(2)}: down" in line for line in warnings) and not any("established" in line for line in warnings)
    assert f"neighbor {ip(4)}: established" in edge.cli("show", "log") and len(edge.show("log", 1)) == 1


def test_an_as_still_names_a_dynamic_neighbor_that_is_shut_down(net):
    edge = net.pathseal(peer_group=[{"name": "g"}], dynamic_range=[{"prefix": "192.0.2.0/24", "peer-group": "g"}])
    net.speaker(2)
    edge.wait_established(ip(2))
    assert [edge.cli(verb, "neighbor", "AS65002") for verb in ("shutdown", "enable")] == [f"{ip(2)}: done\n"] * 2


def test_policy_hits_and_routes_that_are_not_advertised(net):
    edge = net.pathseal(
        text=f"""bgp {{ as 65000; router-id 192.0.2.1
          peer-group g {{ passive; import-policy in; export-policy out }}
          neighbor {ip(2)} {{ peer-as 65002; peer-group g; parameter own value 10.0.0.0/16^+ }}
          neighbor {ip(3)} {{ peer-as 65003; peer-group g; parameter own value 10.1.0.0/16^+ }}
        }}
        policies policy in {{
          statement tag {{ set add-community 65000:1 }}
          statement own {{ match prefix $own; then accept }}
          statement rest then reject
        }}
        policies policy out {{ statement some {{ match prefix 10.0.0.0/22^+; then reject }}; statement all then accept }}
        policies policy spare statement s then accept"""
    )
    net.speaker(2).announce(*many(300))
    net.speaker(3).announce(*many(260))
    until_equal(lambda: [entry["advertised"] for entry in edge.show("neighbors")], [4, 252])

    def hits(*words):
        policies = edge.show("policy", *words)["policies"]
        return {
            policy["name"]: {s["name"]: s["import-hits"] + s["export-hits"] for s in policy["statements"]} for policy in policies
        }

    assert hits() == {"in": {"tag": 560, "own": 260, "rest": 300}, "out": {"some": 4, "all": 256}, "spare": {}}
    assert hits("in", "neighbor", "AS65003") == {"in": {"tag": 260, "own": 4, "rest": 256}}
    assert re.search(r"Policy in: import from 2 neighbors\n.*\n.*\nown +accept +260\n", edge.cli("show", "policy"))
    assert 'did you mean "spare"?' in refusal(edge, "show", "policy", "sapre")
    withheld = edge.show("routes", "not-advertised-to", ip(3))
    assert [(route["prefix"], route["why-not-sent"]) for route in withheld] == [
        (p, "policy out, statement some") for p in many(4)
    ]


def test_levels_and_blocks_in_configure_mode(net):
    edge = net.pathseal(scripted(2))
    shell = Terminal(edge)
    top = "pathseal(config)# "
    shell.type("conf t\r", top)
    shell.type(f"edit bgp nei {ip(2)} timers\r", f"pathseal(config bgp neighbor {ip(2)} timers)# ")
    shell.type("set ?", "hold-time")
    shell.type("hold 30s\r", "timers)# ")
    shell.type("up\r", f"{ip(2)})# ")
    shell.type("prepend 2\r", f"{ip(2)})# ")
    shell.type("set md5 hunter2\r", f"{ip(2)})# ")
    shell.type("set Authentication-Key hunter2\r", "unknown node", f"{ip(2)})# ")
    shell.type("set shutdown true\r", 'did you mean "enabled"?', f"{ip(2)})# ")
    shell.type("show\r", "hold-time 30", f"{ip(2)})# ")
    shell.type("edit prepend\r", "this is no block", f"{ip(2)})# ")
    shell.type("delete\r", "the path is missing", f"{ip(2)})# ")
    shell.type("exit\r", top)
    shell.type("bgp neighbor ::9 {\r", "...> ")
    shell.type("\x03", "the open block is dropped", top)
    shell.type("comit\r", 'did you mean "commit"?', top)
    shell.type("sh |comp\r", "prepend 2", top)
    assert "::9" not in shell.screen and "hunter2" not in (edge.host.folder / ".pathseal_history").read_text()

    block = """policies {  # as in the file
      prefix-set a member [
        10.0.0.0/8 le 24,
        11.0.0.0/8
      ]
      policy p {
        statement s { match { prefix a; as-path [ "^1 2$" _3$ ] }; set { med 5 }; then accept }
        statement t {
          set local-pref 7
        }
      }
    }
    bgp originate 192.0.2.0/24 { }
    bgp peer-group g {
      import-policy reject-origin-invalid
      import-policy p
    }
    """
    before = edge.cli("show", "config")
    edge.script(f"configure\n{block}\ncommit")
    assert edge.cli("config", "diff", net.host(1).write("same.conf", before + block)).startswith("No changes")
    assert 'write "neighbor" out' in refusal(edge, "config", "del", "bgp", "n")
    for text, cause in [
        ("bgp { as 1; bogus }", "bogus"),
        ("polcies { }", 'did you mean "policies"'),
        ("set bgp {\nas 1", "ended within a block"),
    ]:
        with pytest.raises(NotYet, match=cause):
            edge.script(f"configure\n{text}")
    assert (
        subprocess.run([CLI, "--socket", edge.socket, "conf", "t"], input=b"set bgp hostname a\ncommit", timeout=60).returncode
        == 0
    )
