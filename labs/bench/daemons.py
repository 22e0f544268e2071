"""Each daemon as a router under test. All keep rejected routes or can fetch them again, and else have their defaults."""
import abc
import contextlib
import json
import os
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Optional

from netlab.lab import Host, Process
from netlab.pathseal import BIN, ROOT, Json, Pathseal, neighbor
from netlab.routers import with_private
from netlab.wait import until

from .load import CACHE, CACHE_PORT, PATIENCE, ROUTER, ROUTER_AS, address_of, as_of
from .policies import Filters, RouteServer

DEBIAN_13 = Path(os.environ.get("PATHSEAL_DEBIAN_13", ROOT / "build-debian13"))


def install_debian_13() -> None:
    """The newer daemons, in a root of their own."""
    if DEBIAN_13.exists():
        return
    print(f"Installing the daemons of Debian 13 in {DEBIAN_13}", flush=True)
    with tempfile.TemporaryDirectory(dir=DEBIAN_13.parent, prefix=DEBIAN_13.name) as unfinished:
        root = Path(unfinished) / "root"
        packages = "--include=bird3,frr,frr-rpki-rtrlib,openbgpd"
        subprocess.run(["mmdebstrap", "--quiet", "--variant=apt", packages, "trixie", root], check=True)
        root.rename(DEBIAN_13)


@dataclass
class Setup:
    neighbors: int
    #: Those below this only send.
    first_receiver: int = 0
    #: How many the cache has; 0 for no cache.
    vrps: int = 0
    kernel: bool = False
    #: With neither, all valid routes are exchanged.
    filters: Optional[Filters] = None
    route_server: Optional[RouteServer] = None
    #: For Pathseal alone.
    settings: Json = field(default_factory=dict)
    sections: Json = field(default_factory=dict)


class Daemon(abc.ABC):
    name: str
    version_command: list[object]
    process: Process
    needs_real_root = False
    #: The folder that has its files, if those are not the machine's.
    root: Optional[Path] = None
    #: Whether it can send a client its next best path without ADD-PATH (RFC 7947 section 2.3).
    avoids_path_hiding = True
    #: How long the timers run that it starts with its configuration and its sessions.
    settling_seconds = 0

    def __init__(self, host: Host, setup: Setup) -> None:
        self.host = host
        self.setup = setup
        self.start()

        def is_ready() -> bool:
            self.check_alive()
            try:
                return self.count_vrps() == setup.vrps
            except subprocess.TimeoutExpired:  # FRR answers nothing while it reads a long prefix list.
                return False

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
    def flag(cls) -> str:
        return cls.name.lower().replace(" ", "")

    def inside(self, *command: object) -> list[object]:
        """The command, run among the daemon's files with its own /run."""
        if self.root is None:
            return [*with_private("/run", "/var/tmp"), *command]
        script = """for folder in /dev /proc "$1"; do mkdir -p "$0$folder" && mount --rbind "$folder" "$0$folder" || exit; done
            mount -t tmpfs none "$0/run" && mkdir "$0/run/frr" "$0/run/openbgpd" && shift && exec chroot "$0" "$@" """
        return ["unshare", "--mount", "sh", "-c", script, self.root, self.host.folder, *command]

    @classmethod
    def version(cls) -> str:
        command = [*(["chroot", cls.root] if cls.root else []), *cls.version_command]
        output = subprocess.run(list(map(str, command)), capture_output=True, text=True)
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

    def private_megabytes_of_children(self) -> float:
        """The memory that only they map, and that would be free without them."""
        maps = "".join((process / "smaps_rollup").read_text() for process in self._processes()[1:])
        return sum(map(int, re.findall(r"Private_(?:Clean|Dirty):\s*(\d+)", maps))) * 1024 / 1e6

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
            text=self._with_policy(),
        )
        self.process = self.router.process

    def _with_policy(self) -> str:
        setup, server = self.setup, self.setup.route_server
        members = range(setup.neighbors)
        if server:
            text, common = server.pathseal(), "route-server-client; import-policy listed" + "; add-path send" * server.add_path
            own = [f"parameter irr value irr-{index}; export-policy {server.export_policy(index)}" for index in members]
        elif setup.filters:
            text, common = setup.filters.pathseal(setup.neighbors), "export-policy by-tag"
            text += f"rpki cache cache {{ address {CACHE}; port {CACHE_PORT} }}\n"
            own = [f"import-policy reject-origin-invalid filters tag-{index}" for index in members]
        else:
            return ""
        text += f"bgp {{ as {ROUTER_AS}; router-id {ROUTER}; peer-group all {{ passive; {common} }}\n"
        for index in members:
            text += f"neighbor {address_of(index)} {{ peer-as {as_of(index)}; peer-group all; {own[index]} }}\n"
        return text + "}\n"

    def count_vrps(self) -> int:
        return int(self.router.show("rpki")["vrps"])


class BirdUnderTest(Daemon):
    name, version_command = "BIRD", ["/usr/sbin/bird", "--version"]
    preamble = ""

    def _channel(self, index: int) -> str:
        if server := self.setup.route_server:
            paths = "add paths tx" if server.add_path else "secondary"
            return f"rs client; ipv4 {{ {paths}; import filter from{index}; export filter to{index}; }};"
        # Without an import table BIRD 2 cannot validate again when VRPs change.
        if self.setup.filters:
            return f"ipv4 {{ import table; import filter from{index}; export filter by_tag; }};"
        validation = (
            "import table; import where roa_check(r4, net, bgp_path.last) != ROA_INVALID" if self.setup.vrps else "import all"
        )
        return f"""ipv4 {{ {validation}; export {"all" if index >= self.setup.first_receiver else "none"}; }};"""

    def start(self) -> None:
        setup = self.setup
        config = f"log stderr all; router id {ROUTER}; {self.preamble} protocol device {{}}\nroa4 table r4; roa6 table r6;\n"
        if setup.vrps:
            config += f"protocol rpki {{ roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote {CACHE} port {CACHE_PORT}; }}\n"
        if setup.kernel:
            config += "protocol kernel { ipv4 { export all; }; }\n"
        if setup.filters:
            config += setup.filters.bird(setup.neighbors)
        if setup.route_server:
            config += "ipv4 table master4 sorted;\n" * (not setup.route_server.add_path) + setup.route_server.bird()
        for index in range(setup.neighbors):
            config += f"""protocol bgp {{ local {ROUTER} as {ROUTER_AS}; neighbor {address_of(index)} as {as_of(index)}; passive;
                {self._channel(index)} }}\n"""
        self.socket = self.host.folder / "bird.ctl"
        self.process = self.host.spawn(
            "bird", self.inside("/usr/sbin/bird", "-f", "-c", self.host.write("bird.conf", config), "-s", self.socket)
        )

    def count_vrps(self) -> int:
        protocols = self.host.run("birdc", "-s", self.socket, "show protocols all rpki1" if self.setup.vrps else "show status")
        return sum(map(int, re.findall(r"(\d+) imported", protocols)))


class FrrUnderTest(Daemon):
    name, version_command = "FRR", ["/usr/lib/frr/bgpd", "--version"]
    needs_real_root = True
    avoids_path_hiding = False
    settling_seconds = 6  # It applies its route maps again 5 s after reading them.
    cache_keyword = "cache"
    preamble = ""

    def start(self) -> None:
        setup = self.setup
        config = self.preamble + "route-map valid deny 10\n match rpki invalid\nroute-map valid permit 20\n" * bool(setup.vrps)
        config += setup.filters.frr(setup.neighbors) if setup.filters else ""
        config += f"route-map none deny 10\nrouter bgp {ROUTER_AS}\n bgp router-id {ROUTER}\n no bgp ebgp-requires-policy\n"
        for index in range(setup.neighbors):
            lines = [
                f"remote-as {as_of(index)}",
                "passive",
                *["route-map none out"] * (index < setup.first_receiver),
                *["soft-reconfiguration inbound"] * bool(setup.vrps),
                *(
                    [f"route-map from{index} in", "route-map by-tag out"]
                    if setup.filters
                    else ["route-map valid in"] * bool(setup.vrps)
                ),
            ]
            config += "".join(f" neighbor {address_of(index)} {line}\n" for line in lines)
        config += f"rpki\n rpki {self.cache_keyword} {CACHE} {CACHE_PORT} preference 1\nexit\n" * bool(setup.vrps)
        folder = self.host.folder
        flags = "--user root --group frrvty --vty_port 0 --no_zebra -M rpki".split()
        files = ["--vty_socket", folder, "--config_file", self.host.write("frr.conf", config), "--pid_file", folder / "frr.pid"]
        self.process = self.host.spawn("frr", self.inside("/usr/lib/frr/bgpd", *flags, *files))
        self.host.write("vtysh.conf", "")

    def count_vrps(self) -> int:
        # Listing its VRPs would take more memory than holding them. They count once it says that it is connected.
        folder = self.host.folder
        state = self.host.run(
            *self.inside(
                "vtysh", "--vty_socket", folder, "--config_dir", folder, "-d", "bgpd", "-c", "show rpki cache-connection"
            )
        )
        return self.setup.vrps * ("(connected)" in state)


class OpenBgpdUnderTest(Daemon):
    name, version_command = "OpenBGPD", ["/usr/sbin/bgpd", "-V"]
    needs_real_root = True

    def start(self) -> None:
        setup, server = self.setup, self.setup.route_server
        config = f'AS {ROUTER_AS}\nrouter-id {ROUTER}\nfib-update no\nsocket "{self.host.folder}/bgpd.sock"\nlisten on {ROUTER}\n'
        config += f"rtr {CACHE} {{\nport {CACHE_PORT}\n}}\n" * bool(setup.vrps)
        config += "transparent-as yes\n" if server else ""
        paths = "" if not server else "announce add-path send all\n" if server.add_path else "rde evaluate all\n"
        for index in range(setup.neighbors):
            config += f"neighbor {address_of(index)} {{\nremote-as {as_of(index)}\npassive\n{paths}}}\n"
        if server:
            config += server.openbgpd()
        elif setup.filters:
            config += setup.filters.openbgpd(setup.neighbors)
        else:
            config += "allow from any\ndeny from any ovs invalid\nallow to any\n"
            config += "".join(f"deny to {address_of(index)}\n" for index in range(setup.first_receiver))
        file = self.host.write("openbgpd.conf", config)
        file.chmod(0o600)
        self.process = self.host.spawn("openbgpd", self.inside("/usr/sbin/bgpd", "-d", "-f", file))

    def count_vrps(self) -> int:
        answer = self.host.run(*self.inside("bgpctl", "-s", self.host.folder / "bgpd.sock", "-j", "show", "sets"))
        # It counts prefixes and not VRPs, and takes them all in at once.
        return self.setup.vrps * any(item.get("num_IPv4") for item in json.loads(answer).get("sets", []) if item["type"] == "ROA")


class Bird3UnderTest(BirdUnderTest):
    name, root, needs_real_root = "BIRD 3", DEBIAN_13, True
    preamble = f"threads {os.cpu_count()};"


class Frr10UnderTest(FrrUnderTest):
    name, root = "FRR 10", DEBIAN_13
    cache_keyword = "cache tcp"
    # Once its queue has been full, it leaves the last UPDATEs in its buffer until more data comes.
    preamble = "bgp input-queue-limit 10000000\n"


class OpenBgpd8UnderTest(OpenBgpdUnderTest):
    name, root = "OpenBGPD 8", DEBIAN_13


ALL: list[type[Daemon]] = [
    PathsealDaemon,
    BirdUnderTest,
    Bird3UnderTest,
    FrrUnderTest,
    Frr10UnderTest,
    OpenBgpdUnderTest,
    OpenBgpd8UnderTest,
]
