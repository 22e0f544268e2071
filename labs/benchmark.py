"""Measures Pathseal on the real table: beside BIRD with origin validation, and beside OpenSSL with BGPsec."""

import argparse
import re
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Callable

from netlab import real_data, wire
from netlab.lab import Lab, Process
from netlab.pathseal import BIN, Pathseal, make_key, neighbor
from netlab.routers import BirdDaemon
from netlab.speaker import Speaker, dial
from netlab.stayrtr import StayRtr
from netlab.wait import until, until_equal

OUR_AS, SINK_AS = 64496, 64497
SLOW = 600


class Drain:
    """A neighbour that reads as fast as it can, and notes when the last data came."""

    def __init__(self, lab: Lab, *capabilities: wire.Capability) -> None:
        self.speaker = Speaker(lab.host(3), SINK_AS, dial(lab.host(3), lab.host(1).ipv4), capabilities, hold_time=0, reading=False)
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


def start_pathseal(lab: Lab, cache: StayRtr) -> tuple[Process, Callable[[], int]]:
    router = Pathseal(lab.host(1), OUR_AS, [
        neighbor(lab.host(2).ipv4, real_data.TABLE_AS, passive=True, allow_as_set=True, enforce_first_as=False,
                 import_policy=["reject-origin-invalid", "accept-all"]),
        neighbor(lab.host(3).ipv4, SINK_AS, passive=True)], rpki={"cache": [cache.cache()]})
    until_equal(lambda: router.show("rpki")["vrps"], real_data.VRP_COUNT, SLOW)
    return router.process, lambda: int(router.neighbor(lab.host(3).ipv4)["advertised"])


def start_bird(lab: Lab, cache: StayRtr) -> tuple[Process, Callable[[], int]]:
    bird = BirdDaemon(lab.host(1), f"""
        roa4 table r4; roa6 table r6;
        protocol rpki {{ roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote {cache.host.ipv4} port {cache.port}; }}
        protocol bgp feed {{ local as {OUR_AS}; neighbor {lab.host(2).ipv4} as {real_data.TABLE_AS}; passive; multihop;
          ipv4 {{ import keep filtered; import where roa_check(r4, net, bgp_path.last) != ROA_INVALID; export none; }}; }}
        protocol bgp sink {{ local as {OUR_AS}; neighbor {lab.host(3).ipv4} as {SINK_AS}; passive;
          ipv4 {{ import none; export all; }}; }}""")

    def counts(protocol: str, word: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {word}", bird.ask(f"show protocols all {protocol}"))))

    until_equal(lambda: counts("rpki1", "imported"), real_data.VRP_COUNT, SLOW)
    return bird.process, lambda: counts("sink", "exported")


def run_table(folder: Path, runs: int) -> None:
    table = b"".join(real_data.table_messages())
    print("daemon    seconds  CPU seconds  peak MiB  routes sent on")
    with Lab(folder) as lab:
        cache = StayRtr(lab.host(9), real_data.write_unexpiring_vrps(folder / "vrps.json"))
        for name, start in (("Pathseal", start_pathseal), ("BIRD", start_bird)):
            results = []
            for _ in range(runs):
                process, advertised = start(lab, cache)
                drain, source = Drain(lab), feeder(lab)
                cpu, began = process.cpu_seconds(), time.monotonic()
                source.send(table)
                seconds = drain.wait_quiet(1 << 20) - began
                results.append((seconds, process.cpu_seconds() - cpu, process.memory("VmHWM") / 2**20, advertised()))
                process.stop()
            print("{:8}  {:7.2f}  {:11.2f}  {:8.0f}  {:14,.0f}".format(name, *map(statistics.median, zip(*results))), flush=True)


def numbers(*words: object) -> list[float]:
    """Those that end the command's output."""
    output = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=True).stdout
    return [float(word) for word in output.split()[-2:]]


def run_signed_daemon(folder: Path, verifier: str, routes: int, signing: bool) -> dict[str, tuple[float, float, float]]:
    """For verifying and for signing: the signatures, the CPU seconds and the seconds."""
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        make_key(lab.host(1), OUR_AS)
        began = time.monotonic()
        router = Pathseal(lab.host(1), OUR_AS, [
            neighbor(lab.host(2).ipv4, real_data.TABLE_AS, passive=True, bgpsec={"receive": True},
                     import_policy=["reject-bgpsec-invalid", "accept-all"]),
            neighbor(lab.host(3).ipv4, SINK_AS, passive=True, bgpsec={"send": True})],
            rpki={"file": [{"path": str(folder / "keys.json")}]}, bgpsec={"verifier": verifier, "signing-key": "router.pem"})
        until(lambda: router.show("rpki")["router-keys"])
        feeder(lab, *wire.bgpsec_capabilities()).send((folder / "updates").read_bytes())
        until_equal(lambda: router.neighbor(lab.host(2).ipv4)["accepted"], routes, SLOW)
        cpu, counters = router.process.cpu_seconds(), router.show("bgpsec")
        results = {f"daemon, {counters['verifier']}": (counters["signatures-verified"], cpu, time.monotonic() - began)}
        print(f"(peak memory {router.process.memory('VmHWM') / 2**20:.0f} MiB)")
        if signing:
            began = time.monotonic()
            seconds = Drain(lab, *wire.bgpsec_capabilities()).wait_quiet(routes * 200) - began
            results["daemon, signing"] = (router.show("bgpsec")["routes-signed"], router.process.cpu_seconds() - cpu, seconds)
        return results


def run_bgpsec(folder: Path) -> None:
    routes, keys = map(int, numbers(BIN / "bgpsec_bench", "sign", real_data.TABLE, folder))
    signs, verifies = numbers("openssl", "speed", "-seconds", 3, "ecdsap256")
    print(f"{routes:,} routes, {keys:,} keys. openssl speed: {verifies:,.0f} verifications and {signs:,.0f} signatures a second.")
    print("what              signatures  CPU seconds  per CPU second  times OpenSSL  seconds")

    def report(what: str, count: float, cpu: float, seconds: float) -> None:
        ratio = count / cpu / (signs if "signing" in what else verifies)
        print(f"{what:16}  {count:10,.0f}  {cpu:11.1f}  {count / cpu:14,.0f}  {ratio:13.2f}  {seconds:7.1f}", flush=True)

    for kernel in ["ifma"] * ("avx512ifma" in Path("/proc/cpuinfo").read_text()) + ["portable"]:
        count, cpu = numbers(BIN / "bgpsec_bench", "verify", folder, kernel)
        report(f"library, {kernel}", count, cpu, cpu)
        for what, result in run_signed_daemon(folder, "batched" if kernel == "ifma" else kernel, routes, kernel == "portable").items():
            report(what, *result)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("which", choices=["table", "bgpsec"])
    parser.add_argument("--runs", type=int, default=3, help="of the table, whose medians are shown")
    arguments = parser.parse_args()
    if not real_data.TABLE.exists():
        parser.error(f"{real_data.TABLE} is missing; set PATHSEAL_TEST_DATA")
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder:
        run_table(Path(folder), arguments.runs) if arguments.which == "table" else run_bgpsec(Path(folder))


if __name__ == "__main__":
    main()
