"""What the two programs say when something is wrong, and the files that ship with them."""

import json
import stat
import subprocess

import pytest

from fixtures import P1, ip, refusal, run, scripted
from netlab.pathseal import BIN, ROOT
from netlab.wait import until

CONFIG = """{
  "pathseal:bgp": {
    "as": 65000,
    "router-id": "192.0.2.1",
    "neighbor": [
      { "address": "192.0.2.2", "peer-as": 65002 },
      { "address": "192.0.2.3",
        "peer-as": 65003,
        "import-policy": ["accept-all"] }
    ]
  }
}
"""
SECOND = "/pathseal:bgp/neighbor[address='192.0.2.3']"


@pytest.mark.parametrize(
    "old, new, expected",
    [
        ('"as": 65000,', '"as": 65000', ":4: /: JSON syntax error in column 5"),
        ('"accept-all"] }', '"accept-all"], }', ":9: /: JSON syntax error"),
        ("  }\n}\n", "", "cut short"),
        ("65003", "4294967296", f":8: {SECOND}/peer-as: "),
        ("65003", "0", f":8: {SECOND}/peer-as: An AS number is between 1 and 4294967295"),
        ("65003", '"65003"', f":8: {SECOND}/peer-as: this must be a number"),
        ('"import-policy"', '"import-polcy"', f':9: {SECOND}: unknown node "import-polcy"'),
        ('"accept-all"', '"accept-some"', f":9: {SECOND}/import-policy[.='accept-some']: there is no policy"),
        ('"peer-as": 65003,', "", f':7: {SECOND}: "peer-as" is missing'),
        ('"peer-as": 65003,', '"peer-as": 65003, "peer-as": 1,', f":8: {SECOND}/peer-as: this is given twice"),
        ('"as": 65000,', "", ':2: /pathseal:bgp: "as" is missing'),
        ('"pathseal:bgp"', '"bgp"', ':2: /: unknown node "bgp"; did you mean "pathseal:bgp"?'),
        ("192.0.2.3", "192.0.2.2", ":7: /pathseal:bgp/neighbor[address='192.0.2.2']: this is given twice"),
        ("192.0.2.3", "192.0.2.300", ':7: /pathseal:bgp/neighbor/address: "192.0.2.300" is not an address'),
        ("192.0.2.3", "fe80::3", "needs its interface"),
        ("65003,", '65003, "local-role": "boss",', "is not one of provider, customer, peer, rs, rs-client"),
        ("65003,", '65003, "route-reflector-client": true,', "this is for iBGP"),
        ("65003,", '65003, "bgpsec": {"send": true},', "needs /pathseal:bgpsec/signing-key"),
        ("65003,", '65003, "peer-group": "x",', 'there is no peer-group "x"'),
        ("65000,", '65000, "peer-group": [{"name": "a", "peer-group": "a"}],', "in a circle"),
        (
            "65000,",
            '65000, "originate": [{"prefix": "192.0.2.1/24"}],',
            ":3: /pathseal:bgp/originate[prefix='192.0.2.1/24']/prefix: ",
        ),
        ("{\n", '{"pathseal:bgpsec": {"signing-key": "absent.pem"},\n', ":1: /pathseal:bgpsec/signing-key: "),
        ("{\n", '{"pathseal:rpki": {"cache": [{"name": "a"}]},\n', ":1: /pathseal:rpki/cache[name='a']: \"address\" is missing"),
        ("{\n", '{"pathseal:rpki": {"slurm-file": ["absent"]},\n', "absent: No such file"),
        ("{\n", '{"pathseal:rpki": {"cache": [{"name": "a", "address": "192.0.2.999"}]},\n', "neither an address nor a name"),
        (
            "{\n",
            '{"pathseal:rpki": {"cache": [{"name": "a", "address": "::1", "tls": {},\n"ssh": {}}]},',
            ":2: /pathseal:rpki/cache[name='a']/ssh: only one",
        ),
        (
            "65000,",
            '65000, "peer-group": [{"name": "a", "md5-password": "x"}], "dynamic-range": [{"prefix": "192.0.2.0/24", "peer-group": "a"}],',
            "it needs an md5-password",
        ),
        ("65003", "[" * 100, "nested more than 32 deep"),
    ],
)
def test_a_bad_configuration_gets_one_clear_message(tmp_path, old, new, expected):
    file = tmp_path / "bad.json"
    file.write_text(CONFIG.replace(old, new, 1))
    for words in (["--check"], ["--socket", tmp_path / "s", "--state-dir", tmp_path / "state"]):
        result = run("pathseald", "--config", file, *words)
        assert result.returncode == 1
        assert result.stderr.startswith(f"pathseald: {file}:") and result.stderr.count("\n") == 1
        assert expected in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_configuration_loads_however_it_was_saved(tmp_path, encoding):
    file = tmp_path / "saved.json"
    file.write_text(
        CONFIG.replace('"192.0.2.3"', r'"2001:DB8::A", "description": "é\ud83d\ude00"'), encoding=encoding, newline="\r\n"
    )
    assert run("pathseald", "--check", "--config", file).stdout == f"{file} is valid\n"


def test_a_second_daemon_is_told_what_is_taken(net):
    edge = net.pathseal()
    folder = edge.host.folder
    for socket, state, expected in [
        ("other", "other.d", "cannot listen on 0.0.0.0 port 179: Address already in use"),
        ("api.sock", "other.d", "api.sock: another program is listening on it"),
        ("pathseal.json", "other.d", "it exists, and is not a socket"),
        ("other", "state", "another pathseald is using the state folder"),
    ]:
        with edge.host.entered():
            result = run(
                "pathseald", "--config", folder / "pathseal.json", "--socket", folder / socket, "--state-dir", folder / state
            )
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert expected in result.stderr
    assert edge.show("status")["as"] == 65000
    assert stat.S_IMODE(edge.socket.stat().st_mode) == 0o660
    assert stat.S_IMODE((folder / "state").stat().st_mode) == 0o700


def test_a_state_folder_of_a_later_format_is_left_alone(net):
    edge = net.pathseal()
    edge.process.stop()
    (edge.host.folder / "state" / "format").write_text("99\n")
    with pytest.raises(RuntimeError, match='has format "99"'):
        edge.start()
    net.routers.clear()


def test_the_log_level_is_obeyed(net):
    edge = net.pathseal(scripted(2))
    edge.stop()
    folder = edge.host.folder
    quiet = edge.host.spawn(
        "quiet",
        [
            BIN / "pathseald",
            "--config",
            folder / "pathseal.json",
            "--socket",
            edge.socket,
            "--state-dir",
            folder / "state",
            "--log-level",
            "warning",
        ],
    )
    peer = net.speaker(2)
    edge.wait_established(ip(2))
    peer.close()
    until(lambda: "down" in quiet.log())
    assert "info" not in quiet.log() and "info" in edge.log()


def test_the_cli_names_the_socket_that_it_tried(tmp_path):
    result = run("pathseal", "--socket", tmp_path / "none.sock", "show", "neighbors")
    assert (result.returncode, result.stdout) == (1, "")
    assert f"cannot reach pathseald at {tmp_path}/none.sock: No such file" in result.stderr


def test_the_cli_explains_wrong_words(net):
    edge = net.pathseal(scripted(2))
    for words, expected in [
        ("show nonsense", '"help show" lists those'),
        ("show routes 10.0.0.1/8", "10.0.0.0/8"),
        ("show routes aspa good", "not one of valid, unknown, invalid"),
        ("rpki check", "PREFIX is missing"),
        (f"show routes {P1} extra", '"extra" is not understood'),
        ("show neighbors 10.0.0.9", "is not a neighbor"),
        (f"clear neighbor {ip(2)} soft in", "is not established"),
        ("bgpsec rollover", "no signing key"),
    ]:
        assert expected in refusal(edge, *words.split())
    assert json.loads(edge.cli("show", "routes", P1, "--json")) == []


def test_policies_that_can_have_no_effect_are_pointed_out(net):
    edge = net.pathseal(scripted(2, import_policy=["reject-aspa-invalid", "accept-all", "reject-bgpsec-invalid"]))
    for words in ("without local-role", "bgpsec receive is off", "reject-bgpsec-invalid is never reached"):
        assert words in edge.cli("show", "neighbors")


def test_an_empty_listing_is_a_sentence_and_not_a_bare_heading(net):
    edge = net.pathseal()
    listings = ["bfd", "damping", "rpki vrps", "rpki aspas", "rpki keys"]
    assert [edge.cli("show", *words.split()) for words in listings] == ["No BFD sessions.\n", "No damped routes.\n"] + [
        "No records.\n"
    ] * 3


def test_the_demo_runs():
    result = subprocess.run(["/usr/bin/python3", ROOT / "labs" / "demo.py"], capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    assert "warning" not in result.stdout
    rows = [line.split()[:5] for line in result.stdout.splitlines() if line.startswith(("198.", "203.")) and "from" not in line]
    assert rows[:4] == [
        ["198.51.100.0/24", "best", "not-found", "valid", "unsigned"],
        ["203.0.113.0/24", "best", "valid", "valid", "valid"],
        ["203.0.113.128/25", "rejected", "invalid", "valid", "unsigned"],
        ["198.51.100.0/24", "best", "valid", "valid", "unsigned"],
    ]
