"""BGP messages, written from the RFCs with no help from libbgp. It builds wrong ones just as gladly."""

import socket
import struct
from dataclasses import dataclass, field
from typing import Iterable, Iterator, Optional

OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = range(1, 6)
ORIGIN, AS_PATH, NEXT_HOP, MED, LOCAL_PREF, ATOMIC_AGGREGATE, AGGREGATOR, COMMUNITIES, ORIGINATOR_ID, CLUSTER_LIST = range(1, 11)
MP_REACH, MP_UNREACH, EXTENDED_COMMUNITIES, AS4_PATH, AS4_AGGREGATOR = range(14, 19)
LARGE_COMMUNITIES, BGPSEC_PATH, OTC = 32, 33, 35
_WELL_KNOWN = {ORIGIN, AS_PATH, NEXT_HOP, LOCAL_PREF, ATOMIC_AGGREGATE}
_NON_TRANSITIVE = {MED, ORIGINATOR_ID, CLUSTER_LIST, MP_REACH, MP_UNREACH, BGPSEC_PATH}

Capability = tuple[int, bytes]
#: A prefix, or with ADD-PATH a prefix and a path identifier.
Route = str | tuple[str, int]


FLOWSPEC = 133
FLOWSPEC_FAMILIES = [(1, bytes([0, afi, 0, FLOWSPEC])) for afi in (1, 2)]
Flow = tuple[int, bytes]


def u32(*numbers: int) -> bytes:
    return struct.pack(f"!{len(numbers)}I", *numbers)


def packed(address: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def unpacked(octets: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET6 if len(octets) == 16 else socket.AF_INET, octets)


def afi_of(route: Route) -> int:
    return 2 if ":" in (route if isinstance(route, str) else route[0]) else 1


def message(kind: int, body: bytes = b"") -> bytes:
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def open_message(asn: int, router_id: str, hold_time: int, capabilities: Iterable[Capability]) -> bytes:
    parameters = b"".join(bytes([2, len(value) + 2, code, len(value)]) + value for code, value in capabilities)
    return message(
        OPEN, struct.pack("!BHH4sB", 4, asn if asn < 65536 else 23456, hold_time, packed(router_id), len(parameters)) + parameters
    )


def graceful_restart(seconds: int, restarted: bool = False, forwarding: bool = True, notification: bool = False) -> Capability:
    flags = 0x8000 * restarted | 0x4000 * notification
    return 64, struct.pack("!H", flags | seconds) + b"".join(struct.pack("!HBB", afi, 1, 0x80 * forwarding) for afi in (1, 2))


def long_lived_restart(seconds: int, forwarding: bool = True, afis: Iterable[int] = (1, 2)) -> Capability:
    return 71, b"".join(struct.pack("!HBI", afi, 1, 0x80000000 * forwarding | seconds) for afi in afis)


def bgpsec_capabilities(afis: Iterable[int] = (1, 2), send: bool = True, receive: bool = True) -> list[Capability]:
    return [(7, struct.pack("!BH", direction, afi)) for afi in afis for direction, wanted in ((8, send), (0, receive)) if wanted]


ADD_PATH: Capability = (69, b"\0\1\1\3\0\2\1\3")
ENHANCED_REFRESH: Capability = (70, b"")
EXTENDED_MESSAGE: Capability = (6, b"")


def refresh(subtype: int = 0, afi: int = 1) -> bytes:
    return message(ROUTE_REFRESH, struct.pack("!HBB", afi, subtype, 1))


def attribute(kind: int, value: bytes, flags: Optional[int] = None) -> bytes:
    if flags is None:
        flags = 0x40 if kind in _WELL_KNOWN else 0x80 if kind in _NON_TRANSITIVE else 0xC0
    if len(value) > 255 or flags & 0x10:
        return struct.pack("!BBH", flags | 0x10, kind, len(value)) + value
    return bytes([flags, kind, len(value)]) + value


def as_path(numbers: list[int], kind: int = 2, width: str = "I") -> bytes:
    chunks = [numbers[start : start + 255] for start in range(0, len(numbers), 255)]
    return b"".join(struct.pack(f"!BB{len(chunk)}{width}", kind, len(chunk), *chunk) for chunk in chunks)


def nlri(routes: Iterable[Route]) -> bytes:
    encoded = []
    for route in routes:
        prefix, path_id = (route, b"") if isinstance(route, str) else (route[0], u32(route[1]))
        address, _, length = prefix.partition("/")
        encoded.append(path_id + bytes([int(length)]) + packed(address)[: (int(length) + 7) // 8])
    return b"".join(encoded)


def mp_reach(routes: list[Route], next_hop: bytes) -> bytes:
    return attribute(MP_REACH, struct.pack("!HBB", afi_of(routes[0]), 1, len(next_hop)) + next_hop + b"\0" + nlri(routes))


def update(attributes: bytes = b"", announced: bytes = b"", withdrawn: bytes = b"") -> bytes:
    return message(
        UPDATE, struct.pack("!H", len(withdrawn)) + withdrawn + struct.pack("!H", len(attributes)) + attributes + announced
    )


def withdrawal(routes: list[Route], afi: int) -> bytes:
    """With no routes it is End-of-RIB."""
    return update(withdrawn=nlri(routes)) if afi == 1 else update(attribute(MP_UNREACH, b"\0\2\1" + nlri(routes)))


def flow_list(afi: int, rules: Iterable[bytes], announce: bool = True) -> bytes:
    """MP_REACH_NLRI or MP_UNREACH_NLRI."""
    items = b"".join((bytes([len(rule)]) if len(rule) < 240 else (0xF000 | len(rule)).to_bytes(2)) + rule for rule in rules)
    return attribute(MP_REACH if announce else MP_UNREACH, bytes([0, afi, FLOWSPEC]) + b"\0\0" * announce + items)


def read_flows(data: bytes, afi: int) -> Iterator[Flow]:
    while data:
        start, size = (1, data[0]) if data[0] < 240 else (2, int.from_bytes(data[:2]) & 0xFFF)
        yield afi, data[start : start + size]
        data = data[start + size :]


def read_nlri(data: bytes, afi: int, add_path: bool = False) -> Iterator[Route]:
    offset = 0
    while offset < len(data):
        path_id = int.from_bytes(data[offset : offset + 4]) if add_path else 0
        offset += 4 * add_path
        end = offset + 1 + (data[offset] + 7) // 8
        prefix = f"{unpacked(data[offset + 1:end].ljust(4 if afi == 1 else 16, bytes(1)))}/{data[offset]}"
        yield (prefix, path_id) if add_path else prefix
        offset = end


@dataclass
class Update:
    values: dict[int, bytes] = field(default_factory=dict)
    flags: dict[int, int] = field(default_factory=dict)
    announced: list[Route] = field(default_factory=list)
    withdrawn: list[Route] = field(default_factory=list)
    next_hops: list[str] = field(default_factory=list)
    #: Flowspec rules, each as its AFI and its octets.
    flows: list[Flow] = field(default_factory=list)
    withdrawn_flows: list[Flow] = field(default_factory=list)

    @staticmethod
    def parse(body: bytes, add_path: bool = False) -> "Update":
        result = Update()
        offset = 4 + int.from_bytes(body[:2])
        end = offset + int.from_bytes(body[offset - 2 : offset])
        result.withdrawn += read_nlri(body[2 : offset - 2], 1, add_path)
        result.announced += read_nlri(body[end:], 1, add_path)
        while offset < end:
            flags, kind = body[offset : offset + 2]
            start = offset + (4 if flags & 0x10 else 3)
            offset = start + int.from_bytes(body[offset + 2 : start])
            result.values[kind], result.flags[kind] = body[start:offset], flags
        if offset != end:
            raise ValueError("the attributes overrun their field")
        hops = result.values.get(NEXT_HOP, b"")
        if (reach := result.values.get(MP_REACH)) and reach[2] == FLOWSPEC:
            result.flows += read_flows(reach[5 + reach[3] :], reach[1])
        elif reach:
            hops = reach[4 : 4 + reach[3]]
            result.announced += read_nlri(reach[5 + reach[3] :], reach[1], add_path)
        if (unreach := result.values.get(MP_UNREACH)) and unreach[2] == FLOWSPEC:
            result.withdrawn_flows += read_flows(unreach[3:], unreach[1])
        elif unreach:
            result.withdrawn += read_nlri(unreach[3:], unreach[1], add_path)
        result.next_hops = [unpacked(hops[start : start + 16]) for start in range(0, len(hops), 16)]
        return result

    def segments(self, kind: int = AS_PATH, width: str = "I") -> list[tuple[int, list[int]]]:
        data, segments = self.values[kind], []
        while data:
            layout = struct.Struct(f"!{data[1]}{width}")
            segments.append((data[0], list(layout.unpack_from(data, 2))))
            data = data[2 + layout.size :]
        return segments

    def path(self, kind: int = AS_PATH, width: str = "I") -> list[int]:
        return [asn for _, numbers in self.segments(kind, width) for asn in numbers]


def mrt_updates(data: bytes) -> Iterator[bytes]:
    """The UPDATE messages in the BGP4MP records of four-octet sessions."""
    offset = 0
    while offset < len(data):
        _, kind, subtype, length = struct.unpack_from("!IHHI", data, offset)
        body = data[offset + (16 if kind == 17 else 12) : offset + 12 + length]
        offset += 12 + length
        if kind in (16, 17) and subtype == 4:
            whole = body[20 if body[11] == 1 else 44 :]
            if whole[18] == UPDATE:
                yield whole
