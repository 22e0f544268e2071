"""The shell in a real pseudo-terminal, and bash completion."""
import contextlib
import os
import pty
import subprocess
import termios
import threading

import pytest

from fixtures import P1, ip, scripted
from netlab.pathseal import CLI, ROOT, neighbor
from netlab.wait import NotYet, until


class Terminal:
    def __init__(self, edge):
        self.master, slave = pty.openpty()
        self.screen = ""
        self.child = subprocess.Popen(
            ["setsid", "--ctty", CLI, "--socket", edge.socket],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env={"TERM": "xterm", "HOME": str(edge.host.folder), "PATH": os.environ["PATH"]},
        )
        os.close(slave)
        edge.host.lab.cleanup.callback(os.close, self.master)
        edge.host.lab.cleanup.callback(self.child.kill)
        threading.Thread(target=self._read, daemon=True).start()
        until(lambda: "pathseal> " in self.screen)

    def _read(self):
        with contextlib.suppress(OSError):
            while data := os.read(self.master, 4096):
                self.screen += data.decode()

    def type(self, keys, *expected, at_prompt=True):
        until(lambda: not at_prompt or not termios.tcgetattr(self.master)[3] & termios.ICANON)
        self.screen = ""
        os.write(self.master, keys.encode())
        for text in expected:
            until(lambda: text in self.screen or self._not_yet(text))

    def _not_yet(self, text):
        raise NotYet(f"{text!r} in {self.screen!r}")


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
