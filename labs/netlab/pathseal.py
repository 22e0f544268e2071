"""A pathseald, driven through its CLI."""

import json
import os
import signal
from pathlib import Path
from typing import Any, Optional

from .lab import Host, Process
from .wait import until, until_equal

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("PATHSEAL_BIN", ROOT / "build" / "bin")).resolve()
CLI = Path(os.environ.get("PATHSEAL_CLI", BIN / "pathseal"))
DATA = Path(os.environ.get("PATHSEAL_TEST_DATA", ROOT.parent / "shared" / "data"))

Json = dict[str, Any]


def forget_screen_size() -> None:
    """The CLI fits its tables to these variables. With Python 3.13, readline sets them unknown to os.environ."""
    for name in ("COLUMNS", "LINES"):
        os.environ.pop(name, None)
        os.unsetenv(name)


def leaves(**values: Any) -> Json:
    """Spells Python names as YANG does, and leaves out None."""
    return {name.rstrip("_").replace("_", "-"): value for name, value in values.items() if value is not None}


def neighbor(address: str, peer_as: int, **settings: Any) -> Json:
    """A neighbor that exchanges everything, unless the settings say otherwise."""
    defaults = {"import_policy": ["accept-all"], "export_policy": ["accept-all"]}
    return leaves(address=address, peer_as=peer_as, **{**defaults, **settings})


class Pathseal:
    def __init__(
        self,
        host: Host,
        asn: int,
        neighbors: list[Json],
        originate: tuple[str, ...] = (),
        rpki: Optional[Json] = None,
        bgpsec: Optional[Json] = None,
        sections: Optional[Json] = None,
        flags: tuple[object, ...] = (),
        text: str = "",
        wrapper: tuple[object, ...] = (),
        **bgp: Any,
    ) -> None:
        """`text` is a whole configuration, which stands in for the rest. `wrapper` goes before the command."""
        self.wrapper = wrapper
        self.text = text
        self.flags = flags
        self.watches = 0
        self.runs: list[Process] = []
        self.host = host
        self.asn = asn
        self.socket = host.folder / "api.sock"
        self.state = host.folder / "state"
        self.config = {
            "pathseal:bgp": leaves(
                as_=asn,
                router_id=host.router_id,
                neighbor=neighbors,
                originate=[{"prefix": prefix} for prefix in originate],
                **bgp,
            ),
            "pathseal:rpki": rpki or {},
            "pathseal:bgpsec": bgpsec or {},
            **{f"pathseal:{name}": section for name, section in (sections or {}).items()},
        }
        self.start()

    def start(self) -> None:
        file = (
            self.host.write("pathseal.conf", self.text)
            if self.text
            else self.host.write("pathseal.json", json.dumps(self.config, indent=2))
        )
        self.process = self.host.spawn(
            "pathseald",
            [*self.wrapper, BIN / "pathseald", "--config", file, "--socket", self.socket, "--state-dir", self.state, *self.flags],
        )
        until(lambda: self.process.child.poll() is not None or self.show("status"))
        if self.process.child.poll() is not None:
            raise RuntimeError(f"{self.log()}It ended with status {self.process.child.returncode}")
        self.runs.append(self.process)

    def stop(self) -> int:
        return self.process.stop(signal.SIGTERM)

    def log(self) -> str:
        return self.process.log()

    def cli(self, *words: object) -> str:
        return self.host.run(CLI, "--socket", self.socket, *words)

    def ask(self, *words: object) -> Any:
        return json.loads(self.cli("--json", *words))

    def show(self, *words: object) -> Any:
        return self.ask("show", *words)

    def script(self, lines: str) -> str:
        return self.host.run(CLI, "--socket", self.socket, "shell", stdin=lines)

    def apply(self) -> Any:
        """Commits `config`, after a change to it."""
        return self.ask("config", "apply", self.host.write("next.json", json.dumps(self.config)))

    def watch(self, *words: object) -> Process:
        """Returns once the command has printed something."""
        self.watches += 1
        process = self.host.spawn(f"watch{self.watches}", [CLI, "--socket", self.socket, *words])
        until(process.log)
        return process

    def serve_web(self, *flags: object, address: str = "127.0.0.1") -> str:
        """Starts its looking glass on a free port, and returns the URL."""
        self.web = self.watch("--json", "web", "--listen", f"{address}:0", *flags)
        return str(json.loads(self.web.log())["url"])

    def neighbor(self, address: str) -> Any:
        return self.show("neighbors", address)[0]

    def route(self, prefix: str) -> Any:
        """The best path, or else a rejected one, or else nothing."""
        return next(iter(self.show("routes", prefix)), {})

    def wait_route(self, prefix: str, **expected: Any) -> Any:
        """Waits until the prefix has a path with these fields, and returns it."""
        wanted = {"prefix": prefix, **{name.replace("_", "-"): value for name, value in expected.items()}}
        until_equal(lambda: {key: value for key, value in self.route(prefix).items() if key in wanted}, wanted)
        return self.route(prefix)

    def prefixes(self, *filters: object) -> set[str]:
        return {route["prefix"] for route in self.show("routes", *filters)}

    def wait_established(self, *addresses: str) -> None:
        for address in addresses:
            until_equal(lambda: self.neighbor(address)["state"], "established")


def make_key(host: Host, asn: int, name: str = "router.pem") -> Json:
    """Writes a signing key, and returns its entry for a validator's export."""
    public = json.loads(host.run(CLI, "--json", "bgpsec", "keygen", host.folder / name))
    return {"asn": asn, "ski": public["ski"], "pubkey": public["public-key"]}
