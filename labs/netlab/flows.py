"""Flowspec rules and their actions as octets, written from RFC 8955 and RFC 8956 without the daemon's code."""
import ipaddress
import struct

from . import wire

DESTINATION, SOURCE, PROTOCOL, PORT, DESTINATION_PORT, SOURCE_PORT, ICMP_TYPE, ICMP_CODE = range(1, 9)
TCP_FLAGS, LENGTH, DSCP, FRAGMENT, FLOW_LABEL = range(9, 14)
AND, LESS, GREATER, EQUAL = 0x40, 4, 2, 1

#: An operator without its end-of-list bit and width, and a value.
Term = tuple[int, int]


def address(kind: int, prefix: str, offset: int = 0) -> bytes:
    network = ipaddress.ip_network(prefix)
    bits = network.prefixlen - offset
    pattern = int(network.network_address) >> (network.max_prefixlen - network.prefixlen) & (1 << bits) - 1
    head = [kind, network.prefixlen, offset] if network.version == 6 else [kind, network.prefixlen]
    return bytes(head) + (pattern << -bits % 8).to_bytes((bits + 7) // 8)


def terms(kind: int, *items: Term) -> bytes:
    data = bytes([kind])
    for index, (operator, value) in enumerate(items, 1):
        width = (value > 0xFF) + (value > 0xFFFF)
        data += bytes([(index == len(items)) << 7 | width << 4 | operator]) + value.to_bytes(1 << width)
    return data


def to(prefix: str, port: int = 0) -> bytes:
    """All packets to the prefix, or those to one UDP port."""
    udp = terms(PROTOCOL, (EQUAL, 17)) + terms(DESTINATION_PORT, (EQUAL, port)) if port else b""
    return address(DESTINATION, prefix) + udp


def rate_bytes(rate: float) -> bytes:
    return struct.pack("!HHf", 0x8006, 0, rate)


def rate_packets(rate: float) -> bytes:
    return struct.pack("!HHf", 0x800C, 0, rate)


def mark(dscp: int) -> bytes:
    return struct.pack("!HHI", 0x8009, 0, dscp)


def actions(*communities: bytes) -> bytes:
    return wire.attribute(16, b"".join(communities))


CONTINUE, SAMPLE, REDIRECT = (bytes.fromhex(text) for text in ("8007000000000001", "8007000000000002", "8008fde800000001"))
DISCARD = actions(rate_bytes(0))
