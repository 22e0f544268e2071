"""The real table, fully signed, beside OpenSSL's own rate."""
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from netlab import real_data, wire
from netlab.lab import Lab
from netlab.pathseal import BIN, Pathseal, make_key, neighbor
from netlab.speaker import Speaker, dial
from netlab.wait import until, until_equal

OUR_AS, SINK_AS = 64496, 64497
SLOW = 600


class Drain:
    """A neighbor that reads as fast as it can, and notes when the last data came."""

    def __init__(self, lab: Lab, *capabilities: wire.Capability) -> None:
        self.speaker = Speaker(
            lab.host(3), SINK_AS, dial(lab.host(3), lab.host(1).ipv4), capabilities, hold_time=0, reading=False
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


def feeder(lab: Lab, *capabilities: wire.Capability) -> Speaker:
    return Speaker(lab.host(2), real_data.TABLE_AS, dial(lab.host(2), lab.host(1).ipv4), capabilities, hold_time=0)


def numbers(*words: object) -> list[float]:
    """Those that end the command's output."""
    output = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=True).stdout
    return [float(word) for word in output.split()[-2:]]


def run_signed_daemon(folder: Path, verifier: str, routes: int, signing: bool) -> dict[str, tuple[float, float, float]]:
    """For verifying and for signing: the signatures, the CPU seconds and the seconds."""
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        make_key(lab.host(1), OUR_AS)
        began = time.monotonic()
        router = Pathseal(
            lab.host(1),
            OUR_AS,
            [
                neighbor(
                    lab.host(2).ipv4,
                    real_data.TABLE_AS,
                    passive=True,
                    bgpsec={"receive": True},
                    import_policy=["reject-bgpsec-invalid", "accept-all"],
                ),
                neighbor(lab.host(3).ipv4, SINK_AS, passive=True, bgpsec={"send": True}),
            ],
            rpki={"file": [{"path": str(folder / "keys.json")}]},
            bgpsec={"verifier": verifier, "signing-key": "router.pem"},
        )
        until(lambda: int(router.show("rpki")["router-keys"]))
        feeder(lab, *wire.bgpsec_capabilities()).send((folder / "updates").read_bytes())
        until_equal(lambda: router.neighbor(lab.host(2).ipv4)["accepted"], routes, SLOW)
        cpu, counters = router.process.cpu_seconds(), router.show("bgpsec")
        results = {f"daemon, {counters['verifier']}": (counters["signatures-verified"], cpu, time.monotonic() - began)}
        print(f"(peak memory while verifying: {router.process.memory('VmHWM') / 1e6:.0f} MB)")
        if signing:
            began = time.monotonic()
            seconds = Drain(lab, *wire.bgpsec_capabilities()).wait_quiet(routes * 200) - began
            signed = router.show("bgpsec")["routes-signed"]
            assert 0.99 * routes < signed <= routes, f"{signed:,} of {routes:,} routes were signed"
            results["daemon, signing"] = (signed, router.process.cpu_seconds() - cpu, seconds)
        return results


def run(folder: Path) -> None:
    if not real_data.TABLE.exists():
        raise SystemExit(f"this needs {real_data.TABLE}; set PATHSEAL_TEST_DATA")
    routes, keys = map(int, numbers(BIN / "bgpsec_bench", "sign", real_data.TABLE, folder))
    # Its best of five, so that noise cannot flatter us.
    rates = [numbers("openssl", "speed", "-seconds", 1, "ecdsap256") for _ in range(5)]
    signs, verifies = (max(rate[index] for rate in rates) for index in (0, 1))
    print(f"{routes:,} routes, {keys:,} keys. openssl speed: {verifies:,.0f} verifications and {signs:,.0f} signatures a second.")
    print("what              signatures  CPU seconds  per CPU second  times OpenSSL  seconds")

    def report(what: str, count: float, cpu: float, seconds: float) -> None:
        ratio = count / cpu / (signs if "signing" in what else verifies)
        print(f"{what:16}  {count:10,.0f}  {cpu:11.1f}  {count / cpu:14,.0f}  {ratio:13.2f}  {seconds:7.1f}", flush=True)

    for kernel in ["ifma"] * ("avx512ifma" in Path("/proc/cpuinfo").read_text()) + ["portable"]:
        count, cpu = numbers(BIN / "bgpsec_bench", "verify", folder, kernel)
        report(f"library, {kernel}", count, cpu, cpu)
        verifier = "batched" if kernel == "ifma" else kernel
        for what, result in run_signed_daemon(folder, verifier, routes, kernel == "portable").items():
            report(what, *result)
