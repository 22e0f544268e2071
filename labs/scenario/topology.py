"""Reading a topology file, and refusing a wrong one before anything starts."""
import json
import tomllib
from pathlib import Path
from typing import Any, Iterable

from netlab.pathseal import Json

from .network import DAEMONS


class TopologyError(Exception):
    pass


def _check_keys(place: str, table: Any, required: str, optional: str = "") -> None:
    if not isinstance(table, dict):
        raise TopologyError(f"{place} must be a table")
    known = required.split() + optional.split()
    for key in table.keys() - known:
        raise TopologyError(f'{place}: unknown key "{key}"; known are {", ".join(known)}')
    for key in set(required.split()) - table.keys():
        raise TopologyError(f'{place}: "{key}" is missing')


def _check(topology: Json) -> None:
    _check_keys("the file", topology, "title target owner links router step", "rpki")
    routers = topology["router"]
    links = [set(link.split()) for link in topology["links"]]

    def check_names(place: str, names: Iterable[str], daemon: str = "") -> None:
        for name in names:
            if name not in routers or daemon not in ("", routers[name].get("daemon", "pathseal")):
                raise TopologyError(f'{place}: there is no {daemon + " " if daemon else ""}router "{name}"')

    for name, settings in routers.items():
        _check_keys(f"router {name}", settings, "" if settings.get("daemon") == "stayrtr" else "as", "daemon config hosts at")
        if settings.get("daemon", "pathseal") not in DAEMONS:
            raise TopologyError(f'router {name}: the daemon is one of {", ".join(DAEMONS)}')
    for link in links:
        check_names("links", link)
        if len(link) != 2 or links.count(link) > 1:
            raise TopologyError(f"links: {json.dumps(sorted(link))} must name two routers, once")
    for number, step in enumerate(topology["step"], 1):
        place = f"step {number}"
        _check_keys(place, step, "say reach", "target owner rpki run cut announce forge check flood")
        if "flood" in step:
            _check_keys(place, step["flood"], "from port count arrive")
            check_names(place, [step["flood"]["from"], *step["flood"]["arrive"]])
        _check_keys(place, step.get("rpki", topology.get("rpki", {})), "", "roas aspas")
        check_names(place, [*step["reach"], *step.get("owner", topology["owner"]).split()])
        check_names(place, [*step.get("run", {}), *(check.get("at") for check in step.get("check", []))], "pathseal")
        for check in step.get("check", []):
            _check_keys(place, check, "at show " + ("prefixes" if "prefixes" in check else "has"))
        for action, required, optional in (("announce", "", "path count"), ("forge", "hops", "")):
            if action in step:
                _check_keys(place, step[action], "from to prefix " + required, optional)
                check_names(place, [step[action]["from"]], "script")
        pairs = [{step[action]["from"], step[action]["to"]} for action in ("announce", "forge") if action in step]
        for pair in pairs + ([set(step["cut"].split())] if "cut" in step else []):
            if pair not in links:
                raise TopologyError(f"{place}: there is no link {' '.join(sorted(pair))}")


def load(file: Path) -> Json:
    try:
        data = file.read_bytes()
        topology = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
        _check(topology)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise TopologyError(f"{file}: line {line} is not UTF-8; save the file as UTF-8") from error
    except (AttributeError, TypeError) as error:
        raise TopologyError(f"{file}: a value is of the wrong kind: {error}") from error
    except (OSError, ValueError, TopologyError) as error:
        raise TopologyError(f"{file}: {error}") from error
    return topology
