"""What defense and the audit cost."""
import contextlib
import itertools
import os
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from netlab import real_data, wire
from netlab.lab import Lab
from netlab.pathseal import CLI, Json, Pathseal, neighbor
from netlab.speaker import Speaker, dial, receive_message

from .compare import started
from .daemons import PathsealDaemon, Setup
from .load import FIRST_VRPS, Table


def _load_together(table: Table, feeds: list[bytes], cases: list[list[Json]]) -> list[tuple[float, list[Json]]]:
    """The CPU seconds and alerts of a daemon for each list of protected prefixes.

    They share one core at one time, since a machine's speed drifts by more than protection costs.
    """
    core = {min(os.sched_getaffinity(0))}
    with contextlib.ExitStack() as stack:
        running = []
        for entries in cases:
            setup = Setup(2, 1, table.vrps, sections={"defense": {"protect": entries}})
            daemon, load = stack.enter_context(started(PathsealDaemon, table, setup))
            assert isinstance(daemon, PathsealDaemon)
            daemon.wait_idle()
            for thread in os.listdir(f"/proc/{daemon.process.child.pid}/task"):
                with contextlib.suppress(ProcessLookupError):
                    os.sched_setaffinity(int(thread), core)
            running.append((daemon, load))
        before = [daemon.cpu_seconds() for daemon, _ in running]
        with ThreadPoolExecutor(len(running)) as senders:
            for sending in [senders.submit(load.send, feeds) for _, load in running]:
                sending.result()
        for daemon, load in running:
            load.converged([1], FIRST_VRPS)
            daemon.wait_idle()
        results = [(daemon.cpu_seconds() - cpu, daemon.router.show("alerts")) for (daemon, _), cpu in zip(running, before)]
    return results


def protection(table: Table, runs: int) -> None:
    feeds = table.feeds(1)
    data, offset, protect = feeds[0], 0, []
    while offset < len(data):
        end = offset + int.from_bytes(data[offset + 16 : offset + 18])
        update, offset = wire.Update.parse(data[offset + 19 : end]), end
        protect += [{"prefix": prefix, "origin-as": update.path()[-1:], "max-length": 32} for prefix in update.announced]

    def spread(entries: list[Json], count: int) -> list[Json]:
        return [entries[index * len(entries) // count] for index in range(count)]

    # Many of the table's routes are invalid, or have another origin's routes within them.
    quiet = spread(protect, 20_000)
    while faulty := {alert["protected-prefix"] for alert in _load_together(table, feeds, [quiet])[0][1]}:
        quiet = [entry for entry in quiet if entry["prefix"] not in faulty]
    # The second case is a control, which shows what the method can resolve.
    cases: list[list[Json]] = [[], [], spread(quiet, 10_000), spread(protect, 10_000)]
    rounds = []
    for turn in list(range(len(cases))) * 2 * runs:
        results = _load_together(table, feeds, cases[turn:] + cases[:turn])
        rounds.append(results[-turn:] + results[:-turn])
    for index, entries in list(enumerate(cases))[1:]:
        low, middle, high = statistics.quantiles(results[index][0] / results[0][0] - 1 for results in rounds)
        print(
            f"relay with {len(entries):6,} protected prefixes and {len(rounds[0][index][1]):5,} alerts: "
            f"{middle:+.1%} CPU time in the median of {len(rounds)} rounds, quartiles {low:+.1%} and {high:+.1%}",
            flush=True,
        )


def reaction() -> None:
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        Pathseal(
            lab.host(1),
            64501,
            [neighbor(lab.host(number).ipv4, 64500 + number, passive=True) for number in (2, 3, 4)],
            sections={"defense": {"protect": [{"prefix": "10.0.0.0/8", "origin-as": [64502], "mitigation": "announce"}]}},
        )
        owner, attacker, onlooker = (
            Speaker(lab.host(number), 64500 + number, dial(lab.host(number), lab.host(1).ipv4), reading=number != 4)
            for number in (2, 3, 4)
        )

        def wait_for(prefix: str) -> None:
            messages = map(receive_message, itertools.repeat(onlooker.connection))
            next(body for kind, body in messages if kind == wire.UPDATE and prefix in wire.Update.parse(body).announced)

        owner.announce("10.0.0.0/8")
        wait_for("10.0.0.0/8")
        times = []
        for number in range(100):
            began = time.monotonic()
            attacker.announce(f"10.{number}.0.0/16")
            wait_for(f"10.{number}.128.0/17")
            times.append(1000 * (time.monotonic() - began))
        print(f"from a hijack to its halves, 100 times: median {statistics.median(times):.2f} ms, longest {max(times):.2f} ms")


def audit(runs: int) -> None:
    if not real_data.TABLE.exists():
        print("audit: skipped, since the real table is missing")
        return
    times = []
    for _ in range(runs):
        began = time.monotonic()
        subprocess.run(
            [CLI, "--json", "audit", "--mrt", real_data.TABLE, "--vrps", real_data.VRPS], stdout=subprocess.DEVNULL, check=True
        )
        times.append(time.monotonic() - began)
    print(f"audit of the real table and all VRPs, from the compressed files: {statistics.median(times):.1f} s")
