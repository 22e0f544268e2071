"""The real table, fully signed, beside OpenSSL's own rate."""
import contextlib
import socket
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Iterator, NamedTuple

from netlab import real_data, wire
from netlab.lab import Host, Lab
from netlab.pathseal import BIN, Pathseal, make_key, neighbor
from netlab.speaker import Speaker, dial
from netlab.wait import until, until_equal

OUR_AS, SINK_AS = 64496, 64497
SLOW = 600


class Drain:
    """A neighbor that reads as fast as it can, and notes when the last data came."""

    def __init__(self, lab: Lab, number: int, *capabilities: wire.Capability) -> None:
        self.speaker = Speaker(
            lab.host(number), SINK_AS, dial(lab.host(number), lab.host(1).ipv4), capabilities, hold_time=0, reading=False
        )
        self.last = time.monotonic()
        self.octets = 0
        threading.Thread(target=self._read, args=(self.speaker.connection,), daemon=True).start()

    def _read(self, connection: socket.socket) -> None:
        buffer = bytearray(1 << 20)
        try:
            while count := connection.recv_into(buffer):
                self.octets += count
                self.last = time.monotonic()
        except OSError:
            pass

    def wait_quiet(self, least: int) -> float:
        """Returns when the last data came, once there has been none for two seconds."""
        until(lambda: self.octets > least and time.monotonic() - self.last > 2, SLOW)
        return self.last


def numbers(*words: object) -> list[float]:
    """Those that end the command's output."""
    output = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=True).stdout
    return [float(word) for word in output.split()[-2:]]


class Feed(NamedTuple):
    file: Path
    asn: int
    routes: int
    signatures: int


def sign(kind: str, mrt: Path, folder: Path) -> tuple[int, list[Feed]]:
    """The number of keys, and the feeds."""
    folder.mkdir()
    keys, *lines = subprocess.check_output([BIN / "bgpsec_bench", kind, mrt, folder], text=True).splitlines()
    return int(keys), [Feed(folder / f"feed{index}", *map(int, line.split())) for index, line in enumerate(lines)]


class SignedRouter:
    """Feed N comes from host 10 + N. Hosts 3 and 4 are in one AS, and receive."""

    def __init__(self, lab: Lab, feeds: list[Feed], verifier: str = "batched") -> None:
        self.lab, self.feeds = lab, feeds
        make_key(lab.host(1), OUR_AS)
        strict = ["reject-bgpsec-invalid", "accept-all"]
        senders = [
            neighbor(
                host.ipv4, feed.asn, passive=True, bgpsec={"receive": True}, import_policy=strict, export_policy=["reject-all"]
            )
            for host, feed in self._senders()
        ]
        self.began = time.monotonic()
        self.router = Pathseal(
            lab.host(1),
            OUR_AS,
            [*senders, *(neighbor(lab.host(number).ipv4, SINK_AS, passive=True, bgpsec={"send": True}) for number in (3, 4))],
            rpki={"file": [{"path": str(feeds[0].file.parent / "keys.json")}]},
            bgpsec={"verifier": verifier, "signing-key": "router.pem"},
        )
        until(lambda: int(self.router.show("rpki")["router-keys"]))

    def _senders(self) -> list[tuple[Host, Feed]]:
        return [(self.lab.host(10 + index), feed) for index, feed in enumerate(self.feeds)]

    def load(self) -> float:
        """Sends all feeds at once. Returns when the router had accepted every route."""
        speakers = [
            Speaker(host, feed.asn, dial(host, self.lab.host(1).ipv4), wire.bgpsec_capabilities(), hold_time=0)
            for host, feed in self._senders()
        ]
        with ThreadPoolExecutor(len(speakers)) as pool:
            list(pool.map(Speaker.send, speakers, (feed.file.read_bytes() for feed in self.feeds)))

        def accepted() -> int:
            time.sleep(0.2)  # Each question costs CPU time that the router could use.
            return sum(item["accepted"] for item in self.router.show("neighbors"))

        until_equal(accepted, sum(feed.routes for feed in self.feeds), SLOW)
        return time.monotonic()


@contextlib.contextmanager
def signed_router(feeds: list[Feed], verifier: str = "batched") -> Iterator[SignedRouter]:
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        yield SignedRouter(lab, feeds, verifier)


class Yardstick:
    """A shared machine changes its speed within minutes. So each result is set against the best of the three runs of
    `openssl speed` before it and the three after it."""

    def __init__(self) -> None:
        self.rates = self._measure()
        print(f"{'what':34}  signatures  CPU seconds  per CPU second  OpenSSL  times that  seconds")

    @staticmethod
    def _measure() -> list[list[float]]:
        return [numbers("openssl", "speed", "-seconds", 1, "ecdsap256") for _ in range(3)]

    def report(self, what: str, count: float, cpu: float, seconds: float) -> None:
        before, self.rates = self.rates, self._measure()
        best = max(signs if "signing" in what else verifies for signs, verifies in before + self.rates)
        rate = count / cpu
        print(
            f"{what:34}  {count:10,.0f}  {cpu:11.1f}  {rate:14,.0f}  {best:7,.0f}  {rate / best:10.2f}  {seconds:7.1f}",
            flush=True,
        )


def one_feed(feed: Feed, order: str, verifier: str, yardstick: Yardstick, signing: bool) -> None:
    with signed_router([feed], verifier) as under_test:
        seconds, router = under_test.load() - under_test.began, under_test.router
        cpu, counters = router.process.cpu_seconds(), router.show("bgpsec")
        yardstick.report(f"daemon, {counters['verifier']}, {order}", counters["signatures-verified"], cpu, seconds)
        print(f"(peak memory while verifying: {router.process.memory('VmHWM') / 1e6:.0f} MB)")
        for number, what in ((3, "daemon, signing"), (4, "daemon, signing for that AS again")) * signing:
            began, cpu, before = time.monotonic(), router.process.cpu_seconds(), router.show("bgpsec")
            seconds = Drain(under_test.lab, number, *wire.bgpsec_capabilities()).wait_quiet(feed.routes * 200) - began
            sent, made = (router.show("bgpsec")[name] - before[name] for name in ("routes-signed", "signatures-made"))
            assert 0.99 * feed.routes < sent <= feed.routes, f"{sent:,} of {feed.routes:,} routes were signed"
            yardstick.report(what, sent, router.process.cpu_seconds() - cpu, seconds)
            print(f"({made:,} new signatures; memory: {router.process.memory('VmRSS') / 1e6:.0f} MB)")


def several_feeds(feeds: list[Feed], name: str) -> None:
    """Loc-RIB is right when a neighbor without BGPsec has had its last UPDATE."""
    with signed_router(feeds) as under_test:
        onlooker, began = Drain(under_test.lab, 3), time.monotonic()
        done = under_test.load() - began
        right = onlooker.wait_quiet(1000) - began
        checked, total = under_test.router.show("bgpsec")["signatures-verified"], sum(feed.signatures for feed in feeds)
        print(
            f"{name}, {len(feeds)} feeds: Loc-RIB right after {right:.1f} s, all verdicts after {done:.1f} s; "
            f"{checked:,} of {total:,} signatures checked, {1 - checked / total:.0%} saved",
            flush=True,
        )


def run(folder: Path) -> None:
    if not real_data.TABLE.exists():
        raise SystemExit(f"this needs {real_data.TABLE}; set PATHSEAL_TEST_DATA")
    keys, feeds = sign("table", real_data.TABLE, folder / "table")
    print(f"{feeds[0].routes:,} routes, {keys:,} keys.")
    yardstick = Yardstick()
    flags = Path("/proc/cpuinfo").read_text().split()
    kernels = [kernel for kernel, flag in (("ifma", "avx512ifma"), ("avx2", "avx2")) if flag in flags] + ["portable"]
    orders = {"recorded": feeds[0], "shuffled": feeds[0]._replace(file=folder / "table" / "shuffled")}
    for kernel in kernels:
        count, cpu = numbers(BIN / "bgpsec_bench", "new-keys", 20_000, kernel)
        yardstick.report(f"library, {kernel}, new keys", count, cpu, cpu)
        for order, feed in orders.items():
            count, cpu = numbers(BIN / "bgpsec_bench", "verify", feed.file, kernel)
            yardstick.report(f"library, {kernel}, {order}", count, cpu, cpu)
    for order, feed in orders.items():
        one_feed(feed, order, "batched", yardstick, signing=order == "recorded")
    several_feeds(feeds, "the table")
    sample = sign("rib", real_data.TABLE.with_name("rib.20140523.0600_firstMB.bz2"), folder / "rib")[1]
    for count in (4, 30):
        several_feeds(sample[:count], "the RouteViews sample")
