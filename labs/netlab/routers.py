"""Other BGP daemons, each with an IPv4 and an IPv6 session to one neighboring host."""

import abc
import json
import re
import signal
import subprocess
from dataclasses import dataclass
from typing import Any, Iterable, Optional

from .lab import End, Host, Process
from .wait import NotYet, until


@dataclass
class Peering:
    host: Host
    asn: int
    passive: bool = False
    #: Lines in the daemon's own language, for each session and for each of its families.
    session: str = ""
    family: str = ""
    #: Our end and the neighbor's, in place of the switch. FRR then forwards too.
    link: Optional[tuple[End, End]] = None


def of_family(prefixes: Iterable[str], version: int) -> list[str]:
    return [prefix for prefix in prefixes if (":" in prefix) == (version == 6)]


def _numbers(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)]


def with_private(*folders: str) -> list[str]:
    """Goes before a command that would write to these folders of the machine."""
    mounts = "".join(f"mount -t tmpfs none {folder} && " for folder in folders)
    return ["unshare", "--mount", "sh", "-c", mounts + 'mkdir /run/frr /run/openbgpd && exec "$@"', "sh"]


class Router(abc.ABC):
    process: Process

    def __init__(self, host: Host, asn: int, peering: Peering, prefixes: Iterable[str] = (), extra: str = "") -> None:
        self.host = host
        self.asn = asn
        self.peering = peering
        self.prefixes = list(prefixes)
        self.extra = extra
        self.start()

    def addresses(self) -> list[tuple[int, str, str]]:
        """For each session: the IP version, our address and the neighbor's."""
        link = self.peering.link
        ends = (
            [(end.ipv4, end.ipv6) for end in link]
            if link
            else [(host.ipv4, host.ipv6) for host in (self.host, self.peering.host)]
        )
        return list(zip((4, 6), ends[0], ends[1]))

    @abc.abstractmethod
    def start(self) -> None:
        ...

    @abc.abstractmethod
    def withdraw(self, prefix: str) -> None:
        ...

    @abc.abstractmethod
    def routes(self) -> dict[str, list[int]]:
        """The AS path of each prefix that was learnt over eBGP."""


class BirdDaemon:
    """BIRD with any configuration."""

    def __init__(self, host: Host, config: str, *flags: str) -> None:
        self.host = host
        self.process = host.spawn("bird", ["bird", "-f", "-c", self._write(config), "-s", host.folder / "bird.ctl", *flags])
        until(lambda: self.process.child.poll() is not None or self.ask("show status"))
        if self.process.child.poll() is not None:
            raise RuntimeError(self.process.log())

    def _write(self, config: str) -> object:
        return self.host.write("bird.conf", f"log stderr all; router id {self.host.router_id}; protocol device {{}}\n{config}")

    def reconfigure(self, config: str) -> None:
        self._write(config)
        self.ask("configure")

    def ask(self, command: str) -> str:
        return self.host.run("birdc", "-s", self.host.folder / "bird.ctl", command)

    def paths(self, selection: str = "") -> list[dict[str, str]]:
        """Each BGP path, as its prefix and the attributes that BIRD prints."""
        paths: list[dict[str, str]] = []
        prefix = ""
        for line in self.ask(f"show route all {selection}").splitlines():
            if heading := re.match(r"(\S*) +(unicast|unreachable|blackhole) \[", line):
                prefix = heading[1] or prefix
                paths.append({"prefix": prefix})
            elif attribute := re.match(r"\tBGP\.(\S+): ?(.*)", line):
                paths[-1][attribute[1]] = attribute[2]
        return [path for path in paths if "as_path" in path]


class Bird(Router):
    def _config(self) -> str:
        config = self.extra
        for version, local, remote in self.addresses():
            routes = "".join(f"route {prefix} blackhole;" for prefix in of_family(self.prefixes, version))
            config += f"""
                protocol static own{version} {{ ipv{version}; {routes} }}
                protocol bgp peer{version} {{
                  local {local} as {self.asn}; neighbor {remote} as {self.peering.asn};
                  passive {"on" if self.peering.passive else "off"};
                  connect delay time 1; connect retry time 1; error wait time 1, 2;
                  {self.peering.session}
                  ipv{version} {{ import all; export all; {self.peering.family} }};
                }}"""
        return config

    def start(self, *flags: str) -> None:
        self.daemon = BirdDaemon(self.host, self._config(), *flags)
        self.process = self.daemon.process

    def withdraw(self, prefix: str) -> None:
        self.prefixes.remove(prefix)
        self.daemon.reconfigure(self._config())

    def routes(self) -> dict[str, list[int]]:
        return {path["prefix"]: _numbers(path["as_path"]) for path in self.daemon.paths()}


def spawn_frr(host: Host, name: str, config: str, *flags: str) -> Process:
    """One of FRR's daemons. Zebra comes first."""
    folder = host.folder
    (folder / f"{name}.vty").unlink(missing_ok=True)
    process = host.spawn(
        name,
        [
            *with_private("/run", "/var/tmp"),
            f"/usr/lib/frr/{name}",
            "--user",
            "root",
            "--group",
            "frrvty",
            "--vty_port",
            "0",
            "--vty_socket",
            folder,
            "--config_file",
            host.write(f"{name}.conf", config),
            "--pid_file",
            folder / f"{name}.pid",
            "--socket",
            folder / "zserv.api",
            *flags,
        ],
    )
    until((folder / f"{name}.vty").exists)
    return process


def ask_frr(host: Host, daemon: str, *commands: str) -> str:
    host.write("vtysh.conf", "")
    words = [word for command in commands for word in ("-c", command)]
    return host.run("vtysh", "--vty_socket", host.folder, "--config_dir", host.folder, "-d", daemon, *words)


class Frr(Router):
    """In `session` and `family`, PEER stands for the neighbor. It changes group, so it needs real root."""

    def start(self) -> None:
        config = f"""log stdout\n{self.extra}\nrouter bgp {self.asn}\n bgp router-id {self.host.router_id}
            no bgp ebgp-requires-policy\n no bgp network import-check\n no bgp default ipv4-unicast
            coalesce-time 0\n"""
        for version, _, remote in self.addresses():
            networks = "\n".join(f"network {prefix}" for prefix in of_family(self.prefixes, version))
            config += f"""neighbor PEER remote-as {self.peering.asn}\n neighbor PEER timers connect 1
                {"neighbor PEER passive" if self.peering.passive else ""}\n{self.peering.session}
                address-family ipv{version} unicast\n neighbor PEER activate\n{networks}\n{self.peering.family}
                exit-address-family\n""".replace(
                "PEER", remote
            )
        spawn_frr(self.host, "zebra", "log stdout\n")
        self.process = spawn_frr(self.host, "bgpd", config, *["--no_kernel"] * (self.peering.link is None))

    def ask(self, *commands: str) -> str:
        return ask_frr(self.host, "bgpd", *commands)

    def show(self, words: str) -> Any:
        return json.loads(self.ask(f"show bgp {words} json"))

    def withdraw(self, prefix: str) -> None:
        self.ask(
            "configure",
            f"router bgp {self.asn}",
            f"address-family ipv{6 if ':' in prefix else 4} unicast",
            f"no network {prefix}",
        )

    def routes(self) -> dict[str, list[int]]:
        return {
            prefix: _numbers(path["path"])
            for family in ("ipv4", "ipv6")
            for prefix, paths in self.show(f"{family} unicast").get("routes", {}).items()
            for path in paths
            if path["path"] and path.get("valid")
        }


class GoBgp(Router):
    def start(self) -> None:
        config = f'[global.config]\nas = {self.asn}\nrouter-id = "{self.host.router_id}"\n{self.extra}\n'
        for version, _, remote in self.addresses():
            config += f"""[[neighbors]]\n[neighbors.config]\nneighbor-address = "{remote}"\npeer-as = {self.peering.asn}
                {self.peering.session}\n[neighbors.timers.config]\nconnect-retry = 1
                [neighbors.transport.config]\npassive-mode = {str(self.peering.passive).lower()}
                [[neighbors.afi-safis]]\n[neighbors.afi-safis.config]\nafi-safi-name = "ipv{version}-unicast"
                {self.peering.family}\n"""
        self.process = self.host.spawn(
            "gobgpd",
            ["gobgpd", "-f", self.host.write("gobgpd.toml", config), "--api-hosts", "127.0.0.1:50051", "--pprof-disable"],
        )
        until(lambda: self.peering.host.ipv6 in self.ask("neighbor"))
        for prefix in self.prefixes:
            self.change("add", prefix)

    def ask(self, *words: object) -> str:
        return self.host.run("gobgp", "-u", "127.0.0.1", "-p", 50051, *words)

    def change(self, verb: str, prefix: str, *attributes: object) -> None:
        self.ask("global", "rib", "-a", "ipv6" if ":" in prefix else "ipv4", verb, prefix, *attributes)

    def withdraw(self, prefix: str) -> None:
        self.change("del", prefix)

    def paths(self, family: str) -> Any:
        return json.loads(self.ask("-j", "global", "rib", "-a", family))

    def routes(self) -> dict[str, list[int]]:
        return {
            prefix: [asn for segment in attribute["as_paths"] for asn in segment["asns"]]
            for family in ("ipv4", "ipv6")
            for prefix, paths in self.paths(family).items()
            for path in paths
            for attribute in path["attrs"]
            if attribute.get("as_paths")
        }


class OpenBgpd(Router):
    """It changes user and root folder, so it needs real root."""

    @staticmethod
    def role(name: str) -> str:
        """The lines that announce a role of RFC 9234. Their form has changed since 7.7."""
        answer = subprocess.run(["/usr/sbin/bgpd", "-V"], capture_output=True, text=True)
        is_old = (answer.stdout + answer.stderr).split()[-1].startswith("7.")
        return f"announce policy {name}" if is_old else f"role {name}\nannounce policy yes"

    def _write_config(self) -> object:
        config = f"""AS {self.asn}\nrouter-id {self.host.router_id}\nfib-update no\nconnect-retry 1
            socket "{self.host.folder}/bgpd.sock"\nlisten on {self.host.ipv4}\nlisten on {self.host.ipv6}\n{self.extra}\n"""
        config += "".join(f"network {prefix}\n" for prefix in self.prefixes)
        for _, local, remote in self.addresses():
            config += f"""neighbor {remote} {{\nremote-as {self.peering.asn}\nlocal-address {local}
                {"passive" if self.peering.passive else ""}\n{self.peering.session}\n}}\n"""
        file = self.host.write("openbgpd.conf", config + "allow from any\nallow to any\n")
        file.chmod(0o600)
        return file

    def start(self) -> None:
        self.process = self.host.spawn("openbgpd", [*with_private("/run"), "/usr/sbin/bgpd", "-d", "-f", self._write_config()])

    def ask(self, *words: str) -> Any:
        return json.loads(self.host.run("bgpctl", "-s", self.host.folder / "bgpd.sock", "-j", *words))

    def withdraw(self, prefix: str) -> None:
        self.prefixes.remove(prefix)
        self._write_config()
        self.process.child.send_signal(signal.SIGHUP)

    def routes(self) -> dict[str, list[int]]:
        return {path["prefix"]: _numbers(path["aspath"]) for path in self.ask("show", "rib").get("rib", []) if path["aspath"]}


class ExaBgp(Router):
    """`family` holds the attributes of its routes."""

    def _write_config(self) -> object:
        recorder = self.host.write("record", f"#!/bin/sh\ncat >>{self.host.folder}/received.json\n")
        recorder.chmod(0o755)
        config = f"process record {{\nrun {recorder};\nencoder json;\n}}\n"
        for version, local, remote in self.addresses():
            routes = "".join(
                f"route {prefix} next-hop {local} {self.peering.family};\n" for prefix in of_family(self.prefixes, version)
            )
            config += f"""neighbor {remote} {{\nrouter-id {self.host.router_id};\nlocal-address {local};
                local-as {self.asn};\npeer-as {self.peering.asn};\n{"passive;" if self.peering.passive else ""}
                {self.peering.session}\nfamily {{\nipv{version} unicast;\n}}\nstatic {{\n{routes}}}
                api {{\nprocesses [ record ];\nreceive {{\nparsed;\nupdate;\n}}\n}}\n}}\n"""
        return self.host.write("exabgp.conf", config)

    def start(self) -> None:
        listen = f"{self.host.ipv4} {self.host.ipv6}" if self.peering.passive else ""
        self.process = self.host.spawn(
            "exabgp",
            ["exabgp", self._write_config()],
            {
                "exabgp_daemon_user": "root",
                "exabgp_daemon_drop": "false",
                "exabgp_api_cli": "false",
                "exabgp_tcp_bind": listen,
                "exabgp_log_destination": "stdout",
            },
        )

    def withdraw(self, prefix: str) -> None:
        self.prefixes.remove(prefix)
        self._write_config()
        self.process.child.send_signal(signal.SIGUSR1)

    def routes(self) -> dict[str, list[int]]:
        file = self.host.folder / "received.json"
        if not file.exists():
            raise NotYet("ExaBGP has recorded nothing")
        routes = {}
        for line in file.read_text().split("\n")[:-1]:
            update = json.loads(line).get("neighbor", {}).get("message", {}).get("update", {}) if line[:1] == "{" else {}
            for by_next_hop in update.get("announce", {}).values():
                routes.update({item["nlri"]: update["attribute"]["as-path"] for items in by_next_hop.values() for item in items})
            for items in update.get("withdraw", {}).values():
                for item in items:
                    routes.pop(item["nlri"], None)
        return routes
