"""StayRTR, serving a local file."""

import json
import signal
import subprocess
from pathlib import Path
from typing import Any, Iterable

from .lab import Host
from .wait import until

Json = dict[str, Any]


def roa(prefix: str, asn: int, max_length: int = 0) -> Json:
    return {"prefix": prefix, "asn": asn, "maxLength": max_length or int(prefix.partition("/")[2])}


def export(roas: Iterable[Json] = (), keys: Iterable[Json] = (), **more: Any) -> str:
    """The text of an rpki-client export."""
    return json.dumps({"metadata": {}, "roas": list(roas), "bgpsec_keys": list(keys), **more}, indent=1)


class StayRtr:
    def __init__(self, host: Host, content: str | Path, *flags: object, port: int = 3323, version: int = 1) -> None:
        self.host = host
        self.port = port
        self.file = content if isinstance(content, Path) else host.write("vrps.json", content)
        self.words = [
            "stayrtr",
            "-bind",
            f"{host.ipv4}:{port}",
            "-metrics.addr",
            "",
            "-cache",
            self.file,
            "-checktime=false",
            "-protocol",
            version,
            "-rtr.retry",
            1,
            *flags,
        ]
        self.start()

    @staticmethod
    def has_aspa() -> bool:
        """StayRTR 0.5 has version 2 of RTR with ASPAs, and 0.6 has neither."""
        return "-disable.aspa" in subprocess.run(["stayrtr", "-h"], capture_output=True, text=True).stderr

    def start(self) -> None:
        self.process = self.host.spawn("stayrtr", self.words)
        until(self._listens, timeout=120)

    def _listens(self) -> bool:
        with self.host.socket() as probe:
            return probe.connect_ex((self.host.ipv4, self.port)) == 0

    def publish(self, content: str) -> None:
        self.host.write(self.file.name, content)
        self.process.child.send_signal(signal.SIGHUP)

    def cache(self, **more: Any) -> Json:
        """Its entry in Pathseal's configuration."""
        return {"name": f"cache{self.host.number}", "address": self.host.ipv4, "port": self.port, "retry-interval": 1, **more}
