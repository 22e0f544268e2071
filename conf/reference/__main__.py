"""python3 -m conf.reference LEAF_EFFECTS_PROGRAM TREE"""

import subprocess
import sys
from pathlib import Path

from .module import Module
from .pages import manual_page, markdown


def main(program: str, tree: str) -> None:
    rows = [
        line.split("\t") for line in subprocess.run([program], check=True, capture_output=True, text=True).stdout.splitlines()
    ]
    resets = {(owner, leaf): condition for owner, leaf, condition in rows}
    sections = Module(Path(__file__).parents[1] / "pathseal.yang").sections()
    Path(tree, "docs", "reference.md").write_text(markdown(sections, resets))
    Path(tree, "packaging", "pathseal.conf.5").write_text(manual_page(sections, resets))


main(*sys.argv[1:])
