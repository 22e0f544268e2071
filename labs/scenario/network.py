"""The routers of a topology file, running and linked."""
import string
from typing import Any

from netlab import wire
from netlab.bgpsec_reference import Signer
from netlab.lab import End, Lab
from netlab.pathseal import Json, Pathseal, make_key
from netlab.ris_live import RisLive
from netlab.routers import BirdDaemon
from netlab.speaker import Speaker, dial
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import NotYet, until

from .collector import Collector

DAEMONS = ("pathseal", "bird", "script", "stayrtr", "collector")


class Node:
    def __init__(self, lab: Lab, name: str, settings: Json) -> None:
        self.name = name
        self.settings = settings
        self.daemon: str = settings.get("daemon", "pathseal")
        self.asn: int = settings.get("as", 0)
        self.host = lab.host(len(lab.hosts) + 1)
        #: For each node on a link with this one: our end, and its end.
        self.links: dict[str, tuple[End, End]] = {}
        self.host.forward()
        for prefix in settings.get("hosts", []):
            self.host.ip(f"route add local {prefix} dev lo")


class Network:
    def __init__(self, lab: Lab, topology: Json) -> None:
        self.nodes = {name: Node(lab, name, settings) for name, settings in topology["router"].items()}
        self.rpki_file = lab.folder / "rpki.json"
        self.pathseals: dict[str, Pathseal] = {}
        self.caches: list[StayRtr] = []
        #: By the names of the scripted router and of its neighbor.
        self.speakers: dict[tuple[str, str], Speaker] = {}
        for link in topology["links"]:
            one, other = (self.nodes[name] for name in link.split())
            ends = lab.link(one.host, other.host)
            one.links[other.name], other.links[one.name] = ends, (ends[1], ends[0])
        self.signers = {node.name: Signer(node.asn) for node in self._running("script")}
        self.keys = {node.name: make_key(node.host, node.asn) for node in self._running("pathseal")}
        self.keys.update({name: signer.entry() for name, signer in self.signers.items()})
        self.publish(topology.get("rpki", {}))
        for node in self._running("stayrtr"):
            node.host.ip(f"address add {node.host.ipv4}/32 dev lo")
            self.caches.append(StayRtr(node.host, self.rpki_file.read_text()))
            for ours, theirs in node.links.values():
                theirs.host.ip(f"route add {node.host.ipv4} via {ours.ipv4}")
        self.feed = RisLive(*(node.host for node in self._running("pathseal"))) if self._running("collector") else None
        for node in self._running("bird"):
            BirdDaemon(node.host, self._bird_config(node))
        for node in self._running("pathseal"):
            self.pathseals[node.name] = Pathseal(node.host, node.asn, [], text=self._pathseal_config(node))
        for node in self._running("script"):
            for name in node.links:
                self.speakers[node.name, name] = until(lambda: self._speak(node, name))
        for node in self._running("collector"):
            assert self.feed
            collector = Collector(node.name, self.feed, lab.cleanup)
            for other, address in self._neighbors(node):
                collector.follow(until(lambda: self._speak(node, other.name)), address, other.asn)

    def _running(self, daemon: str) -> list[Node]:
        return [node for node in self.nodes.values() if node.daemon == daemon]

    def _neighbors(self, node: Node) -> list[tuple[Node, str]]:
        return [(self.nodes[name], ends[1].ipv4) for name, ends in node.links.items() if self.nodes[name].daemon != "stayrtr"]

    def expand(self, node: Node, text: str) -> str:
        """$NAME is that node's address as `node` reaches it, $rpki the lab's file of RPKI data, and $feed the collectors' URL."""
        names = {name: ends[1].ipv4 for name, ends in node.links.items()}
        names.update({cache.name: cache.host.ipv4 for cache in self._running("stayrtr")})
        if self.feed:
            names["feed"] = self.feed.url
        return string.Template(text).safe_substitute(names, rpki=self.rpki_file)

    def publish(self, rpki: Json) -> None:
        """ROAs read "PREFIX AS [MAX-LENGTH]", and ASPAs "CUSTOMER PROVIDER...". Every router's key is published too."""
        roas = [roa(words[0], *map(int, words[1:])) for words in map(str.split, rpki.get("roas", []))]
        aspas: list[Any] = [
            {"customer_asid": int(words[0]), "providers": list(map(int, words[1:]))}
            for words in map(str.split, rpki.get("aspas", []))
        ]
        content = export(roas, self.keys.values(), aspas=aspas)
        draft = self.rpki_file.with_suffix(".new")
        draft.write_text(content)
        draft.replace(self.rpki_file)
        for cache in self.caches:
            cache.publish(content)

    def _pathseal_config(self, node: Node) -> str:
        neighbors = "".join(
            f"  neighbor {address} {{ peer-as {other.asn}; peer-group lab; description {other.name} }}\n"
            for other, address in self._neighbors(node)
        )
        return (
            f"bgp {{\n  as {node.asn}\n  router-id {node.host.router_id}\n"
            "  peer-group lab { family ipv4-unicast ipv6-unicast; timers connect-retry 1\n"
            "                   import-policy accept-all; export-policy accept-all }\n"
            f"{neighbors}}}\nkernel enabled\nbgpsec signing-key router.pem\n\n"
        ) + self.expand(node, node.settings.get("config", ""))

    def _bird_config(self, node: Node) -> str:
        sessions = "".join(
            f"protocol bgp {{ local as {node.asn}; neighbor {address} as {other.asn}; connect delay time 1;\n"
            "  connect retry time 1; error wait time 1, 2; ipv4 { import all; export all; }; }\n"
            for other, address in self._neighbors(node)
        )
        return (
            sessions
            + "protocol kernel { ipv4 { export where source = RTS_BGP; }; }\n"
            + self.expand(node, node.settings.get("config", ""))
        )

    def _speak(self, node: Node, name: str) -> Speaker:
        try:
            return Speaker(node.host, node.asn, dial(node.host, node.links[name][1].ipv4), wire.bgpsec_capabilities())
        except (EOFError, OSError) as error:
            raise NotYet(error) from error

    def reconnect(self, attacker: str, name: str) -> Speaker:
        """The scripted router's session, made anew if it has ended."""
        if self.speakers[attacker, name].closed.is_set():
            self.speakers[attacker, name] = until(lambda: self._speak(self.nodes[attacker], name))
        return self.speakers[attacker, name]
