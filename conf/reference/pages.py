"""The two forms of the reference."""

import re

from .module import SHARED, Section, Setting

#: For "bgp" and "neighbor", the leaves that reset sessions, each with its condition or "".
Resets = dict[tuple[str, str], str]

EXAMPLE = """bgp {
  as 64496
  router-id 192.0.2.1
  originate 203.0.113.0/24
  neighbor 192.0.2.2 {
    peer-as 64500
    timers hold-time 30
    import-policy reject-bogons reject-origin-invalid accept-all
    export-policy own
  }
}
policies policy own statement own { match source local; then accept }
rpki cache local { address 127.0.0.1; port 3323 }
kernel enabled
"""
SYNTAX = [
    "Each setting is listed by the words that lead to it. A word in capitals stands for a name or an address of your choice. "
    "You can write the words on one line, or put those that several settings share before a block in braces. "
    "A line end or a semicolon ends a setting, and # starts a comment. "
    "For a setting that is true or false, the name alone means true. A list takes several values, with spaces between them.",
    "Only settings under bgp, and those of a neighbor, can reset a BGP session, and each of them says whether it does. "
    "Removing a neighbor ends its session. Before a commit, pathseal config diff names the sessions that would reset.",
]
SOURCE = "This file is made by scripts/reference from conf/pathseal.yang. Do not edit it."
NEIGHBOR = SHARED["neighbor-settings"]
# These act through other leaves, which the daemon's table lists in their place.
INDIRECT = {"peer-group": "if a setting that resets changes with it", "confederation/member": "those of the neighbors in that AS"}


def _reset(section: Section, setting: Setting, resets: Resets) -> str:
    """Empty where the question does not arise."""
    if section.title not in ("bgp", NEIGHBOR) or not (setting.values or setting.default):
        return ""
    own = re.sub(r"^bgp/((interface-neighbor|neighbor|peer-group|dynamic-range)/)?", "", setting.path)
    is_global = setting.path == f"bgp/{own}"
    if own in INDIRECT:
        return f"yes, {INDIRECT[own]}"
    if own == "enabled":
        return "false ends it"
    condition = resets.get(("bgp" if is_global else "neighbor", own))
    return "no" if condition is None else f"yes, {condition}" if condition else "yes, all" if is_global else "yes"


def _meaning(setting: Setting) -> str:
    return " ".join([setting.meaning, *(f"{name}: {meaning}" for name, meaning in setting.choices if meaning)])


def _anchor(title: str) -> str:
    return f"[{title}](#{title.lower().replace(' ', '-')})"


def markdown(sections: list[Section], resets: Resets) -> str:
    lines = [f"<!-- {SOURCE} -->", "# Configuration reference", "", f"```pathseal\n{EXAMPLE}```", ""]
    for paragraph in SYNTAX:
        lines += [paragraph, ""]
    lines += ["[Configuration](configuration.md) has the formats and commits.", ""]
    lines += [" · ".join(_anchor(section.title) for section in sections), ""]
    for section in sections:
        columns = ["Setting", "Value", "Default", "Resets the session", "Meaning"]
        has_resets = section.title in ("bgp", NEIGHBOR)
        rows = [columns, ["---"] * len(columns)]
        for setting in section.settings:
            meaning = re.sub(r"([*_<])", r"\\\1", _meaning(setting))
            meaning += "".join(f" It takes the {_anchor(title)}." for title in sorted(setting.takes))
            rows.append(
                [f"`{' '.join(setting.words)}`", setting.values, setting.default, _reset(section, setting, resets), meaning]
            )
        lines += [f"## {section.title}", "", *([section.meaning, ""] if section.meaning != section.settings[0].meaning else [])]
        for row in rows:
            cells = [cell.replace("|", r"\|") for index, cell in enumerate(row) if has_resets or index != 3]
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


def _roff(text: str) -> str:
    escaped = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("^", r"\(ha")
    return rf"\&{escaped}" if escaped.startswith(".") else escaped


def manual_page(sections: list[Section], resets: Resets) -> str:
    lines = [rf".\" {SOURCE}", ".TH PATHSEAL.CONF 5", ".ad l", ".SH NAME", r"pathseal.conf \- configuration of pathseald"]
    lines += [".SH EXAMPLE", ".EX", *map(_roff, EXAMPLE.splitlines()), ".EE", ".SH DESCRIPTION"]
    lines += ["The file is text as above, RFC 7951 JSON, or XML. Relative file names start from its folder."]
    for paragraph in SYNTAX:
        lines += [".PP", _roff(paragraph)]
    for section in sections:
        lines.append(f".SH {section.title.upper()}")
        if section.meaning != section.settings[0].meaning:
            lines.append(_roff(section.meaning))
        for setting in section.settings:
            facts = [
                ("Value", setting.values),
                ("Default", setting.default),
                ("Resets the session", _reset(section, setting, resets)),
            ]
            text = _meaning(setting) + "".join(f" It takes the {title.upper()}." for title in sorted(setting.takes))
            lines += [".TP", f".B {_roff(' '.join(setting.words))}", _roff(text)]
            if known := [f"{name}: {value}." for name, value in facts if value]:
                lines += [".br", _roff(" ".join(known))]
    lines += [".SH SEE ALSO", ".BR pathseald (8),", ".BR pathseal (1),", ".I /usr/share/doc/pathseal/configuration.md"]
    return "\n".join([*lines, ""])
