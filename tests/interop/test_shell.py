"""The shell in a real pseudo-terminal, and bash completion."""
import subprocess

import pytest

from fixtures import P1, ip, scripted
from netlab.pathseal import CLI, ROOT, neighbor
from netlab.wait import NotYet
from terminal import Terminal


def test_the_shell_helps_completes_and_remembers(net):
    edge = net.pathseal(scripted(2, description="upstream"), originate=(P1,))
    shell = Terminal(edge)
    shell.type("show ?", "neighbors", "All sessions")
    shell.type("nei\t", "ghbors ")
    shell.type("\t", ip(2))
    shell.type("\r", "upstream", "pathseal> ")
    shell.type("show routes\r", "\x1b[32mbest", "pathseal> ")
    assert "\x1b" not in edge.cli("show", "routes")
    shell.type("watch\r", "Watching")
    shell.type("\x03", "pathseal> ", at_prompt=False)
    shell.type("nonsense\x03", "pathseal> ")
    shell.type("\x04")
    assert shell.child.wait(timeout=30) == 0
    Terminal(edge).type("\x1b[A\x1b[A\r", P1)


def test_configure_mode(net):
    edge = net.pathseal(scripted(2))
    shell = Terminal(edge)
    prompt = "pathseal(config)# "
    shell.type("configure\r", prompt)
    shell.type("set policies policy mine statement all then acc\t\r", "ept", prompt)
    shell.type(f"set bgp nei\t{ip(2)} import-policy ?", "mine", "reject-bogons")
    shell.type("mi\t\r", prompt)
    shell.type(f'set bgp neighbor {ip(2)} md5-password "why? so"\r', prompt)
    shell.type("set bgp as many\r", "/pathseal:bgp/as", prompt)
    shell.type("diff\r", f"+ bgp neighbor {ip(2)} import-policy mine", "for md5-password", prompt)
    shell.type("exit\r", "there are changes", prompt)
    edge.cli("config", "set", "bgp", "originate", P1)
    shell.type("commit\r", "based on commit 1", prompt)
    shell.type("rebase\r", prompt)
    shell.type("commit\r", "Commit 3 is running", prompt)
    assert edge.neighbor(ip(2))["import-policy"] == ["mine"]
    assert '"why? so"' in edge.cli("show", "config", "--secrets")
    assert "why?" not in (edge.host.folder / ".pathseal_history").read_text()
    shell.type("rollback 1\r", prompt)
    shell.type("commit\r", "Commit 4 is running", prompt)
    shell.type("run show routes\r", "No routes", prompt)


def test_a_script_stops_at_its_first_fault(net):
    edge = net.pathseal()
    with pytest.raises(NotYet, match="unknown node"):
        edge.script(f"configure\nset bgp originate {P1}\nset bgp nonsense\ncommit")
    assert edge.prefixes() == set()


@pytest.mark.parametrize(
    "typed, expected",
    [
        ("show r", "routes rpki"),
        ("clear neighbor 2001:db8:", ":2"),
        ("show routes aspa ", "invalid unknown valid"),
        ("config set bgp rou", "router-id"),
        ("config apply conf/exa", "conf/examples/"),
        ("--j", "--json"),
    ],
)
def test_bash_completion(net, typed, expected):
    edge = net.pathseal(neighbor("2001:db8::2", 65002, passive=True))
    script = 'source conf/pathseal.bash; COMP_LINE=$1 COMP_POINT=${#1}; _pathseal "$2" 2>/dev/null; echo "${COMPREPLY[*]}"'
    result = subprocess.run(
        ["bash", "-c", script, "bash", f"pathseal --socket {edge.socket} {typed}", CLI], cwd=ROOT, capture_output=True, text=True
    )
    assert result.stdout.strip() == expected
