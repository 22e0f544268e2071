"""The settings of TCP-AO. tests/packaging/machine has the sessions, since they need a newer kernel."""
import pytest

from fixtures import P1, US, check_valid, ip, refusal, run, scripted
from netlab.pathseal import BIN

WITHOUT = BIN / "without", "tcp-ao"
START = f"bgp {{ as 65000; router-id {US} }}\n"
GROUP = "bgp peer-group g { peer-as 1; tcp-ao key 1 secret s }\n"
ONE = f"bgp neighbor {ip(2)} {{ peer-as 1; %s }}"
CLEAR = "this kernel has no TCP-AO, which needs Linux 6.7 or later with CONFIG_TCP_AO"


def test_a_kernel_without_it_refuses_the_commit_and_keeps_the_session(net):
    edge = net.pathseal(scripted(2), wrapper=WITHOUT, listen={"address": [US]})
    net.speaker(2).announce(P1)
    edge.wait_route(P1)
    assert f"cannot set TCP-AO key 1 for {ip(2)}/32: {CLEAR}" in refusal(
        edge, "config", "set", "bgp", "neighbor", ip(2), "tcp-ao", "key", 1, "secret", "s"
    )
    # No listener would get its keys.
    edge.config["pathseal:bgp"]["neighbor"].append(
        {"address": "2001:db8::3", "peer-as": 1, "tcp-ao": {"key": [{"id": 1, "secret": "s"}]}}
    )
    with pytest.raises(Exception, match=CLEAR):
        edge.apply()
    assert edge.route(P1) and len(edge.ask("config", "history")) == 1
    edge.stop()
    with pytest.raises(RuntimeError, match=CLEAR):
        edge.start()


@pytest.mark.parametrize(
    "text, fault",
    [
        (ONE % "tcp-ao key 1 algorithm aes128", "either a secret or a hex-secret"),
        (ONE % "tcp-ao key 1 { secret a; hex-secret 0a }", "either a secret or a hex-secret"),
        (ONE % "tcp-ao key 1 hex-secret topsecret", "pairs of hexadecimal digits"),
        (ONE % f"tcp-ao key 1 hex-secret {'ab' * 81}", "longer than 80 bytes"),
        (ONE % f"tcp-ao key 1 secret {'é' * 41}", "longer than 80 bytes"),
        (ONE % "tcp-ao { key 1 secret a; key 2 secret b }", "needs a preferred-key"),
        (ONE % "tcp-ao { key 1 secret a; preferred-key 2 }", "there is no tcp-ao key 2"),
        (ONE % "tcp-ao { key 1 secret a; key 2 { secret b; receive-id 1 }; preferred-key 1 }", "receive-id 1 too"),
        (ONE % "; ".join(f"tcp-ao key {n} secret a" for n in range(17)), "at most 16 keys"),
        (ONE % "tcp-ao enabled", "needs a tcp-ao key"),
        (GROUP + ONE % "peer-group g; md5-password m", "cannot have both"),
        (
            "bgp { peer-group m md5-password m; dynamic-range 192.0.2.0/24 peer-group m }\n" + ONE % "tcp-ao key 1 secret s",
            "cannot use TCP-AO",
        ),
        (GROUP + "bgp interface-neighbor eth0 peer-group g", "eth0 is unnumbered"),
        (GROUP + "bgp dynamic-range 192.0.2.0/24 peer-group g\n" + ONE % "", "needs the same tcp-ao keys"),
        (GROUP + "bgp { neighbor fe80::1%a peer-group g; neighbor fe80::1%b peer-as 1 }", "cannot have other tcp-ao keys"),
    ],
)
def test_keys_that_could_not_work_are_refused(tmp_path, text, fault):
    (tmp_path / "f.conf").write_text(START + text)
    result = run("pathseald", "--check", "--config", tmp_path / "f.conf")
    assert result.returncode == 1 and fault in result.stderr and "topsecret" not in result.stderr


def test_secrets_are_masked_and_a_neighbor_can_leave_out_the_keys_of_its_group(net):
    keys = "bgp peer-group g tcp-ao { key 2 hex-secret c0ffee; key 3 secret topsecret; preferred-key 1 }\n"
    edge = net.pathseal(text=START + GROUP + keys + ONE % "peer-group g; tcp-ao enabled false; md5-password m", wrapper=WITHOUT)
    shown = edge.cli("show", "config")
    assert "c0ffee" not in shown and "topsecret" not in shown and "c0ffee" in edge.cli("show", "config", "--secrets")
    assert "is valid" in run("pathseald", "--check", "--config", edge.host.write("shown.conf", shown)).stdout
    check_valid(edge.host.folder / "pathseal.conf")
