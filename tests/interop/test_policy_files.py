"""Included files, the files of sets, and the warnings that an operator sees."""

import json

import pytest

from fixtures import OUR_AS, P1, P2, P3, US, check_valid, ip, refusal, run
from netlab.pathseal import ROOT
from netlab.wait import until, until_equal

HEAD = f"""bgp {{ as {OUR_AS}; router-id {US} }}
bgp peer-group members {{ passive; route-server-client; import-policy listed }}
policies policy listed statement s {{ match prefix $irr; then accept }}
"""


def irr(*prefixes):
    return json.dumps({"NN": [{"prefix": prefix, "exact": True} for prefix in prefixes]})


def member(number):
    return f"""bgp neighbor {ip(number)} {{ peer-as {OUR_AS + number}; peer-group members; parameter irr value m{number} }}
policies prefix-set m{number} {{ description "Member {number}"; file {number}.json }}
"""


@pytest.fixture
def server(net):
    (net.host(1).folder / "members").mkdir()
    for number in (2, 3):
        net.host(1).write(f"members/{number}.conf", member(number))
        net.host(1).write(f"members/{number}.json", irr(P1))
    return net.pathseal(text=HEAD + "include members/*.conf\n")


def neighbors(server):
    return [neighbor["address"] for neighbor in server.show("neighbors")]


def restart(server):
    server.stop()
    server.start()


def test_a_commit_stores_what_was_included_and_a_start_sees_its_changes(server):
    folder = server.host.folder / "members"
    assert "include" not in server.cli("show", "config")
    server.cli("config", "set", "bgp", "neighbor", ip(2), "description", "kept")
    restart(server)
    assert server.neighbor(ip(2))["description"] == "kept"
    (folder / "3.conf").write_text("bgp neighbor")
    restart(server)
    assert neighbors(server) == [ip(2), ip(3)]
    assert "3.conf:1" in server.show("status")["warnings"][0]
    assert "members/3.conf:1" in refusal(server, "config", "reload")
    (folder / "3.conf").write_text(member(3).replace("peer-group members", "peer-group membres"))
    restart(server)
    assert "membres" in server.show("status")["warnings"][0]
    (folder / "3.conf").unlink()
    restart(server)
    assert neighbors(server) == [ip(2)]
    server.cli("config", "rollback")
    assert neighbors(server) == [ip(2), ip(3)]


def test_a_member_is_added_from_its_file(server):
    server.host.write("members/4.json", irr(P2))
    server.host.write("members/4.conf", member(4))
    server.cli("config", "set", "include", "members/4.conf")
    assert ip(4) in neighbors(server)
    assert not server.ask("config", "reload")["changed"]


@pytest.mark.parametrize(
    "main", ["include a/one\n", '{"pathseal:include": ["a/one"]}', '<include xmlns="urn:pathseal:config">a/one</include>']
)
def test_errors_name_the_included_file_and_its_line(tmp_path, main):
    (tmp_path / "a").mkdir()
    (tmp_path / "main").write_text(main)
    (tmp_path / "a" / "one").write_text("bgp as 1\ninclude two\n")
    two = tmp_path / "a" / "two"
    two.write_text('{"pathseal:bgp": {"router-id": "10.0.0.1"}}')
    check_valid(tmp_path / "main")
    for text, place, cause in [
        ("\n\nbgp routerid 10.0.0.1", "two:3", "unknown node"),
        ("bgp router-id 10.0.0.1\nbgp neighbor 10.0.0.2 {\n peer-as 2\n import-policy nobody }", "two:4", "there is no policy"),
        ("\nbgp as 2", "two:2", f"given twice; see also {tmp_path}/a/one:1"),
        ("\ninclude ../main", "two:2", "would include itself"),
        ("include nothing", "two:1", "a/nothing: No such file"),
        ("include *.conf", "two:1", "no file matches"),
        ("include ..", "two:1", "not a regular file"),
    ]:
        two.write_text(text)
        result = run("pathseald", "--check", "--config", tmp_path / "main")
        assert result.returncode == 1 and f"{tmp_path}/a/{place}: " in result.stderr and cause in result.stderr, result.stderr


@pytest.mark.parametrize("content, cause", [(irr(), "is suddenly empty"), ('{"NN": [', "2.json:1"), (None, "No such file")])
def test_a_refresh_names_a_bad_file_and_takes_the_others(net, server, content, cause):
    for number in (2, 3):
        net.speaker(number).announce(P1, P2, P3)

    def accepted():
        return {(route["neighbor"], route["prefix"]) for route in server.show("routes", "accepted")}

    file = server.host.folder / "members" / "2.json"
    file.unlink() if content is None else file.write_text(content)
    server.host.write("members/3.json", irr(P2, P3))
    output = server.cli("config", "reload", "--sets")
    assert "and 2 members" in output and "warning: prefix-set m2: " in output and cause in output
    until_equal(accepted, {(ip(2), P1), (ip(3), P2), (ip(3), P3)})
    server.cli("config", "set", "bgp", "neighbor", ip(2), "description", "unrelated")
    assert cause in server.show("status")["warnings"][0]
    # A start that loads changed files keeps the copy too.
    server.host.write("members/3.conf", member(3) + "# changed")
    restart(server)
    assert cause in server.show("status")["warnings"][0]
    for number in (2, 3):
        net.speaker(number).announce(P1, P2, P3)
    until_equal(accepted, {(ip(2), P1), (ip(3), P2), (ip(3), P3)})
    file.write_text(irr(P2))
    assert "warning" not in server.cli("config", "reload", "--sets")
    until_equal(accepted, {(ip(2), P2), (ip(3), P2), (ip(3), P3)})


def test_a_whole_configuration_takes_an_empty_set_with_a_warning(server):
    server.host.write("members/2.json", irr())
    file = server.host.folder / "pathseal.conf"
    assert "prefix-set m2 is empty" in run("pathseald", "--check", "--config", file).stderr
    for words in (("diff", file), ("preview", file), ("reload",)):
        assert "prefix-set m2: members/2.json had 1 members, and is suddenly empty" in server.cli("config", *words)


def test_a_statement_behind_the_catch_all_is_warned_of_everywhere_until_it_moves(server):
    statement = "policies", "policy", "listed", "statement"
    assert "warning" not in server.cli("config", "set", *statement, "rest", "then", "reject")
    dead = "statement late is never reached, because policy listed, statement rest comes first"
    assert f"warning: in import-policy, policy listed, {dead} (for {ip(2)} and 1 more)" in server.cli(
        "config", "set", *statement, "late", "then", "accept"
    )
    file = server.host.write("saved.conf", server.cli("show", "config"))
    checked = run("pathseald", "--check", "--config", file)
    assert checked.returncode == 0 and f"warning: {file}:" in checked.stderr
    for output in (checked.stderr, server.cli("config", "diff", file), server.cli("show", "neighbors")):
        assert dead in output
    until(lambda: dead in server.log())
    assert "warning" not in server.cli("config", "set", *statement, "late", "match", "med", 5, "--before", "rest")
    assert dead in server.cli("config", "move", *statement, "late")


def test_brackets_end_the_warning_about_several_expressions(server):
    words = "config", "set", "policies", "policy", "listed", "statement", "s", "match", "as-path"
    assert "as-path has 2 expressions" in server.cli(*words, "^64601", "7$")
    restart(server)
    assert "as-path has 2 expressions" in server.cli("show", "neighbors")
    server.cli(*words, "[", "^64601", "7$", "]")
    assert "warning" not in server.cli("show", "neighbors")


def test_a_leak_is_warned_of_when_it_comes_and_stays_in_the_notes(net):
    transit = "passive; import-policy accept-all; export-policy accept-all"
    edge = net.pathseal(
        text=HEAD + f"bgp peer-group transit {{ {transit} }}\nbgp neighbor {ip(2)} {{ peer-as 2; peer-group transit }}"
    )
    assert "may leak" in edge.script(
        f"configure\nset bgp neighbor {ip(3)} peer-as 3\nset bgp neighbor {ip(3)} peer-group transit\ncommit"
    )
    assert "warning" not in edge.cli("config", "set", "bgp", "neighbor", ip(2), "description", "unrelated")
    assert "may leak" in edge.neighbor(ip(2))["notes"][0]
    edge.cli("config", "set", "bgp", "peer-group", "transit", "local-role", "customer")
    assert "may leak" not in edge.cli("show", "neighbors")


def test_changes_of_numbers_survive_every_format(server):
    statement = "policies", "policy", "listed", "statement", "s", "set"
    for leaf, value in [("med", "+50"), ("local-pref", "-10"), ("prepend-as", "7")]:
        server.cli("config", "set", *statement, leaf, value)
    assert server.show("config")["pathseal:policies"]["policy"][0]["statement"][0]["set"] == {
        "local-pref": "-10",
        "med": "+50",
        "prepend-as": 7,
    }
    for form in ("text", "json", "xml"):
        file = server.host.write(f"saved.{form}", server.cli("show", "config", "--format", form))
        assert server.cli("config", "diff", file) == "No changes.\n"
        if form != "text":
            server.host.run("yanglint", "--type", "config", ROOT / "conf" / "pathseal.yang", file)
