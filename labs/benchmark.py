"""Measures speed and memory. Keep the machine idle."""
import argparse
import os
import resource
import sys
import tempfile
from pathlib import Path

from bench import attacks, bfd, chart, compare, daemons, delays, exchange_growth, features, kernel, packing, scale, signed, soak
from bench import looking_glass, telemetry
from bench.load import Table
from netlab.stopping import exit_on_signals


def run_on_full_table(folder: Path, arguments: argparse.Namespace) -> None:
    with Table(folder) as table:
        print(
            f"The {table.kind} table: {table.prefixes:,} prefixes, {table.attribute_sets:,} sets of attributes, {table.vrps:,} VRPs",
            flush=True,
        )
        if arguments.which == "compare":
            kinds = [kind for kind in daemons.ALL if kind.flag() in arguments.daemons]
            if any(kind.root for kind in kinds):
                daemons.install_debian_13()
            results = compare.run(table, kinds, arguments.scenarios, arguments.runs)
            print("\n" + compare.as_markdown(results, [kind.name for kind in kinds]))
            if arguments.svg:
                arguments.svg.write_text(chart.draw(results))
            if not all(all(costs.values()) for costs in results.values()):
                sys.exit("some runs did not count")
        elif arguments.which == "kernel":
            kernel.run(table, arguments.runs)
        elif arguments.which == "exchange":
            exchange_growth.run(table)
            packing.run(table)
        elif arguments.which == "delays":
            delays.withdrawals(table)
            delays.withdrawals_beside_a_feed(table)
            delays.commits(table)
        elif arguments.which == "bfd":
            bfd.run(table)
        elif arguments.which == "telemetry":
            telemetry.run(table)
        elif arguments.which == "web":
            looking_glass.run(table)
        elif arguments.which == "attacks":
            attacks.run(table)
        elif arguments.which == "features":
            scale.responsiveness(table)
            features.protection(table, arguments.runs)
            features.reaction()
            features.audit(arguments.runs)
        else:
            soak.run(table, arguments.seconds)


def parse_arguments() -> argparse.Namespace:
    names = [kind.flag() for kind in daemons.ALL]
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument(
        "which",
        nargs="?",
        default="compare",
        choices="compare exchange delays bfd telemetry web attacks scale kernel features bgpsec soak".split(),
    )
    parser.add_argument(
        "--runs", type=int, default=1, help="for compare, scale, kernel and features: the median of so many is shown"
    )
    parser.add_argument(
        "--daemons", nargs="+", choices=names, default=names, help="for compare; all but pathseal and bird need real root"
    )
    scenarios = list(compare.SCENARIOS)
    parser.add_argument("--scenarios", nargs="+", choices=scenarios, default=scenarios, help="for compare")
    parser.add_argument("--svg", type=Path, metavar="FILE", help="for compare: write a chart")
    parser.add_argument("--seconds", type=int, default=600, help="for soak")
    arguments = parser.parse_args()
    uses = {
        "runs": ["compare", "scale", "kernel", "features"],
        "daemons": ["compare"],
        "scenarios": ["compare"],
        "svg": ["compare"],
        "seconds": ["soak"],
    }
    for flag, benchmarks in uses.items():
        if arguments.which not in benchmarks and getattr(arguments, flag) != parser.get_default(flag):
            parser.error(f"--{flag} does not apply to {arguments.which}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if arguments.seconds < 60:
        parser.error("--seconds must be at least 60")
    if arguments.svg and not os.access(arguments.svg.parent, os.W_OK):
        parser.error(f"--svg: cannot write in {arguments.svg.parent}")
    if arguments.which == "compare" and os.environ.get("PATHSEAL_FAKE_ROOT"):
        if any(kind.needs_real_root and kind.flag() in arguments.daemons for kind in daemons.ALL):
            parser.error("these daemons need root; without it, give --daemons pathseal bird")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    exit_on_signals("bench: interrupted")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory(prefix="pathseal-") as name:
        if arguments.which == "bgpsec":
            signed.run(Path(name))
        elif arguments.which == "scale":
            for benchmark in (scale.internet, scale.route_server, scale.collisions):
                benchmark(Path(name), arguments.runs)
        else:
            run_on_full_table(Path(name), arguments)


if __name__ == "__main__":
    main()
