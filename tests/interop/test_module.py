"""The CLI and NETCONF tools show each description of the YANG module alone, so each has to be help by itself."""

from xml.etree import ElementTree

import pytest
from interface import YIN, output
from netlab.pathseal import ROOT

DESCRIBED = {"container", "list", "leaf", "leaf-list", "choice", "typedef", "grouping", "enum"}
INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


@pytest.fixture(scope="module")
def module():
    return ElementTree.fromstring(output("yanglint", "--format", "yin", ROOT / "conf" / "pathseal.yang"))


def nodes(parent, path=""):
    """The kind, path and element of all that needs a description, and of each refine that gives another."""
    for child in parent:
        kind = child.tag.removeprefix(YIN)
        name = child.get("name") or child.get("target-node")
        is_described = kind in DESCRIBED or (kind == "refine" and description(child))
        if is_described:
            yield kind, f"{path}/{name}", child
        yield from nodes(child, f"{path}/{name}" if is_described else path)


def description(node):
    return " ".join(node.findtext(f"{YIN}description/{YIN}text", "").split())


def is_integer(module, node):
    name = node.find(YIN + "type").get("name")
    typedef = module.find(f"{YIN}typedef[@name='{name.removeprefix('ps:')}']")
    return name in INTEGERS if typedef is None else is_integer(module, typedef)


def test_every_node_is_described_in_sentences(module):
    def is_sentence(text):
        return text.endswith(".") and (text[0].isupper() or text[0].isdigit())

    assert {kind for kind, _, _ in nodes(module)} >= DESCRIBED
    assert [path for _, path, node in nodes(module) if not is_sentence(description(node))] == []


def test_no_description_leans_on_its_surroundings(module):
    openings = ("It ", "Without ", "As ", "RFC ")
    assert [path for _, path, node in nodes(module) if description(node).startswith(openings)] == []


def test_times_and_sizes_have_units(module):
    measures = {
        path: node
        for kind, path, node in nodes(module)
        if kind == "leaf" and path.endswith(("-time", "-interval", "-memory")) and is_integer(module, node)
    }
    assert measures
    assert [path for path, node in measures.items() if node.find(YIN + "units") is None] == []
