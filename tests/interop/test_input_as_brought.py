"""Configurations, exports and lists as people write them, and files that come through pipes."""

import json
import os
import re
import subprocess

import pytest

from fixtures import P1, P2, P3, ip, refusal, run, scripted
from netlab.pathseal import CLI
from netlab.stayrtr import export, roa
from netlab.wait import until, until_equal
from test_audit import write_mrt

HEAD = "bgp { as 65000; router-id 192.0.2.1 }\n"


def checked(folder, text, name="a.conf"):
    (folder / name).write_text(text)
    result = run("pathseald", "--check", "--config", name, cwd=folder)
    return result.returncode, result.stderr.removeprefix("pathseald: ").splitlines()


def test_the_text_form_and_the_shell_take_typed_spellings(net):
    typed = {
        "bgp neighbor 192.0.2.2 peer-as AS64500": "peer-as 64500",
        "bgp neighbor 192.0.2.3 peer-as 1.10": "peer-as 65546",
        "bgp neighbor 192.0.2.2 passive yes": "passive\n",
        "bgp neighbor 192.0.2.3 enabled off": "enabled false",
        "bgp neighbor 192.0.2.2 timers hold-time 90s": "hold-time 90\n",
        "bgp neighbor 192.0.2.3 timers hold-time 3m": "hold-time 180",
        "bgp neighbor 192.0.2.3 bfd interval 1s": "interval 1000",
        "policies prefix-set a member 10.0.0.0/8 le 24, 11.0.0.0/8 ge 16,12.0.0.0/8 ge 9 le 10": "member "
        "10.0.0.0/8^8-24 11.0.0.0/8^16-32 12.0.0.0/8^9-10",
        "rpki static aspa as7 provider AS8, 0.9": "aspa 7 provider 8 9",
    }
    edge = net.pathseal(text=HEAD + "\n".join(typed))
    from_file = edge.cli("show", "config")
    assert [meant for meant in typed.values() if meant not in from_file] == []
    edge.cli("config", "apply", net.host(1).write("empty.conf", HEAD))
    edge.script("configure\n" + "".join(f"set {line}\n" for line in typed) + "commit\n")
    assert edge.cli("show", "config") == from_file


def test_sets_of_ases_take_asdot_unless_a_set_has_that_name(net):
    sets = "policies { as-set 1.11 member 7; as-set dotted member AS1.10 AS2.0-AS2.5 }\n"
    policy = "policies policy p statement s { match origin-as dotted 1.11; then accept }\n"
    edge = net.pathseal(text=HEAD + sets + policy + f"bgp neighbor {ip(2)} {{ peer-as 65002; passive; import-policy p }}")
    speaker = net.speaker(2)
    for prefix, origin in [(P1, 65546), (P2, 7), (P3, 65547), ("100.65.0.0/24", 131075)]:
        speaker.announce(prefix, path=[65002, origin])
    until_equal(lambda: (edge.prefixes("accepted"), edge.prefixes("rejected")), ({P1, P2, "100.65.0.0/24"}, {P3}))


@pytest.mark.parametrize(
    "name, warning",
    [
        *((name, "") for name in ("as-prefix", "asdot", "brace", "comma", "le", "silent-plus")),
        ("silent-german-quotes", "typographic quotes around this md5-password"),
        ("silent-as-path-split", "as-path has 2 expressions"),
        ("silent-as-path-swallows-then", "as-path has 3 expressions"),
    ],
)
def test_configurations_that_users_brought(data, name, warning):
    result = run("pathseald", "--check", "--config", data / "brought" / f"{name}.conf")
    assert result.returncode == 0 and warning in result.stderr and "abc" not in result.stderr


@pytest.mark.parametrize(
    "statement, expected",
    [
        ("max-prefix 10", 'unknown node "max-prefix"; did you mean "max-prefixes"?'),
        ("remote-as 1", 'did you mean "peer-as"?'),
        ("hold-time 9", 'did you mean "timers hold-time"?'),
        ("holdtime 9", 'did you mean "timers hold-time"?'),
        ("Max_Prefixes 9", 'did you mean "max-prefixes"?'),
        ("router-id 1.1.1.1", 'it belongs at "bgp router-id"'),
        ("qwertz", "in the shell, ? lists what may stand here"),
        ("import-policy acept-all", 'did you mean "accept-all"?'),
        ("max-prefixes 10k", '"10k" does not fit; this is a whole number of paths, between 1 and 4294967295'),
        ("multihop 300", "a whole number of hops, between 1 and 255"),
        ("timers keepalive 500ms", '"500ms" does not fit; this is a whole number of seconds'),
        ("local-as as 1.70000", 'An AS number is between 1 and 4294967295. It cannot be "1.70000".'),
        ("import-policy 1,000", "could be one number or several"),
        ("description “my peer”", "quotes must be straight"),
        ("import-policy [ accept-all\nexport-policy x", "the closing ] is missing"),
        ("foo [ accept-all", 'unknown node "foo"'),
        ("passive maybe", '"maybe" is not one of true, false'),
        ("shutdown-message " + "x" * 300, "its length must be between 0 and 255 characters"),
    ],
)
def test_a_fault_is_named_in_one_short_line(tmp_path, statement, expected):
    status, lines = checked(tmp_path, HEAD + f"bgp neighbor ::1 {{\npeer-as 1\n{statement}\n}}")
    assert (status, len(lines)) == (1, 1) and expected in lines[0] and len(lines[0]) < 230


def test_all_faults_of_a_file_come_at_once_and_none_that_only_follows(net):
    host = net.host(1)
    host.write("part.conf", "\nkernel tabel 7\n")
    text = """bgp {
      as 65000; router-id 192.0.2
      neighbor ::1 { remote-as 1 }            # 3
      neighbor ::2 { peer-as 2; import-policy absent }
      neighbour ::3 {                         # 5
        peer-as nonsense
      }
      neighbor ::4 { peer-as 4; route-reflector-client; export-policy p }
      peer-group g peer-as x                  # 9
      neighbor ::5 peer-group g
      originate 10.0.0.1/8
    }
    policies prefix-set a member [ 10.0.0.0/8 le 4
      11.0.0.0/33
      12.0.0.1/8 ]                            # 15
    policies policy p statement s { match prefix a; thn accept }
    include part.conf
    rpki cache c port 1
    bgp as 65001
    """
    status, lines = checked(host.folder, text)
    places = [re.match(r"(\S+):(\d+):", line).groups() for line in lines]
    assert (status, places) == (
        1,
        [("a.conf", str(n)) for n in (2, 3, 4, 5, 8, 9, 11, 13, 14, 15, 16, 18, 19)] + [("part.conf", "2")],
    )
    edge = net.pathseal()
    assert len(refusal(edge, "config", "apply", host.folder / "a.conf").splitlines()) == len(lines)
    endless = HEAD + "".join(f"bgp neighbor ::{n} é\n" for n in range(1, 200))
    assert checked(host.folder, endless)[1][-1] == "and perhaps more, since checking has stopped here"
    assert refusal(edge, "config", "apply", host.folder / "a.conf").endswith("and more, which pathseald --check lists\n")


@pytest.mark.parametrize(
    "text",
    [
        '{"pathseal:bgp": {"as": 1, "router-id": "1.1.1.1",\n"bogus": {"a": 1},\n"neighbor": [{"address": "::1", "peer-as": 0},\n'
        '{"address": "::2", "peer-as": 2, "import-policy": ["absent"]}]}}',
        "<bgp><as>1</as><router-id>1.1.1.1</router-id>\n<bogus><a>1</a></bogus>\n<neighbor><address>::1</address><peer-as>0</peer-as>"
        "</neighbor>\n<neighbor><address>::2</address><peer-as>2</peer-as><import-policy>absent</import-policy></neighbor></bgp>",
    ],
    ids=["json", "xml"],
)
def test_all_faults_come_at_once_in_the_other_formats_too(tmp_path, text):
    assert [line.split(":")[1] for line in checked(tmp_path, text)[1]] == ["2", "3", "4"]


def test_a_plain_list_is_a_set_file(net):
    host = net.host(1)
    host.write("prefixes.txt", f"# customers\r\n{P1}\r\n\r\n100.64.0.0/16 le 24  # lab\r\n; {P2}\n10.0.0.0/8 ; SBL123\n")
    host.write("ases.txt", "AS65002, 7\nAS1.10#asdot\n64512-64520")
    text = HEAD + "policies { prefix-set a file prefixes.txt; as-set b file ases.txt }\n"
    text += "policies policy p statement s { match { prefix a; origin-as b }; then accept }\n"
    edge = net.pathseal(text=text + f"bgp neighbor {ip(2)} {{ peer-as 65002; passive; import-policy p }}")
    net.speaker(2).announce(P1, P2, P3)
    until_equal(lambda: (edge.prefixes("accepted"), edge.prefixes("rejected")), ({P1, P3}, {P2}))
    for content, cause in [(f"{P1}\n<html>\n", "prefixes.txt:2: "), ("", "the file is empty")]:
        host.write("prefixes.txt", content)
        assert cause in edge.cli("config", "reload", "--sets")
        assert edge.prefixes("accepted") == {P1, P3}


def test_an_unknown_list_in_an_export_is_skipped_with_a_warning(net):
    file = net.host(1).write("vrps.json", export([roa(P1, 1)]))
    edge = net.pathseal(rpki={"file": [{"path": str(file)}]})
    until_equal(lambda: edge.show("rpki")["vrps"], 1)
    net.host(1).write(
        "vrps.json",
        json.dumps({"moas": [{"a": [1]}], "roas": [roa(P1, 1), {**roa(P2, 1), "maxLength": None}], "more": {"b": [1]}}),
    )
    until_equal(lambda: edge.show("rpki")["vrps"], 2)
    assert edge.show("rpki")["warnings"] == [f'{file}: "{name}" is unknown, and is skipped' for name in ("moas", "more")]
    until(lambda: '"moas" is unknown' in edge.log())
    net.host(1).write("vrps.json", json.dumps({"vrps": [roa(P1, 1)], "aspas": []}))
    until(lambda: edge.show("rpki")["files"][0]["broken"])
    assert edge.show("rpki")["vrps"] == 2


@pytest.mark.parametrize(
    "name, expected",
    [("ripe-archive-empty-maxlen.csv", "192.0.2.0/24\n"), ("vrps.csv.xz", "permit"), ("future-list.json", "192.0.2.0/24\n")],
)
def test_exports_that_users_brought(data, name, expected):
    assert expected in run("pathseal", "rpki", "prefix-lists", "cisco", "--vrps", data / "brought" / name, check=True).stdout


def shell(folder, line, status=0):
    environment = {**os.environ, "PATH": f"{CLI.parent}:{os.environ['PATH']}", "PATHSEAL_SOCKET": str(folder / "api.sock")}
    result = subprocess.run(
        ["bash", "-o", "pipefail", "-c", line], cwd=folder, env=environment, capture_output=True, text=True, timeout=60
    )
    assert result.returncode == status, result.stderr
    return result.stderr if status else result.stdout


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstd", "pzstd"])
def test_each_compression_is_read_whole_in_parts_and_cut_short(tmp_path, packer):
    write_mrt(tmp_path / "a", [(f"10.{n >> 8}.{n & 255}.0/24", [9, n + 1]) for n in range(5000)])
    write_mrt(tmp_path / "b", [(P1, [9, 1])])
    (tmp_path / "vrps").write_text(export([roa(P1, 1)]))
    shell(tmp_path, f"({packer} -c <a; {packer} -c <b) >both; {packer} -c <vrps >packed")
    whole = json.loads(shell(tmp_path, "pathseal --json audit --mrt both --vrps packed"))
    assert (whole["announcements"], whole["warnings"]) == ({"valid": 1, "not-found": 5000, "invalid": 0}, [])
    cut = json.loads(shell(tmp_path, "head -c -20 both | pathseal --json audit --mrt - --vrps packed"))
    assert cut["announcements"]["not-found"] == 5000 and "cut short" in cut["warnings"][0]
    assert "cut short" in shell(tmp_path, "pathseal audit --mrt b --vrps <(head -c -9 packed)", 1)


def test_every_command_takes_a_pipe_or_a_dash_for_a_file(net):
    edge = net.pathseal(scripted(2))
    folder = net.host(1).folder
    net.speaker(2).announce(P1)
    edge.wait_route(P1)
    (folder / "vrps").write_text(export([roa(P1, 1)]))
    rows = shell(folder, "pathseal mrt dump - | pathseal audit --mrt - --vrps <(cat vrps) --csv -").splitlines()
    assert len(rows) == 3 and rows[1].startswith(f"invalid-announcement,{P1}")
    assert shell(folder, "pathseal audit --html - --vrps - <vrps").lower().startswith("<!doctype html>")
    assert "only one file" in shell(folder, "pathseal audit --mrt - --vrps - <vrps", 2)
    assert "only one of" in shell(folder, "pathseal audit --csv - --html -", 2)
    assert "in use for the shell" in shell(folder, "echo config apply - | pathseal shell", 1)
    (folder / "list").write_text(P1)
    more = "(pathseal show config; echo policies prefix-set a file list)"
    assert "+ policies prefix-set a" in shell(folder, f"pathseal config diff <{more}")
    assert shell(folder, f"{more} | pathseald --check --config -") == "- is valid\n"
    assert "is running" in shell(folder, f"{more} | pathseal config apply -")
    key = shell(folder, "pathseal bgpsec keygen - | tee key.pem | pathseal bgpsec public-key -")
    assert shell(folder, "chmod 600 key.pem; pathseal bgpsec public-key key.pem") == key
    assert "CERTIFICATE REQUEST" in shell(folder, "pathseal bgpsec csr <(cat key.pem) 65000 192.0.2.1")


@pytest.mark.parametrize("expressions", ["[ _7, _8 ]", '["_7_","_8_"]', '[ "_7_",8 ]', "[ _7_ , _8_ ]"])
def test_commas_separate_as_path_expressions(net, expressions):
    policy = f"policies policy p statement s {{ match as-path {expressions}; then reject }}\n"
    edge = net.pathseal(
        text=HEAD + policy + f'bgp neighbor {ip(2)} {{ peer-as 65002; passive; import-policy ["p","accept-all"] }}'
    )
    speaker = net.speaker(2)
    for prefix, origin in [(P1, 7), (P2, 8), (P3, 9)]:
        speaker.announce(prefix, path=[65002, origin])
    until_equal(lambda: (edge.prefixes("accepted"), edge.prefixes("rejected")), ({P3}, {P1, P2}))


def test_words_that_had_no_meaning_in_the_first_release_still_load(net):
    text = "policies { prefix-set ge member 11.0.0.0/8; prefix-set 9 member 12.0.0.0/8 }\n"
    text += "policies policy p statement s { match { prefix 10.0.0.0/8 ge; as-path , }; then reject }"
    edge = net.pathseal(text=HEAD + text)
    assert "is a part of the as-path expression" in edge.log()
    edge.cli("config", "set", *"policies policy p statement s match prefix 9".split())
    before = edge.cli("show", "config")
    edge.stop()
    edge.start()
    assert edge.cli("show", "config") == before and '10.0.0.0/8 "ge" 9' in before
    assert "a value is missing" in refusal(edge, *"config delete policies prefix-set ge member ,".split())


@pytest.mark.parametrize(
    "statement",
    [
        'md5-password\n"SECRET WORD"',
        "password top;SECRET",
        "md5-password ;SECRET",
        "md5-password=SECRET",
        "md5-password “SECRET”",
    ],
)
def test_no_error_or_warning_shows_a_secret(tmp_path, statement):
    lines = checked(tmp_path, HEAD + f"bgp neighbor ::1 {{ peer-as 1\n{statement}\n}}")[1]
    assert lines and "SECRET" not in str(lines)


@pytest.mark.parametrize(
    "count, text",
    [
        (3, "kernl enabled\nbgp neighbor ::1 { peer-as 1; import-policy absent }\nbgp neighbor ::2 peer-group absent"),
        (2, "bgp neighbor ::1 pasive"),
        (2, "policies prefix-set b extend\nbgp originate 10.0.0.1/8"),
        (2, "bgp { peer-group g; dynamic-range 1.0.0.1/8 peer-group g\ndynamic-range 2.0.0.1/8 peer-group g }"),
        (2, "flowspec { rule a destination 1.0.0.1/8\nrule b destination 2.0.0.1/8 }"),
        (3, "bgp neighbor ::1 { peer-as 1; import-policy one two; export-policy three }"),
        (1, "kernel { eabled; announce-after-install }"),
        (1, "bgp confederation { identifier x; member 7 }"),
        (1, "rpki { flie x; startup-wait 5 }"),
        (1, "polices policy p statement s then accept\nbgp neighbor ::1 { peer-as 1; import-policy p }"),
    ],
)
def test_faults_that_stand_alone_are_told_from_those_that_follow(tmp_path, count, text):
    lines = checked(tmp_path, HEAD + text)[1]
    assert len(lines) == count, lines
