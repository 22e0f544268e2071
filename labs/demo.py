"""Three pathseald, a BIRD and a StayRTR on loopback."""

import argparse
import signal
import socket
import tempfile
from pathlib import Path
from typing import Any

from netlab.lab import Lab
from netlab.pathseal import BIN, Json, Pathseal, make_key, neighbor
from netlab.routers import BirdDaemon
from netlab.stayrtr import StayRtr, export, roa
from netlab.stopping import exit_on_signals
from netlab.wait import until

ORIGIN, TRANSIT, EDGE, BIRD, CACHE = 11, 12, 13, 14, 15
AS_OF = {ORIGIN: 64496, TRANSIT: 64497, EDGE: 64498, BIRD: 64511}
SIGNED, HIJACK, UNCOVERED = "203.0.113.0/24", "203.0.113.128/25", "198.51.100.0/24"
BGPSEC = {"send": True, "receive": True}

TOPOLOGY = f"""
  AS64496 ==BGPsec== AS64497 ==BGPsec== AS64498 ------- AS64511
  origin             transit            edge            BIRD

The origin announces {SIGNED} and has a ROA for it. BIRD announces {UNCOVERED},
which has no ROA, and hijacks {HIJACK}. StayRTR serves the ROAs and router keys."""


def free_port(address: str) -> int:
    with socket.socket() as probe:
        probe.bind((address, 0))
        return int(probe.getsockname()[1])


class Demo:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.port = free_port(lab.host(EDGE).ipv4)
        self.keys = [make_key(lab.host(number), AS_OF[number]) for number in (ORIGIN, TRANSIT)]
        self.roas = [roa(SIGNED, AS_OF[ORIGIN])]
        self.cache = StayRtr(lab.host(CACHE), export(self.roas, self.keys), port=free_port(lab.host(CACHE).ipv4))
        guarded = ["reject-origin-invalid", "reject-bgpsec-invalid", "accept-all"]
        to_transit = self.session(
            EDGE, TRANSIT, bgpsec={"receive": True}, import_policy=guarded, local_role="customer", description="transit"
        )
        to_bird = self.session(
            EDGE, BIRD, import_policy=["reject-origin-invalid", "accept-all"], local_role="provider", description="BIRD"
        )
        self.edge = self.start_router(EDGE, [to_transit, to_bird])
        self.start_router(TRANSIT, [self.session(TRANSIT, other, bgpsec=BGPSEC) for other in (ORIGIN, EDGE)])
        self.start_router(ORIGIN, [self.session(ORIGIN, TRANSIT, bgpsec=BGPSEC)], SIGNED)
        self.bird = BirdDaemon(
            lab.host(BIRD),
            f"""
            protocol static {{ ipv4; route {UNCOVERED} blackhole; route {HIJACK} blackhole; }}
            protocol bgp edge {{
              local {lab.host(BIRD).ipv4} port {self.port} as {AS_OF[BIRD]}; strict bind; multihop;
              neighbor {lab.host(EDGE).ipv4} port {self.port} as {AS_OF[EDGE]}; connect delay time 1;
              ipv4 {{ import all; export where source = RTS_STATIC; }};
            }}""",
        )

    def session(self, own: int, other: int, **settings: Any) -> Json:
        return neighbor(
            self.lab.host(other).ipv4, AS_OF[other], port=self.port, source_address=self.lab.host(own).ipv4, **settings
        )

    def start_router(self, number: int, sessions: list[Json], *prefixes: str) -> Pathseal:
        host = self.lab.host(number)
        return Pathseal(
            host,
            AS_OF[number],
            sessions,
            prefixes,
            rpki={"cache": [self.cache.cache(**{"max-version": 1})]},
            bgpsec={} if number == EDGE else {"signing-key": "router.pem"},
            listen={"address": [host.ipv4], "port": self.port},
        )

    def show(self, words: str) -> None:
        print(f"\nedge$ pathseal {words}\n{self.edge.cli(*words.split())}", end="", flush=True)

    def play(self) -> None:
        self.edge.wait_route(SIGNED, best=True, origin_validation="valid", bgpsec="valid", as_path=[64497, 64496])
        self.edge.wait_route(UNCOVERED, best=True, origin_validation="not-found")
        self.edge.wait_route(HIJACK, accepted=False, origin_validation="invalid")
        until(self.bird.paths)
        for words in ("show neighbors", "show rpki", "show routes", f"rpki check {HIJACK} AS{AS_OF[BIRD]}"):
            self.show(words)
        print(f"\nBIRD, which knows no BGPsec, got {SIGNED} with the plain path {self.bird.paths()[0]['as_path']}.")

        print(f"\nNow AS{AS_OF[BIRD]} publishes a ROA for {UNCOVERED}.")
        self.cache.publish(export([*self.roas, roa(UNCOVERED, AS_OF[BIRD])], self.keys))
        self.edge.wait_route(UNCOVERED, origin_validation="valid")
        self.show("show routes")

    def stay_up(self) -> None:
        exit_on_signals(0)
        print(f"\nThe lab is up until you press Ctrl-C. The edge's looking glass is at\n\n  {self.edge.serve_web()}")
        print(f"\nIn another terminal, try:\n\n  export PATHSEAL_SOCKET={self.edge.socket}")
        for words in (
            f"show routes {SIGNED} detail",
            "show rpki keys",
            "show bgpsec",
            "show routes rejected",
            f"shutdown neighbor {self.lab.host(BIRD).ipv4} message maintenance",
        ):
            print(f"  {BIN / 'pathseal'} {words}")
        print(f"  /usr/sbin/birdc -s {self.bird.host.folder / 'bird.ctl'} show route all", flush=True)
        signal.pause()


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("--keep", action="store_true", help="leave the lab up, and print commands to try")
    keep = parser.parse_args().keep
    exit_on_signals("demo: interrupted")
    print(TOPOLOGY, flush=True)
    with tempfile.TemporaryDirectory(prefix="pathseal-demo-") as folder, Lab(Path(folder), isolated=False) as lab:
        demo = Demo(lab)
        demo.play()
        if keep:
            demo.stay_up()


if __name__ == "__main__":
    main()
