"""Fast BFD sessions beside a full table: that none fails by mistake, and how soon a silent neighbor's routes are gone."""
import contextlib
import socket
import statistics
import struct
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from netlab import wire
from netlab.lab import Lab
from netlab.pathseal import Pathseal
from netlab.routers import BirdDaemon
from netlab.wait import until

from .load import PATIENCE, QUIET_SECONDS, ROUTER, ROUTER_AS, Load, Table, address_of, announcement, as_of
from .policies import Filters

SESSIONS, INTERVAL_MS, MULTIPLIER = 200, 50, 3
FEEDS, TRIALS = 2, 10
#: It has no BFD, and gets only the routes of the neighbors that fall silent.
ONLOOKER = SESSIONS
SO_TIMESTAMP = 29


def _our_address(index: int) -> str:
    """BIRD has one session for each remote address."""
    return f"10.200.9.{index + 1}"


def _probes(index: int) -> list[str]:
    return [f"10.{index}.{number}.0/24" for number in range(100)]


def _configuration(table: Table) -> str:
    text = Filters(table.unwanted()).pathseal(SESSIONS)
    text += "policies policy probes statement s { match prefix 10.0.0.0/8^24; then accept }\n"
    text += f"kernel enabled\nbgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
    for index in range(SESSIONS):
        text += f"""neighbor {address_of(index)} {{ peer-as {as_of(index)}; passive; source-address {_our_address(index)}
            import-policy filters tag-{index}; export-policy by-tag
            bfd {{ enabled; interval {INTERVAL_MS}; multiplier {MULTIPLIER} }} }}\n"""
    return text + f"neighbor {address_of(ONLOOKER)} {{ peer-as {as_of(ONLOOKER)}; passive; export-policy probes }} }}\n"


def _start_bird(load: Load) -> BirdDaemon:
    neighbors = "".join(f'neighbor {_our_address(index)} dev "eth0" local {address_of(index)};\n' for index in range(SESSIONS))
    timers = f"interval {INTERVAL_MS} ms; multiplier {MULTIPLIER};"
    return BirdDaemon(load.host, f'protocol bfd {{ interface "*" {{ {timers} }};\n{neighbors} }}')


def _silence(load: Load, index: int) -> float:
    """The milliseconds from the neighbor's last BFD packet until another neighbor has lost all its routes."""
    chunks = load.received[ONLOOKER]
    seen = len(chunks)
    routes = [wire.nlri([prefix]) for prefix in _probes(index)]
    with load.router.entered():
        tap = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP)
    with tap, ThreadPoolExecutor() as pool:
        tap.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        tap.bind((_our_address(index), 0))
        tap.settimeout(PATIENCE)
        packets = [tap.recvmsg(100, 100)]
        while packets[-1][3][0] != address_of(index):
            packets.append(tap.recvmsg(100, 100))
        dropping = pool.submit(load.router.drop, f"ip saddr {address_of(index)} udp dport 3784")
        began = time.monotonic()
        while not all(route in b"".join(chunks[seen:]) for route in routes):
            assert time.monotonic() - began < PATIENCE, "the routes were not withdrawn"
            time.sleep(0.0005)
        withdrawn = time.time()
        dropping.result()
        tap.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                packets.append(tap.recvmsg(100, 100))
    seconds, microseconds = struct.unpack("ll", packets[-1][1][0][2])
    load.router.drop()
    return float(1000 * (withdrawn - seconds - microseconds / 1e6))


def _report(name: str, times: list[float]) -> None:
    print(
        f"silence until withdrawal, {name}: median {statistics.median(times):.0f} ms, longest of {len(times)} {max(times):.0f} ms"
    )


def run(table: Table) -> None:
    feeds = table.feeds(FEEDS)
    victims = range(SESSIONS - 2 * TRIALS, SESSIONS)
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, SESSIONS + 1)
        load.unrecorded = set(range(SESSIONS))
        load.router.ip(*(f"address add {_our_address(index)}/16 dev eth0" for index in range(SESSIONS)))
        router = Pathseal(load.router, ROUTER_AS, [], text=_configuration(table))
        _start_bird(load)
        for index in range(SESSIONS):
            load.connect(index, _our_address(index))
        load.connect(ONLOOKER)
        detection = INTERVAL_MS * MULTIPLIER
        until(lambda: [item["detection-time-ms"] for item in router.show("bfd")] == [detection] * SESSIONS, PATIENCE)
        load.send([announcement(index, [], _probes(index)) if index in victims else b"" for index in range(SESSIONS)])
        load.wait_quiet()

        began = time.monotonic()
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(load.send, feeds)
            loading = [_silence(load, index) for index in victims[:TRIALS]]
            assert time.monotonic() - load.last_data < QUIET_SECONDS, "the tables had loaded already"
            sending.result()
        load.wait_quiet()
        until(lambda: not router.show("status")["busy"], PATIENCE)
        print(f"{FEEDS} tables in, and one out to each neighbor and to the kernel: {time.monotonic() - began:.0f} s")
        _report("meanwhile", loading)
        _report("afterwards", [_silence(load, index) for index in victims[TRIALS:]])
        failures = sum(item["failures"] for item in router.show("bfd"))
        print(f"false alarms among {SESSIONS} sessions at {INTERVAL_MS} ms x {MULTIPLIER}: {failures - len(victims)}")
