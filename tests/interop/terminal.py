"""The shell in a real pseudo-terminal."""
import contextlib
import os
import pty
import subprocess
import termios
import threading

from netlab.pathseal import CLI
from netlab.wait import NotYet, until


class Terminal:
    def __init__(self, edge, rows=0, columns=0, **environment):
        self.master, slave = pty.openpty()
        termios.tcsetwinsize(slave, (rows, columns))
        self.screen = ""
        self.child = subprocess.Popen(
            ["setsid", "--ctty", CLI, "--socket", edge.socket],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env={"TERM": "xterm", "HOME": str(edge.host.folder), "PATH": os.environ["PATH"], **environment},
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
