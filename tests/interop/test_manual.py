"""The examples and the manual."""

import re

import pytest

from fixtures import check_valid, run
from netlab.pathseal import ROOT


@pytest.mark.parametrize("example", sorted((ROOT / "conf" / "examples").glob("*.conf")), ids=lambda path: path.name)
def test_the_examples_load(tmp_path, example):
    run("pathseal", "bgpsec", "keygen", tmp_path / "router.pem", check=True)
    (tmp_path / example.name).write_text(example.read_text())
    check_valid(tmp_path / example.name)


def test_the_configurations_in_the_manual_load(tmp_path):
    blocks = [
        block
        for page in (ROOT / "docs").glob("*.md")
        for block in re.findall(r"```(?:json|xml|pathseal)\n(.*?)```", page.read_text(), re.S)
    ]
    assert blocks
    (tmp_path / "as64497.json").write_text('{"NN": [{"prefix": "98.51.100.0\\/24", "exact": true}]}')
    for block in blocks:
        is_part = block[0] not in "{<" and "router-id" not in block
        (tmp_path / "manual").write_text(block + "bgp { as 64496; router-id 192.0.2.1 }" * is_part)
        check_valid(tmp_path / "manual")


def test_every_link_leads_somewhere():
    pages = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^:)]+)\)", page.read_text())]
    assert links
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), (page.name, link)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-").lower() for text in headings], (page.name, link)


def test_the_files_that_the_architecture_names_exist():
    names = re.findall(r"`([\w-]+/[\w./-]*)`", (ROOT / "docs" / "architecture.md").read_text())
    folders = [ROOT / folder for folder in ("", "bgpd", "bgpd/routing", "bgpd/session", "bgpd/northbound", "cli", "libbgpsec")]
    assert names and [name for name in names if not any((folder / name).exists() for folder in folders)] == []
