"""Hosts on one switch or on links of their own, and the processes that run on them. Nothing outlives its lab."""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional, Sequence

from .wait import NotYet

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)
_SEARCH_PATH = os.environ.get("PATH", "") + ":/usr/sbin:/sbin"

Words = Sequence[object]


def _check(result: int) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Namespace:
    """A network namespace with no name, which vanishes with its last user."""

    def __init__(self) -> None:
        with self._returning():
            _check(_libc.unshare(_CLONE_NEWNET))
            self.descriptor = os.open("/proc/thread-self/ns/net", os.O_RDONLY)

    @staticmethod
    @contextlib.contextmanager
    def _returning() -> Iterator[None]:
        with open("/proc/thread-self/ns/net") as home:
            try:
                yield
            finally:
                _check(_libc.setns(home.fileno(), _CLONE_NEWNET))

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        with self._returning():
            _check(_libc.setns(self.descriptor, _CLONE_NEWNET))
            yield

    def ip(self, *commands: str) -> None:
        with self.entered():
            subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True, env={"PATH": _SEARCH_PATH})


class Process:
    def __init__(self, words: Words, log: Path, environment: dict[str, str]) -> None:
        self.log_file = log
        with open(log, "ab") as output:
            self.child = subprocess.Popen(
                # A preexec_fn would make this a full fork, which can hang while gRPC has threads.
                ["setpriv", "--pdeathsig", "KILL", "--", *map(str, words)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env={**os.environ, "PATH": _SEARCH_PATH, **environment},
                start_new_session=True,
            )

    def log(self) -> str:
        return self.log_file.read_text(errors="replace")

    def stop(self, how: signal.Signals = signal.SIGKILL) -> int:
        """Signals the process and its children, and returns its exit status."""
        if self.child.poll() is None:
            os.killpg(self.child.pid, how)
        return self.child.wait(timeout=30)

    def memory(self, field: str = "VmRSS") -> int:
        """In bytes. VmHWM is the peak."""
        lines = Path(f"/proc/{self.child.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field + ":"))

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.child.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.child.pid}/fd"))


class Host:
    """Host N is 192.0.2.N, 2001:db8::N and fe80::N on eth0, or else 127.0.0.N on the machine's loopback."""

    def __init__(self, lab: "Lab", number: int, namespace: Optional[Namespace]) -> None:
        self.lab = lab
        self.number = number
        self.namespace = namespace
        self.router_id = f"192.0.2.{number}"
        self.ipv4 = self.router_id if namespace else f"127.0.0.{number}"
        self.ipv6 = f"2001:db8::{number}"
        self.link_local = f"fe80::{number}"
        self.folder = lab.folder / str(number)
        self.folder.mkdir()

    def entered(self) -> contextlib.AbstractContextManager[None]:
        return self.namespace.entered() if self.namespace else contextlib.nullcontext()

    def ip(self, *commands: str) -> None:
        if not self.namespace:
            raise RuntimeError("a loopback host must not change the machine's network")
        self.namespace.ip(*commands)

    def forward(self) -> None:
        """Makes it a router, which takes packets from any side."""
        if not self.namespace:
            raise RuntimeError("a loopback host must not change the machine's network")
        with self.entered():
            for name, value in (
                ("ipv4/ip_forward", 1),
                ("ipv6/conf/all/forwarding", 1),
                ("ipv4/conf/all/rp_filter", 0),
                ("ipv4/conf/default/rp_filter", 0),
            ):
                Path("/proc/sys/net", name).write_text(str(value))

    def drop(self, *matches: str) -> None:
        """From now on it drops the incoming packets that meet one of these nftables expressions, and no others."""
        if not self.namespace:
            raise RuntimeError("a loopback host must not change the machine's network")
        rules = "".join(f"{match} drop\n" for match in matches)
        chain = f"chain input {{ type filter hook input priority 0\n{rules}}}"
        self.run("nft", "-f", "-", stdin=f"table inet lab\ndelete table inet lab\ntable inet lab {{\n{chain}\n}}\n")

    def write(self, name: str, text: str) -> Path:
        """Replaces a file in one step."""
        draft = self.folder / (name + ".new")
        draft.write_text(text)
        return draft.replace(self.folder / name)

    def spawn(self, name: str, words: Words, environment: Optional[dict[str, str]] = None) -> Process:
        with self.entered():
            process = Process(words, self.folder / f"{name}.log", environment or {})
        self.lab.cleanup.callback(process.stop)
        return process

    def run(self, *words: object, stdin: str = "") -> str:
        """Raises NotYet if the command fails, since its daemon may be starting."""
        with self.entered():
            result = subprocess.run(
                [str(word) for word in words],
                capture_output=True,
                text=True,
                timeout=120,
                input=stdin,
                env={**os.environ, "PATH": _SEARCH_PATH},
            )
        if result.returncode != 0:
            raise NotYet(result.stderr or result.stdout)
        return result.stdout

    def socket(self, family: int = socket.AF_INET, kind: int = socket.SOCK_STREAM, protocol: int = 0) -> socket.socket:
        with self.entered():
            return self.lab.cleanup.enter_context(socket.socket(family, kind, protocol))


@dataclass
class End:
    """Host N's end of link L is 10.255.L.N, 2001:db8:ff:L::N and fe80::N on the interface linkL."""

    host: Host
    link: int

    def __post_init__(self) -> None:
        self.interface = f"link{self.link}"
        self.ipv4 = f"10.255.{self.link}.{self.host.number}"
        self.ipv6 = f"2001:db8:ff:{self.link}::{self.host.number}"

    def set_up(self, up: bool = True) -> None:
        # An interface that goes down loses its IPv6 addresses.
        addresses = [f"address replace {address}/64 dev {self.interface} nodad" for address in (self.ipv6, self.host.link_local)]
        self.host.ip(f"link set {self.interface} {'up' if up else 'down'}", *addresses * up)


class Lab:
    """With `isolated`, each host has a namespace, which needs root or a user namespace."""

    def __init__(self, folder: Path, isolated: bool = True, switched: bool = True) -> None:
        self.switched = switched
        self.links = 0
        self.folder = folder
        self.cleanup = contextlib.ExitStack()
        self.hosts: dict[int, Host] = {}
        self.switch = self._namespace() if isolated else None
        if self.switch:
            self.switch.ip("link add switch type bridge mcast_snooping 0", "link set switch up")

    def __enter__(self) -> "Lab":
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def _namespace(self) -> Namespace:
        namespace = Namespace()
        self.cleanup.callback(os.close, namespace.descriptor)
        return namespace

    def host(self, number: int) -> Host:
        if number not in self.hosts:
            self.hosts[number] = self._add_host(number)
        return self.hosts[number]

    def link(self, one: Host, other: Host) -> tuple[End, End]:
        self.links += 1
        ends = End(one, self.links), End(other, self.links)
        assert other.namespace
        name = ends[0].interface
        one.ip(f"link add {name} type veth peer name {name} netns /proc/{os.getpid()}/fd/{other.namespace.descriptor}")
        for end in ends:
            end.host.ip(f"link set {name} addrgenmode none", f"address add {end.ipv4}/24 dev {name}")
            end.set_up()
        return ends

    def _add_host(self, number: int) -> Host:
        if not self.switch:
            return Host(self, number, None)
        namespace = self._namespace()
        host = Host(self, number, namespace)
        host.ip("link set lo up")
        if not self.switched:
            return host
        self.switch.ip(
            f"link add port{number} type veth peer name eth0 netns /proc/{os.getpid()}/fd/{namespace.descriptor}",
            f"link set port{number} master switch up",
        )
        host.ip(
            "link set eth0 addrgenmode none",
            "link set eth0 up",
            f"address add {host.ipv4}/24 dev eth0",
            f"address add {host.ipv6}/64 dev eth0 nodad",
            f"address add {host.link_local}/64 dev eth0 nodad",
        )
        return host
