"""Each daemon as a router under test. All keep rejected routes or can fetch them again, and else have their defaults."""
import abc
import contextlib
import json
import os
import re
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path

from netlab.lab import Host, Process
from netlab.pathseal import BIN, Json, Pathseal, neighbor
from netlab.routers import BirdDaemon, with_private
from netlab.wait import until

from .load import CACHE, CACHE_PORT, PATIENCE, ROUTER, ROUTER_AS, address_of, as_of


@dataclass
class Setup:
    neighbors: int
    #: Those below this only send.
    first_receiver: int = 0
    #: How many the cache has; 0 for no cache.
    vrps: int = 0
    kernel: bool = False
    #: For Pathseal alone.
    settings: Json = field(default_factory=dict)
    sections: Json = field(default_factory=dict)


class Daemon(abc.ABC):
    name: str
    version_command: list[object]
    process: Process
    needs_real_root = False
    #: How long the timers run that it starts with its configuration and its sessions.
    settling_seconds = 0

    def __init__(self, host: Host, setup: Setup) -> None:
        self.host = host
        self.setup = setup
        self.start()

        def is_ready() -> bool:
            self.check_alive()
            return self.count_vrps() == setup.vrps

        until(is_ready, PATIENCE)

    def check_alive(self) -> None:
        status = self.process.child.poll()
        assert status is None, f"{self.name} has ended with status {status}:\n{self.process.log()[-2000:]}"

    @abc.abstractmethod
    def start(self) -> None:
        ...

    @abc.abstractmethod
    def count_vrps(self) -> int:
        ...

    @classmethod
    def version(cls) -> str:
        output = subprocess.run(list(map(str, cls.version_command)), capture_output=True, text=True)
        return str(re.findall(r"\d+\.[\d.]+", output.stdout + output.stderr)[0])

    def _processes(self) -> list[Path]:
        pids = [self.process.child.pid]
        for pid in pids:
            pids += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
        return [Path(f"/proc/{pid}") for pid in pids]

    def cpu_seconds(self) -> float:
        total = 0
        for process in self._processes():
            for thread in os.listdir(process / "task"):
                with contextlib.suppress(OSError):
                    total += int((process / "task" / thread / "schedstat").read_text().split()[0])
        return total / 1e9

    def megabytes(self, kind: str = "VmHWM") -> float:
        return (
            sum(int(re.findall(rf"{kind}:\s*(\d+)", (process / "status").read_text())[0]) for process in self._processes())
            * 1024
            / 1e6
        )

    def wait_idle(self) -> None:
        def is_idle() -> bool:
            before = self.cpu_seconds()
            time.sleep(0.3)
            return self.cpu_seconds() - before < 0.01

        until(is_idle, PATIENCE)


class PathsealDaemon(Daemon):
    name, version_command = "Pathseal", [BIN / "pathseald", "--version"]

    def start(self) -> None:
        setup = self.setup
        neighbors = [
            neighbor(
                address_of(index),
                as_of(index),
                passive=True,
                family=["ipv4-unicast", "ipv6-unicast"],
                import_policy=["reject-origin-invalid", "accept-all"],
                export_policy=["accept-all" if index >= setup.first_receiver else "reject-all"],
                **setup.settings,
            )
            for index in range(setup.neighbors)
        ]
        cache = [{"name": "cache", "address": CACHE, "port": CACHE_PORT}] * bool(setup.vrps)
        self.router = Pathseal(
            self.host,
            ROUTER_AS,
            neighbors,
            rpki={"cache": cache},
            sections={"kernel": {"enabled": setup.kernel}, **setup.sections},
        )
        self.process = self.router.process

    def count_vrps(self) -> int:
        return int(self.router.show("rpki")["vrps"])


class BirdUnderTest(Daemon):
    name, version_command = "BIRD", ["/usr/sbin/bird", "--version"]

    def start(self) -> None:
        config = "roa4 table r4; roa6 table r6;\n"
        if self.setup.vrps:
            config += f"protocol rpki {{ roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote {CACHE} port {CACHE_PORT}; }}\n"
        if self.setup.kernel:
            config += "protocol kernel { ipv4 { export all; }; }\n"
        # Without an import table BIRD 2 cannot validate again when VRPs change.
        validation = (
            "import table; import where roa_check(r4, net, bgp_path.last) != ROA_INVALID" if self.setup.vrps else "import all"
        )
        for index in range(self.setup.neighbors):
            config += f"""protocol bgp {{ local {ROUTER} as {ROUTER_AS}; neighbor {address_of(index)} as {as_of(index)}; passive;
                ipv4 {{ {validation}; export {"all" if index >= self.setup.first_receiver else "none"}; }}; }}\n"""
        self.bird = BirdDaemon(self.host, config)
        self.process = self.bird.process

    def count_vrps(self) -> int:
        return sum(map(int, re.findall(r"(\d+) imported", self.bird.ask("show protocols all rpki1")))) if self.setup.vrps else 0


class FrrUnderTest(Daemon):
    name, version_command = "FRR", ["/usr/lib/frr/bgpd", "--version"]
    needs_real_root = True
    settling_seconds = 6  # It applies its route maps again 5 s after reading them.

    def start(self) -> None:
        config = "route-map valid deny 10\n match rpki invalid\nroute-map valid permit 20\n" * bool(self.setup.vrps)
        config += f"route-map none deny 10\nrouter bgp {ROUTER_AS}\n bgp router-id {ROUTER}\n no bgp ebgp-requires-policy\n"
        for index in range(self.setup.neighbors):
            lines = [
                f"remote-as {as_of(index)}",
                "passive",
                *["route-map none out"] * (index < self.setup.first_receiver),
                *["soft-reconfiguration inbound", "route-map valid in"] * bool(self.setup.vrps),
            ]
            config += "".join(f" neighbor {address_of(index)} {line}\n" for line in lines)
        config += f"rpki\n rpki cache {CACHE} {CACHE_PORT} preference 1\nexit\n" * bool(self.setup.vrps)
        folder = self.host.folder
        self.process = self.host.spawn(
            "frr",
            [
                *with_private("/run", "/var/tmp"),
                "/usr/lib/frr/bgpd",
                "--user",
                "root",
                "--group",
                "frrvty",
                "--vty_port",
                "0",
                "--no_zebra",
                "--vty_socket",
                folder,
                "--config_file",
                self.host.write("frr.conf", config),
                "--pid_file",
                folder / "frr.pid",
                "-M",
                "rpki",
            ],
        )
        self.host.write("vtysh.conf", "")

    def count_vrps(self) -> int:
        # Listing its VRPs would take more memory than holding them. They count once it says that it is connected.
        folder = self.host.folder
        state = self.host.run(
            "vtysh", "--vty_socket", folder, "--config_dir", folder, "-d", "bgpd", "-c", "show rpki cache-connection"
        )
        return self.setup.vrps * ("(connected)" in state)


class OpenBgpdUnderTest(Daemon):
    name, version_command = "OpenBGPD", ["/usr/sbin/bgpd", "-V"]
    needs_real_root = True

    def start(self) -> None:
        config = f'AS {ROUTER_AS}\nrouter-id {ROUTER}\nfib-update no\nsocket "{self.host.folder}/bgpd.sock"\nlisten on {ROUTER}\n'
        config += f"rtr {CACHE} {{\nport {CACHE_PORT}\n}}\n" * bool(self.setup.vrps)
        for index in range(self.setup.neighbors):
            config += f"neighbor {address_of(index)} {{\nremote-as {as_of(index)}\npassive\n}}\n"
        config += "allow from any\ndeny from any ovs invalid\nallow to any\n"
        config += "".join(f"deny to {address_of(index)}\n" for index in range(self.setup.first_receiver))
        file = self.host.write("openbgpd.conf", config)
        file.chmod(0o600)
        self.process = self.host.spawn("openbgpd", [*with_private("/run"), "/usr/sbin/bgpd", "-d", "-f", file])

    def count_vrps(self) -> int:
        sets = json.loads(self.host.run("bgpctl", "-s", self.host.folder / "bgpd.sock", "-j", "show", "sets")).get("sets", [])
        # It counts prefixes and not VRPs, and takes them all in at once.
        return self.setup.vrps * any(item.get("num_IPv4") for item in sets)


ALL: list[type[Daemon]] = [PathsealDaemon, BirdUnderTest, FrrUnderTest, OpenBgpdUnderTest]
