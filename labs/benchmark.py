"""Measures speed and memory. Keep the machine idle."""
import argparse
import resource
import tempfile
from pathlib import Path

from bench import chart, compare, daemons, features, scale, signed, soak
from bench.load import Table


def run_on_full_table(folder: Path, arguments: argparse.Namespace) -> None:
    with Table(folder) as table:
        print(
            f"The {table.kind} table: {table.prefixes:,} prefixes, {table.attribute_sets:,} sets of attributes, {table.vrps:,} VRPs",
            flush=True,
        )
        if arguments.which == "compare":
            kinds = [kind for kind in daemons.ALL if kind.name.lower() in arguments.daemons]
            results = compare.run(table, kinds, arguments.runs)
            print("\n" + compare.as_markdown(results, [kind.name for kind in kinds]))
            if arguments.svg:
                arguments.svg.write_text(chart.draw(results))
        elif arguments.which == "features":
            scale.responsiveness(table)
            features.kernel(table, arguments.runs)
            features.protection(table, arguments.runs)
            features.reaction()
            features.audit(arguments.runs)
        else:
            soak.run(table, arguments.seconds)


def main() -> None:
    names = [kind.name.lower() for kind in daemons.ALL]
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("which", nargs="?", default="compare", choices=["compare", "scale", "features", "bgpsec", "soak"])
    parser.add_argument("--runs", type=int, default=1, help="how often each is run; the medians are shown")
    parser.add_argument("--daemons", nargs="+", choices=names, default=names, help="for compare; FRR and OpenBGPD need real root")
    parser.add_argument("--svg", type=Path, metavar="FILE", help="for compare: write a chart")
    parser.add_argument("--seconds", type=int, default=600, help="for soak")
    arguments = parser.parse_args()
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
