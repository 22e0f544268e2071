"""Transactions: what a commit touches, and what survives a crash."""
import json
import resource
import signal
import stat

import pytest

from fixtures import P1, P2, P3, US, certificate, ip, many, refusal, run, scripted
from netlab import wire
from netlab.pathseal import ROOT, make_key
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import until, until_equal

NEIGHBOR = ("bgp", "neighbor", ip(2))


def history(edge):
    return edge.ask("config", "history")


def description(edge):
    return edge.neighbor(ip(2))["description"]


def test_a_policy_change_evaluates_stored_routes_and_resets_nothing(net):
    edge = net.pathseal(scripted(2), scripted(3))
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(P1, P2)
    sink.wait_routes(P1, P2)
    sink.history.clear()
    edge.script(
        f"""configure
        set policies policy strict statement one match prefix {P1}
        set policies policy strict statement one then reject
        set bgp neighbor {ip(2)} import-policy strict accept-all
        commit"""
    )
    sink.wait_routes(P2)
    assert edge.route(P1)["why-rejected"] == "policy strict, statement one"
    edge.cli("config", "rollback")
    sink.wait_routes(P1, P2)
    assert [(update.announced, update.withdrawn) for update in sink.updates()] == [([], [P1]), ([P1], [])]
    assert [item for item in source.history if isinstance(item, tuple)] == []
    assert [neighbor["times-established"] for neighbor in edge.show("neighbors")] == [1, 1]


def test_an_identical_configuration_does_nothing(net):
    edge = net.pathseal(scripted(2, md5_password="secret"), scripted(3), originate=(P1,))
    peer = net.speaker(3)
    until_equal(peer.ends_of_rib, 2)
    for form in ("text", "json", "xml"):
        printed = edge.cli("show", "config", "--format", form)
        assert "secret" not in printed and "secret" in edge.cli("show", "config", "--format", form, "--secrets")
        file = edge.host.write(f"printed.{form}", printed)
        assert edge.ask("config", "apply", file) == {
            "commit": 1,
            "changed": False,
            "diff": {"changes": [], "sessions": [], "warnings": []},
            "confirmed": False,
            "warnings": [],
        }
        assert run("pathseald", "--check", "--config", file).returncode == 0
        if form != "text":
            edge.host.run("yanglint", "-t", "config", ROOT / "conf" / "pathseal.yang", file)
    assert edge.ask("config", "set", "bgp", "neighbor", ip(3), "timers", "hold-time", 90)["diff"]["sessions"] == []
    edge.cli("config", "set", "bgp", "originate", P2)
    peer.wait_routes(P1, P2)
    assert len(peer.history) == 4


def test_the_diff_names_the_sessions_that_a_commit_then_ends(net):
    edge = net.pathseal(*map(scripted, range(2, 6)))
    peers = {number: net.speaker(number) for number in range(2, 6)}
    edge.wait_established(*map(ip, peers))
    edge.config["pathseal:bgp"]["neighbor"] = [
        scripted(2, description="kept"),
        scripted(3, timers={"hold-time": 30}),
        scripted(4, enabled=False),
        scripted(6),
    ]
    file = edge.host.write("next.json", json.dumps(edge.config))
    diff = edge.ask("config", "diff", file)
    assert [tuple(session.values()) for session in diff["sessions"]] == [
        (ip(2), "updated", ""),
        (ip(3), "reset", "hold-time"),
        (ip(4), "shut-down", ""),
        (ip(5), "removed", ""),
        (ip(6), "added", ""),
    ]
    assert f"Session {ip(3)}: reset, for hold-time" in edge.cli("config", "diff", file)
    edge.config["pathseal:bgp"]["neighbor"][0] = scripted(2, family=["ipv6-unicast"])
    other = edge.host.write("other.json", json.dumps(edge.config))
    assert f"Session {ip(2)}: reset, for family\n" in edge.cli("config", "diff", other)
    assert len(history(edge)) == 1
    assert edge.ask("config", "apply", file)["diff"] == diff
    assert [peers[number].wait_notification()[:2] for number in (3, 4, 5)] == [b"\6\6", b"\6\2", b"\6\3"]
    net.speaker(3), net.speaker(6)
    edge.wait_established(ip(3), ip(6))
    assert edge.neighbor(ip(3))["hold-time"] == 30
    assert not peers[2].closed.is_set()


@pytest.mark.parametrize("limit", ["max-prefixes", "max-accepted-prefixes", "ipv4-limits max-advertised-prefixes"])
def test_a_limit_below_the_count_is_named_as_the_end_of_the_session(net, limit):
    edge = net.pathseal(scripted(2), scripted(3))
    peer = net.speaker(2)
    peer.announce(P1, P2)
    net.speaker(3).announce(*many(2))
    peer.wait_routes(*many(2))
    until_equal(lambda: len(edge.prefixes("accepted")), 4)

    def diff(*more):
        return edge.script(
            "\n".join(["configure", *(f"set {' '.join(NEIGHBOR)} {line}" for line in more), "diff", "end --discard"])
        )

    assert "No session is reset.\n" in diff(f"{limit} 2")
    assert "No session is reset.\n" in diff(f"{limit} 1", "max-prefixes-warning-only")
    ending = f"Session {ip(2)}: shut-down, for {limit}\n"
    beside_a_policy = diff(f"{limit} 1", "import-policy reject-all", "export-policy reject-all")
    assert (ending if limit == "max-prefixes" else "the session ends unless the other changes") in beside_a_policy
    assert ending in edge.cli("config", "set", *NEIGHBOR, *limit.split(), 1)
    assert peer.wait_notification()[0] == 6


def test_the_preview_equals_what_the_commit_then_does(net):
    prefixes = many(3000)
    edge = net.pathseal(scripted(2), scripted(3), scripted(4))
    first, second, sink = net.speaker(2), net.speaker(3), net.speaker(4)
    for start in range(0, 3000, 500):
        first.announce(*prefixes[start : start + 500])
    second.announce(*prefixes[:100], path=[65003, 9])
    sink.wait_routes(*prefixes)
    until_equal(lambda: edge.neighbor(ip(3))["received"], 100)
    edge.config["pathseal:bgp"].update(
        originate=[{"prefix": P1}],
        neighbor=[scripted(2, import_policy=["reject-origin-invalid", "accept-all"]), scripted(3), scripted(4)],
    )
    edge.config["pathseal:rpki"] = {"static": {"vrp": [{"prefix": "10.0.0.0/16", "max-length": 24, "as": 9}]}}
    file = edge.host.write("next.json", json.dumps(edge.config))
    preview = {
        item.pop("neighbor"): {key: tally["count"] for key, tally in item.items() if tally["count"]}
        for item in edge.ask("config", "preview", file)["neighbors"]
    }
    assert preview == {
        ip(2): {"rejected": 256, "announced": 101},
        ip(3): {"chosen": 100, "announced": 1, "withdrawn": 256},
        ip(4): {"announced": 1, "changed": 100, "withdrawn": 156},
        "local": {"chosen": 1},
    }
    assert "10.0.100.0/24 10.0.101.0/24" in edge.cli("config", "preview", file)
    assert len(edge.prefixes("rejected")) == 0
    sink.history.clear()
    edge.cli("config", "apply", file)
    sink.wait_routes(P1, *prefixes[:100], *prefixes[256:])
    first.wait_routes(P1, *prefixes[:100])
    second.wait_routes(P1, *prefixes[256:])
    until_equal(lambda: sum(len(update.announced) for update in sink.updates()), 101)
    assert len(edge.prefixes("rejected")) == 256


def test_a_failed_commit_changes_nothing(net):
    edge = net.pathseal(scripted(2))
    busy = edge.host.socket()
    busy.bind((US, 1790))
    busy.listen()
    assert "port 1790: Address already in use" in refusal(edge, "config", "set", "bgp", "listen", "port", 1790)
    assert '"peer-as" is missing' in refusal(edge, "config", "delete", *NEIGHBOR, "peer-as")
    edge.cli("config", "set", "--base", 1, f"/pathseal:bgp/neighbor[address='{ip(2)}']/description", "one")
    assert "based on commit 1, and commit 2" in refusal(edge, "config", "set", "--base", 1, *NEIGHBOR, "description", "two")
    assert "there is no commit 9" in refusal(edge, "config", "rollback", 9)
    net.speaker(2)
    edge.wait_established(ip(2))
    assert (description(edge), len(history(edge))) == ("one", 2)


def test_a_full_disk_fails_the_commit_and_loses_nothing(net):
    edge = net.pathseal(scripted(2))
    state = edge.host.folder / "state"
    before = {file.name: file.read_bytes() for file in state.iterdir()}
    (state / "draft").symlink_to("/dev/full")
    assert "No space left on device" in refusal(edge, "config", "set", *NEIGHBOR, "description", "lost")
    # A write that stops halfway.
    resource.prlimit(edge.process.child.pid, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
    assert "cannot write" in refusal(edge, "config", "set", *NEIGHBOR, "description", "lost")
    resource.prlimit(edge.process.child.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert {file.name: file.read_bytes() for file in state.iterdir()} == before
    assert description(edge) == ""
    assert edge.ask("config", "set", *NEIGHBOR, "description", "kept")["commit"] == 2
    assert {stat.S_IMODE(file.stat().st_mode) for file in state.iterdir()} == {0o600}


def test_a_commit_survives_a_kill_until_the_file_changes(net):
    edge = net.pathseal(scripted(2))
    edge.cli("config", "set", "--comment", "by hand", *NEIGHBOR, "description", "committed")
    edge.process.stop()
    edge.start()
    assert description(edge) == "committed"
    edge.process.stop()
    edge.config["pathseal:bgp"]["neighbor"] = [scripted(2, description="from the file")]
    edge.start()
    assert description(edge) == "from the file"
    until(lambda: "replaced commit 2" in edge.log())
    assert [(commit["commit"], commit["author"]) for commit in history(edge)] == [(1, "start"), (2, "root"), (3, "start")]
    assert history(edge)[1]["comment"] == "by hand"
    edge.cli("config", "rollback", 2)
    assert description(edge) == "committed"


@pytest.mark.parametrize("ending", ["timeout", "kill", "confirm"])
def test_an_unconfirmed_commit_is_taken_back(net, ending):
    edge = net.pathseal(scripted(2, description="safe"))
    edge.cli("config", "set", "--confirm", 600, *NEIGHBOR, "description", "risky")
    assert history(edge)[-1]["confirm-within-seconds"] > 500
    edge.cli("config", "set", "--confirm", 1 if ending == "timeout" else 600, *NEIGHBOR, "description", "riskier")
    if ending == "confirm":
        edge.cli("config", "confirm")
    if ending != "timeout":
        edge.process.stop()
        edge.start()
    until_equal(lambda: description(edge), "riskier" if ending == "confirm" else "safe")
    assert history(edge)[-1]["comment"] == ("" if ending == "confirm" else "commit 3 was not confirmed; back to commit 1")
    assert "no commit is waiting" in refusal(edge, "config", "confirm")


def test_a_reload_takes_the_options_of_any_commit(net):
    edge = net.pathseal(scripted(2, description="safe"))
    edge.config["pathseal:bgp"]["neighbor"] = [scripted(2, description="risky")]
    edge.host.write("pathseal.json", json.dumps(edge.config, indent=2))
    assert "based on commit 7" in refusal(edge, "config", "reload", "--base", 7)
    assert "within 600 seconds" in edge.cli("config", "reload", "--base", 1, "--confirm", 600, "--comment", "a try")
    assert (description(edge), history(edge)[-1]["comment"]) == ("risky", "a try")
    edge.process.stop()
    edge.start()
    assert description(edge) == "safe"


def test_the_history_keeps_the_last_hundred(net):
    edge = net.pathseal(scripted(2))
    edge.script("\n".join(f"config set bgp neighbor {ip(2)} description n{number}" for number in range(104)))
    assert [commit["commit"] for commit in history(edge)] == list(range(6, 106))
    assert len(list((edge.host.folder / "state").glob("commit-*"))) == 100


def test_sighup_reloads_the_file_and_its_bgpq4_sets(net):
    def write_set(*items):
        net.host(1).write("customer.json", json.dumps({"NN": list(items)}).replace("/", "\\/"))

    write_set({"prefix": P1, "exact": True})
    edge = net.pathseal(
        scripted(2, import_policy=["customer"]),
        sections={
            "policies": {
                "prefix-set": [{"name": "customer", "file": ["customer.json"]}],
                "policy": [
                    {"name": "customer", "statement": [{"name": "own", "match": {"prefix": ["customer"]}, "then": "accept"}]}
                ],
            }
        },
    )
    net.speaker(2).announce(P1, P2, P3)
    until_equal(lambda: edge.prefixes("accepted"), {P1})
    write_set({"prefix": "100.64.0.0/10", "exact": False, "greater-equal": 20, "less-equal": 24})
    edge.process.child.send_signal(signal.SIGHUP)
    until_equal(lambda: edge.prefixes("accepted"), {P3})
    edge.host.write("pathseal.json", "{")
    edge.process.child.send_signal(signal.SIGHUP)
    until(lambda: "the configuration stays as it was" in edge.log())
    assert [commit["author"] for commit in history(edge)] == ["start", "SIGHUP"]


def test_a_commit_keeps_its_sets_whatever_becomes_of_their_files(net):
    file = net.host(1).write("set.json", json.dumps({"NN": [{"prefix": P1, "exact": True}]}))
    edge = net.pathseal(
        scripted(2, import_policy=["own"]),
        sections={
            "policies": {
                "prefix-set": [{"name": "own", "file": ["set.json"]}],
                "policy": [{"name": "own", "statement": [{"name": "own", "match": {"prefix": ["own"]}, "then": "accept"}]}],
            }
        },
    )
    (edge.host.folder / "home").mkdir()
    assert not edge.ask("config", "apply", edge.host.write("home/saved", edge.cli("show", "config")))["changed"]
    file.write_text(json.dumps({"NN": [{"prefix": P2, "exact": True}]}))
    assert "set.json" not in edge.cli("config", "set", *NEIGHBOR, "description", "kept")
    assert "+ policies file set.json" in edge.cli("config", "reload", "--sets")
    file.unlink()
    edge.process.stop()
    edge.start()
    net.speaker(2).announce(P1, P2)
    until_equal(lambda: edge.prefixes("accepted"), {P2})
    edge.cli("config", "rollback", "--confirm", 600)
    until_equal(lambda: edge.prefixes("accepted"), {P1})
    assert "waiting to be confirmed" in refusal(edge, "config", "reload", "--sets")
    assert description(edge) == "kept"


@pytest.mark.parametrize(
    "edits, expected",
    [
        (f"set bgp neighbor {ip(2)} import-policy accept-all\nset bgp aggregate 10.0.0.0/7 summary-only", ["10.0.0.0/7"]),
        (f"set bgp neighbor {ip(2)} import-policy reject-all\ndelete rpki", []),
    ],
    ids=["aggregate", "rpki"],
)
def test_no_neighbor_sees_half_of_a_commit(net, edits, expected):
    edge = net.pathseal(
        scripted(2, import_policy=["reject-origin-invalid", "accept-all"]),
        scripted(3),
        rpki={"static": {"vrp": [{"prefix": "10.0.0.0/7", "max-length": 7, "as": 9}]}},
    )
    source, sink = net.speaker(2), net.speaker(3)
    prefixes = many(60_000)
    for start in range(0, len(prefixes), 1000):
        source.announce(*prefixes[start : start + 1000])
    until_equal(lambda: edge.neighbor(ip(2))["received"], len(prefixes))
    edge.script(f"configure\n{edits}\nset bgp originate {P1}\ncommit")
    sink.wait_routes(P1, *expected)
    until(lambda: not edge.show("status")["busy"])
    assert edge.neighbor(ip(3))["routes-announced"] == 1 + len(expected)


def test_moving_to_another_cache_leaves_no_gap(net):
    content = export([roa(P1, 9)])
    old = StayRtr(net.host(8), content)
    edge = net.pathseal(
        scripted(2, import_policy=["reject-origin-invalid", "accept-all"]), scripted(3), rpki={"cache": [old.cache()]}
    )
    until(lambda: edge.show("rpki")["vrps"])
    sink = net.speaker(3)
    net.speaker(2).announce(P1, P2)
    sink.wait_routes(P2)
    edge.config["pathseal:rpki"]["cache"] = [{**old.cache(), "name": "new", "address": ip(9)}]
    edge.apply()
    assert edge.show("rpki")["vrps"] == 1
    StayRtr(net.host(9), export([roa(P1, 9), roa(P2, 9)]))
    sink.wait_routes()
    assert P1 not in [route for update in sink.updates() for route in update.announced]


def test_limits_keys_and_the_verifier_change_while_running(net):
    edge = net.pathseal(scripted(2))
    peer = net.speaker(2)
    peer.announce(P1, P2)
    edge.wait_route(P2)
    key = make_key(edge.host, 65000)
    edge.config["pathseal:bgpsec"] = {"signing-key": "router.pem", "verifier": "openssl", "threads": 1}
    edge.apply()
    assert (edge.show("bgpsec")["verifier"], edge.show("bgpsec")["signing-key"]["ski"]) == ("openssl", key["ski"])
    edge.cli("config", "set", *NEIGHBOR, "max-prefixes", 1)
    assert peer.wait_notification() == b"\6\1\0\1\1" + wire.u32(1)
    edge.cli("config", "set", *NEIGHBOR, "max-prefixes", 2)
    net.speaker(2)
    edge.wait_established(ip(2))


def test_files_that_broke_while_in_use_do_not_block_a_commit(net):
    make_key(net.host(1), 65000)
    assertion = {"prefixAssertions": [{"asn": 9, "prefix": P1}]}
    net.host(1).write(
        "slurm", json.dumps({"slurmVersion": 1, "validationOutputFilters": {}, "locallyAddedAssertions": assertion})
    )
    certificate(net.host(1), "ca")
    edge = net.pathseal(
        scripted(2),
        bgpsec={"signing-key": "router.pem"},
        rpki={"slurm-file": ["slurm"], "cache": [{"name": "a", "address": ip(9), "tls": {"ca-file": "ca.crt"}}]},
    )
    for name in ("slurm", "router.pem", "ca.crt", "other"):
        edge.host.write(name, "{")
    assert "Commit 2" in edge.cli("config", "set", *NEIGHBOR, "enabled", "false")
    assert edge.show("rpki")["vrps"] == 1 and edge.show("bgpsec")["signing-key"]
    for words in ("rpki slurm-file", "bgpsec signing-key", "rpki cache a tls ca-file"):
        assert words.split()[1] in refusal(edge, "config", "set", *words.split(), "other")


def test_an_as_set_loads_from_bgpq4(net):
    net.host(1).write("ases.json", '{"NN": [\n  7,65002,\n  4200000000\n]}\n')
    edge = net.pathseal(
        scripted(2, import_policy=["cone"]),
        sections={
            "policies": {
                "as-set": [{"name": "cone", "file": ["ases.json"]}],
                "policy": [{"name": "cone", "statement": [{"name": "in", "match": {"origin-as": ["cone"]}, "then": "accept"}]}],
            }
        },
    )
    peer = net.speaker(2)
    for prefix, origin in ((P1, 8), (P2, 7), (P3, 4200000000)):
        peer.announce(prefix, path=[65002, origin])
    until_equal(lambda: edge.prefixes("accepted"), {P2, P3})


def test_a_state_folder_of_format_1_opens_whole(net):
    edge = net.pathseal()
    edge.stop()
    for file in (ROOT / "tests" / "state-format-1").iterdir():
        (edge.host.folder / "state" / file.name).write_bytes(file.read_bytes())
    edge.start()
    assert [(commit["author"], commit["time"]) for commit in history(edge)][1] == ("operator", 1797865200)
    edge.cli("config", "rollback", 2)
    assert description(edge) == "stored by version 0.1"
