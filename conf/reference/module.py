"""The settings of the YANG module, as yanglint reads it."""

import copy
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, Optional
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

#: Groupings that several places use. Each gets one section, and those places point to it.
SHARED = {"neighbor-settings": "Settings of a neighbor", "conditions": "Conditions"}
#: An interface-neighbor has the parts of neighbor-settings one by one, since it refines some.
NEIGHBOR_PARTS = {f"{part}-settings" for part in ("identity", "transport", "bfd", "capability", "import", "export", "parameter")}
TYPE_WORDS = {
    "asn": "AS number",
    "boolean": "true or false",
    "file-name": "file",
    "inet:host": "address or name",
    "inet:ip-address": "address",
    "inet:ip-address-no-zone": "address",
    "inet:ipv4-address-no-zone": "IPv4 address",
    "inet:ipv6-address-no-zone": "IPv6 address",
    "interface-name": "interface",
    "ip-prefix": "prefix",
    "name": "name",
    "number-or-change": "number, +N or -N",
    "number-range": "number, N-M or N-",
    "parameter-name": "name",
    "scoped-address": "address",
    "string": "text",
}


@dataclass
class Setting:
    #: The names from its section down, with a word in capitals for each key of a list.
    words: list[str]
    meaning: str
    #: Empty for a block.
    values: str = ""
    default: str = ""
    #: The values of an enumeration, with what each means.
    choices: list[tuple[str, str]] = field(default_factory=list)
    #: The titles of shared sections whose settings it takes.
    takes: set[str] = field(default_factory=set)

    @property
    def path(self) -> str:
        return "/".join(word for word in self.words if not word.isupper())


@dataclass
class Section:
    title: str
    meaning: str
    settings: list[Setting]


def _argument(node: Element, name: str) -> Optional[str]:
    child = node.find(name)
    return None if child is None else next(iter(child.attrib.values()))


def _meaning(node: Element) -> str:
    return " ".join(node.findtext("description/text", "").split())


class Module:
    def __init__(self, file: Path) -> None:
        self.root = ElementTree.fromstring(
            subprocess.run(["yanglint", "-f", "yin", file], check=True, capture_output=True).stdout
        )
        for node in self.root.iter():
            node.tag = node.tag.rpartition("}")[2]

    def sections(self) -> list[Section]:
        found = []
        for node in self.root:
            settings = list(self._settings(node, [])) if node.tag != "grouping" else []
            if settings:
                found.append(Section(node.attrib["name"], _meaning(node), settings[node.tag == "container" :]))
            for name, title in SHARED.items():
                if any(title in setting.takes for setting in settings):
                    grouping = self._find("grouping", name)
                    own = [setting for child in self._expand(grouping) for setting in self._settings(child, [])]
                    found.append(Section(title, _meaning(grouping), own))
        return found

    def _find(self, tag: str, name: str) -> Element:
        return next(node for node in self.root.findall(tag) if node.attrib["name"] == name)

    def _expand(self, parent: Element, skipped: frozenset[str] = frozenset()) -> Iterator[Element]:
        """The children, with each grouping in its place."""
        for child in parent:
            if child.tag in ("choice", "case"):
                yield from self._expand(child)
            elif child.tag != "uses":
                yield child
            elif child.attrib["name"] not in skipped:
                nodes = copy.deepcopy(list(self._expand(self._find("grouping", child.attrib["name"]))))
                for refine in child.findall("refine"):
                    target = next(node for node in nodes if node.get("name") == refine.attrib["target-node"])
                    target[:0] = list(refine)
                yield from nodes

    def _settings(self, node: Element, above: list[str]) -> Iterator[Setting]:
        if node.tag not in ("container", "list", "leaf", "leaf-list") or _argument(node, "config") == "false":
            return
        keys = (_argument(node, "key") or "").split()
        words = [*above, node.attrib["name"], *(key.upper() for key in keys)]
        if node.tag.startswith("leaf"):
            yield self._leaf(node, words)
            return
        used = {uses.attrib["name"] for uses in node.findall("uses")}
        takes = {SHARED[name] for name in used & set(SHARED)} | (
            {SHARED["neighbor-settings"]} if used & NEIGHBOR_PARTS else set()
        )
        key_meanings = [
            f"{leaf.attrib['name'].upper()}: {_meaning(leaf)}" for leaf in node.findall("leaf") if leaf.attrib["name"] in keys
        ]
        yield Setting(words, " ".join([_meaning(node), *key_meanings]), takes=takes)
        for refine in (refine for uses in node.findall("uses") if uses.attrib["name"] in NEIGHBOR_PARTS for refine in uses):
            yield Setting(
                [*words, *refine.attrib["target-node"].split("/")], _meaning(refine), "", _argument(refine, "default") or ""
            )
        for child in self._expand(node, frozenset({*SHARED, *NEIGHBOR_PARTS})):
            if child.get("name") not in keys:
                yield from self._settings(child, words)

    def _leaf(self, node: Element, words: list[str]) -> Setting:
        setting = Setting(words, _meaning(node), default=_argument(node, "default") or "")
        if not setting.default and (found := re.search(r" Without it: (.*?)\.(?= [A-Z]|$)", setting.meaning)):
            setting.default, setting.meaning = found[1], setting.meaning.replace(found[0], "")
        setting.values = self._type_words(node.findall("type")[0], setting)
        if units := _argument(node, "units"):
            setting.values += f" {units}"
        if node.tag == "leaf-list":
            setting.values = f"list: {setting.values}"
        if _argument(node, "mandatory") == "true":
            setting.default = "required"
        return setting

    def _type_words(self, kind: Element, setting: Setting) -> str:
        name = kind.attrib["name"]
        if name in TYPE_WORDS:
            return TYPE_WORDS[name]
        if name == "union":
            return " or ".join(dict.fromkeys(self._type_words(member, setting) for member in kind.findall("type")))
        if name == "enumeration":
            setting.choices += [(item.attrib["name"], _meaning(item)) for item in kind.findall("enum")]
            return ", ".join(item.attrib["name"] for item in kind.findall("enum"))
        if name.startswith("uint"):
            written = (_argument(kind, "range") or "0..max").replace("max", str(2 ** int(name[4:]) - 1))
            return written.replace("..", " to ").replace(" | ", ", or ")
        if ":" in name:
            raise ValueError(f"TYPE_WORDS has no words for {name}")
        return self._type_words(self._find("typedef", name).findall("type")[0], setting)
