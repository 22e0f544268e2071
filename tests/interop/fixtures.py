"""Pathseal is host 1 in AS 65000. Host N is in AS 65000 + N unless a test says otherwise."""

import contextlib
import os
import re
import signal
import socket
import struct
import subprocess
import threading
import time

import grpc
import pytest

from netlab.gnmi import Gnmi
from netlab.pathseal import BIN, CLI, ROOT, Pathseal, neighbor
from netlab.routers import Frr, OpenBgpd, Peering
from netlab.speaker import Speaker, dial
from netlab.wait import NotYet, until

OUR_AS = 65000
GRACEFUL_EXIT = 75  # As the systemd unit asks for it.
US = "192.0.2.1"
BOTH = ["ipv4-unicast", "ipv6-unicast"]
P1, P2, P3, P4 = "198.51.100.0/24", "203.0.113.0/24", "100.64.0.0/24", "100.64.1.0/24"
V6, V6B = "2001:db8:100::/48", "2001:db8:200::/48"


def ip(number):
    return f"192.0.2.{number}"


def scripted(number, asn=None, **settings):
    """The configuration for a Speaker."""
    return neighbor(ip(number), asn or OUR_AS + number, **{"passive": True, "family": BOTH, **settings})


def real(number, asn=None, **settings):
    """The configuration for a Router, which has a session for each family."""
    settings = {"timers": {"connect-retry": 1}, **settings}
    return [neighbor(address, asn or OUR_AS + number, **settings) for address in (ip(number), f"2001:db8::{number}")]


def many(count, first=10):
    return [f"{first + (n >> 16)}.{n >> 8 & 255}.{n & 255}.0/24" for n in range(count)]


def run(program, *words, **options):
    return subprocess.run(
        [CLI if program == "pathseal" else BIN / program, *map(str, words)], capture_output=True, text=True, timeout=60, **options
    )


def check_valid(file):
    result = run("pathseald", "--check", "--config", file)
    assert (result.returncode, result.stdout, result.stderr) == (0, f"{file} is valid\n", ""), file.read_text()


def refusal(router, *words):
    with pytest.raises(NotYet) as error:
        router.cli(*words)
    return str(error.value)


def status_of(call, *words, **options):
    """The name of the gRPC status with which it fails, and the message."""
    with pytest.raises(grpc.RpcError) as error:
        call(*words, **options)
    return f"{error.value.code().name}: {error.value.details()}"


def check_data(file, kind="data"):
    """Holds a file of JSON or XML against the module, with yanglint."""
    result = subprocess.run(["yanglint", "-t", kind, ROOT / "conf" / "pathseal.yang", file], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, ""), file.read_text()[:5000]


def after_mounting(*commands):
    """A wrapper that gives the daemon mounts of its own."""
    return "unshare", "--mount", "sh", "-c", " && ".join([*commands, 'exec "$@"']), "sh"


def certificate(host, name, issuer=None, names=f"IP:{US}"):
    """Returns the files of the certificate and its key."""
    files = host.folder / f"{name}.crt", host.folder / f"{name}.key"
    signing = ["-CA", issuer[0], "-CAkey", issuer[1], "-addext", "basicConstraints=CA:FALSE"] if issuer else []
    request = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}".split()
    host.run(*request, "-addext", f"subjectAltName={names}", "-out", files[0], "-keyout", files[1], *signing)
    return files


class Capture:
    """What passes a host's interface, for tshark."""

    def __init__(self, host):
        self.host = host
        self.socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        self.socket.bind(("eth0", 3))
        self.frames = []
        threading.Thread(target=self._record, daemon=True).start()

    def _record(self):
        with contextlib.suppress(OSError):
            while True:
                self.frames.append((time.time(), self.socket.recv(1 << 17)))

    def sent(self, condition, *fields):
        """The fields of the packets from this host that meet a display filter."""
        file = self.host.folder / "capture.pcap"
        records = (
            struct.pack("IIII", int(at), int(at % 1 * 1e6), len(frame), len(frame)) + frame for at, frame in self.frames[:]
        )
        file.write_bytes(struct.pack("IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 17, 1) + b"".join(records))
        ours = f"(ip.src == {self.host.ipv4} || ipv6.src == {self.host.ipv6} || ipv6.src == {self.host.link_local})"
        columns = [word for field in fields for word in ("-e", field)]
        output = self.host.run("tshark", "-n", "-r", file, "-Y", f"{ours} && ({condition})", "-T", "fields", *columns)
        return [line.split("\t") for line in output.splitlines()]

    def check_well_formed(self):
        error = str(0x800000)
        packets = self.sent(
            "bgp || (tcp.port == 179 && _ws.malformed)", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message"
        )
        assert packets, "tshark saw no BGP from us"
        assert [packet for packet in packets if packet[0] or error in packet[1]] == []


class Net:
    def __init__(self, lab):
        self.lab = lab
        self.host = lab.host
        self.routers = []
        self.captured = None
        self.skipped = False

    def pathseal(self, *neighbors, number=1, asn=OUR_AS, **settings):
        self.routers.append(Pathseal(self.host(number), asn, list(neighbors), **settings))
        return self.routers[-1]

    def gnmi(self, router, *options):
        return Gnmi(self.lab.cleanup.enter_context(grpc.insecure_channel(f"unix:{router.socket}", options)))

    def speaker(self, number, *capabilities, asn=None, to=US, receive_buffer=0, **options):
        host = self.host(number)
        asn = asn or OUR_AS + number

        def attempt():
            try:
                return Speaker(
                    host, asn, dial(host, to, receive_buffer=receive_buffer), capabilities, internal=asn == OUR_AS, **options
                )
            except (EOFError, ConnectionError) as error:
                raise NotYet(error) from error

        return until(attempt)

    def router(self, kind, number, *prefixes, asn=None, extra="", peer_as=OUR_AS, **peering):
        """A real router. tshark then checks all that Pathseal sends during the test."""
        self.require(kind)
        self.capture()
        return kind(self.host(number), asn or OUR_AS + number, Peering(self.host(1), peer_as, **peering), prefixes, extra)

    def require(self, kind):
        if kind in (Frr, OpenBgpd):
            self.require_root(kind.__name__)

    def require_root(self, what):
        if os.environ.get("PATHSEAL_FAKE_ROOT"):
            self.skipped = True
            pytest.skip(f"{what} needs real root")

    def capture(self):
        self.captured = self.captured or Capture(self.host(1))
        return self.captured

    def finish(self):
        """No run of a daemon may have crashed, or have had a sanitizer's finding."""
        for router in self.routers:
            for process in router.runs:
                killed_by_test = process.child.returncode == -signal.SIGKILL
                statuses = (0, GRACEFUL_EXIT) if "--graceful-exit-status" in map(str, process.child.args) else (0,)
                assert killed_by_test or process.stop(signal.SIGTERM) in statuses, router.log()[-30000:]
            assert not re.search(r"(ERROR|WARNING): \w+Sanitizer|runtime error:|\] RAW: ", router.log()), router.log()[-30000:]
        if self.captured and not self.skipped:
            self.captured.check_well_formed()


def check_links(pages):
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^:)]+)\)", page.read_text())]
    assert links
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), (page.name, link)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-").lower() for text in headings], (page.name, link)
