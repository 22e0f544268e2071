"""What gNMI subscriptions cost a router with 1,000 neighbors, and how soon they tell of a session's end."""
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

from netlab.gnmi import OPENCONFIG_NEIGHBOR, SECOND, Gnmi, Subscription
from netlab.lab import Lab
from netlab.pathseal import Pathseal
from netlab.wait import until

from .load import PATIENCE, QUIET_SECONDS, ROUTER, ROUTER_AS, Load, Table, address_of, as_of
from .policies import Filters

NEIGHBORS, RECEIVERS, FEEDS, TRIALS, SECONDS = 1000, 50, 2, 20, 20
SAMPLED = {
    "OpenConfig, all paths": OPENCONFIG_NEIGHBOR,
    "Pathseal, all state of the neighbors": "/pathseal:bgp/neighbor/state",
    "Pathseal, their state and configuration": "/pathseal:bgp/neighbor",
}


def _configuration(table: Table) -> str:
    text = Filters(table.unwanted()).pathseal(RECEIVERS) + f"kernel enabled\nbgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
    for index in range(NEIGHBORS):
        export = "export-policy by-tag" if index < RECEIVERS else ""
        text += f"""neighbor {address_of(index)} {{ peer-as {as_of(index)}; passive; description "member {index}"
            family ipv4-unicast ipv6-unicast; import-policy filters tag-{index % RECEIVERS}; {export} }}\n"""
    return text + "}\n"


def _cpu_percent(router: Pathseal) -> float:
    before, began = router.process.cpu_seconds(), time.monotonic()
    time.sleep(SECONDS)
    return 100 * (router.process.cpu_seconds() - before) / (time.monotonic() - began)


def _sample(gnmi: Gnmi, path: str) -> Subscription:
    return gnmi.subscribe({"path": path, "mode": "SAMPLE", "sample_interval": SECOND}, encoding="PROTO")


def _report_cost(router: Pathseal, gnmi: Gnmi, name: str, path: str) -> None:
    stream = _sample(gnmi, path)
    leaves = len(stream.until_sync())
    stream.discard()
    percent = _cpu_percent(router)
    samples = stream.discard() / NEIGHBORS
    stream.call.cancel()
    print(f"{name}: {leaves:,} leaves, {samples:.0f} samples in {SECONDS} s, {percent:.1f}% of a core", flush=True)


def _report_delay(load: Load, stream: Subscription, name: str, victims: range, pause: float = 0.13) -> None:
    """From the neighbor's closing its connection until the subscriber has the new state."""
    times = []
    for index in victims:
        time.sleep(pause)
        began = time.monotonic()
        load.disconnect(index)
        batch = next(batch for batch in stream if any(f"={address_of(index)}]" in path for path in batch.values))
        times.append(1000 * (batch.arrived - began))
    print(f"a session's end, {name}: median {statistics.median(times):.1f} ms, longest of {len(times)} {max(times):.1f} ms")


def run(table: Table) -> None:
    feeds = table.feeds(FEEDS)
    victims = range(NEIGHBORS - 3 * TRIALS, NEIGHBORS)
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, NEIGHBORS)
        load.unrecorded = set(range(NEIGHBORS))
        router = Pathseal(load.router, ROUTER_AS, [], text=_configuration(table))
        for index in range(NEIGHBORS):
            load.connect(index)
        gnmi = Gnmi(lab.cleanup.enter_context(grpc.insecure_channel(f"unix:{router.socket}")))
        changes = gnmi.subscribe({"path": f"{OPENCONFIG_NEIGHBOR}/state/session-state", "mode": "ON_CHANGE"})
        changes.until_sync()
        while set(changes.cache.values()) != {"ESTABLISHED"}:
            changes.take()

        with ThreadPoolExecutor() as pool:
            sending = pool.submit(load.send, feeds)
            # The pauses are short, since the tables may take only two seconds.
            _report_delay(load, changes, f"while {FEEDS} tables load", victims[:TRIALS], pause=0.03)
            assert time.monotonic() - load.last_data < QUIET_SECONDS, "the tables had loaded already"
            sending.result()
        load.wait_quiet()
        until(lambda: not router.show("status")["busy"], PATIENCE)
        _report_delay(load, changes, "afterwards", victims[TRIALS : 2 * TRIALS])
        sampled = _sample(gnmi, OPENCONFIG_NEIGHBOR)
        _report_delay(load, changes, "beside a sampled subscription", victims[2 * TRIALS :])
        for stream in (changes, sampled):
            stream.call.cancel()

        for index in victims:
            load.connect(index)
        print(f"no subscription: {_cpu_percent(router):.1f}% of a core", flush=True)
        for name, path in SAMPLED.items():
            _report_cost(router, gnmi, name, path)
