"""Runs a lab in network namespaces of its own, tells what happens, and draws who reaches whom."""
import argparse
import os
import signal
import sys
import tempfile
from pathlib import Path

from netlab.lab import Lab
from netlab.pathseal import CLI, Json
from netlab.stopping import exit_on_signals
from netlab.wait import NotYet, until_equal
from scenario import attacks
from scenario.drawing import Ways, draw
from scenario.network import Network
from scenario.probes import Probes
from scenario.topology import TopologyError, load

SHIPPED = Path(__file__).parent / "topologies"


def act(network: Network, step: Json) -> None:
    if "rpki" in step:
        network.publish(step["rpki"])
    for name, lines in step.get("run", {}).items():
        for line in lines.strip().splitlines():
            print(f"   {name}> {line.strip()}")
        network.pathseals[name].script(network.expand(network.nodes[name], lines))
    if "cut" in step:
        one, other = step["cut"].split()
        network.nodes[one].links[other][0].set_up(False)
    if "announce" in step:
        attacks.announce(network, step["announce"])
    if "forge" in step:
        attacks.forge(network, step["forge"])


def check_table(network: Network, check: Json) -> None:
    router = network.pathseals[check["at"]]
    words = network.expand(network.nodes[check["at"]], check["show"]).split()
    if "prefixes" in check:
        until_equal(lambda: sorted({item["prefix"] for item in router.show(*words)}), sorted(check["prefixes"]))
    else:
        until_equal(lambda: [{key: item[key] for key in check["has"]} for item in router.show(*words)][:1], [check["has"]])
    print(f"   {check['at']}> show {check['show']}")
    for line in router.cli("show", *words).splitlines():
        if words[0] != "neighbors" or line.split()[0] in ("last-error", *check.get("has", ())):
            print(f"     {line}")


def check_packets(probes: Probes, reach: dict[str, str], target: str) -> Ways:
    """Each expectation is the end of the packet's way."""
    expected = {name: way.split() for name, way in reach.items()}
    ways: Ways = {}

    def measure() -> Ways:
        ways.update(probes.trace(reach, target))
        return {name: way[-len(expected[name]) :] for name, way in ways.items()}

    until_equal(measure, expected)
    for name, way in ways.items():
        print(f"   packet to {target}: {' > '.join(dict.fromkeys([name, *way]))}")
    return ways


def check_flood(probes: Probes, flood: Json, target: str) -> None:
    def measure() -> dict[str, int]:
        counts = probes.flood(flood["from"], flood["port"], flood["count"], target)
        return {name: counts[name] for name in flood["arrive"]}

    until_equal(measure, flood["arrive"])
    arrivals = ", ".join(f"{count} come to {name}" for name, count in flood["arrive"].items())
    print(f"   flood of {flood['count']} datagrams from port {flood['port']} of {flood['from']}: {arrivals}")


def leave_up(network: Network) -> None:
    exit_on_signals(0)
    print("\nThe lab is up until Ctrl-C. In another terminal, try:")
    for name, router in network.pathseals.items():
        assert router.host.namespace
        print(
            f"  {name}: {CLI} --socket {router.socket}\n"
            f"  {'':{len(name)}}  sudo nsenter --net=/proc/{os.getpid()}/fd/{router.host.namespace.descriptor} ip route"
        )
    sys.stdout.flush()
    signal.pause()


def run(topology: Json, picture: Path, keep: bool) -> None:
    print(topology["title"])
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder), switched=False) as lab:
        network = Network(lab, topology)
        probes = Probes(network)
        panels = []
        for number, step in enumerate(topology["step"], 1):
            caption = f"{number}. {' '.join(step['say'].split())}"
            print(f"\n{caption}", flush=True)
            act(network, step)
            for check in step.get("check", []):
                check_table(network, check)
            ways = check_packets(probes, step["reach"], step.get("target", topology["target"]))
            if "flood" in step:
                check_flood(probes, step["flood"], step.get("target", topology["target"]))
            panels.append((caption, step.get("owner", topology["owner"]).split(), ways))
        picture.write_text(draw(topology, panels))
        print(f"\nAll went as expected. The picture is {picture}")
        if keep:
            leave_up(network)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/lab", description=__doc__)
    parser.add_argument(
        "lab", help=f"a topology file, or one of: {', '.join(sorted(file.stem for file in SHIPPED.glob('*.toml')))}"
    )
    parser.add_argument("--svg", type=Path, metavar="FILE", help="where the picture goes; by default NAME.svg")
    parser.add_argument("--keep", action="store_true", help="leave the lab up to explore")
    arguments = parser.parse_args()
    shipped = SHIPPED / f"{arguments.lab}.toml"
    file = shipped if shipped.exists() else Path(arguments.lab)
    exit_on_signals("lab: interrupted")
    try:
        run(load(file), arguments.svg or Path(f"{file.stem}.svg"), arguments.keep)
    except (TopologyError, AssertionError, NotYet, RuntimeError, OSError) as error:
        sys.exit(f"lab: {str(error).strip()}")


if __name__ == "__main__":
    main()
