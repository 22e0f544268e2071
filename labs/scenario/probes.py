"""Where packets really go: each router sends a datagram, and every router notes those that come in."""
import contextlib
import os
import select
import socket
from typing import Iterable

from .network import Network

PORT = 33434
ALL_PROTOCOLS = socket.htons(3)
#: A packet crosses the lab within the call that sends it, unless it waits for address resolution.
QUIET_SECONDS = 0.05
#: A tap's buffer holds this many datagrams.
BURST = 50


def _is_datagram(packet: bytes, mark: bytes, target: str) -> bool:
    """The length tells it from an ICMP error that quotes it."""
    return packet.endswith(mark) and len(packet) == (64 if ":" in target else 44)


class Probes:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.taps = {
            node.host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, ALL_PROTOCOLS): name for name, node in network.nodes.items()
        }
        self.inboxes = {node.host.socket(socket.AF_INET6, socket.SOCK_DGRAM): name for name, node in network.nodes.items()}
        for inbox in self.inboxes:
            inbox.bind(("::", PORT))

    def _collect(self) -> list[tuple[socket.socket, bytes]]:
        found = []
        while ready := select.select([*self.taps, *self.inboxes], [], [], QUIET_SECONDS)[0]:
            for source in ready:
                packet, address = source.recvfrom(2048)
                if source in self.inboxes or (address[2] == socket.PACKET_HOST and address[0] != "lo"):
                    found.append((source, packet))
        return found

    def flood(self, sender: str, port: int, count: int, target: str) -> dict[str, int]:
        """Sends datagrams from that port. Returns how many came to each router."""
        self._collect()
        mark = os.urandom(16)
        counts = dict.fromkeys(self.network.nodes, 0)
        with self.network.nodes[sender].host.socket(
            socket.AF_INET6 if ":" in target else socket.AF_INET, socket.SOCK_DGRAM
        ) as out:
            out.bind(("", port))
            for start in range(0, count, BURST):
                for _ in range(min(BURST, count - start)):
                    with contextlib.suppress(OSError):
                        out.sendto(mark, (target, PORT))
                for source, packet in self._collect():
                    if source in self.taps and _is_datagram(packet, mark, target):
                        counts[self.taps[source]] += 1
        return counts

    def trace(self, senders: Iterable[str], target: str) -> dict[str, list[str]]:
        """For each sender, the routers that its packet came to. It ends in "nobody" if none took it."""
        self._collect()
        marks = {name: os.urandom(16) for name in senders}
        for name, mark in marks.items():
            family = socket.AF_INET6 if ":" in target else socket.AF_INET
            with self.network.nodes[name].host.socket(family, socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
                sender.sendto(mark, (target, PORT))
        seen = self._collect()
        ways = {}
        for name, mark in marks.items():
            # By falling hop limit.
            hops = sorted(
                (-packet[7 if ":" in target else 8], self.taps[source])
                for source, packet in seen
                if source in self.taps and _is_datagram(packet, mark, target)
            )
            taker = next((self.inboxes[source] for source, packet in seen if packet == mark), "nobody")
            ways[name] = list(dict.fromkeys([*(router for _, router in hops), taker]))
        return ways
