"""BGPsec from RFC 8205 and 8608 alone, on pure-Python ECDSA. It shares no code with libbgpsec or OpenSSL."""

import base64
import hashlib
import struct
from typing import Any, Iterable, NamedTuple, Optional

import ecdsa
from ecdsa.util import sigdecode_der, sigencode_der

from . import wire
from .lab import Host


class Segment(NamedTuple):
    pcount: int
    flags: int
    asn: int


class Signature(NamedTuple):
    ski: bytes
    der: bytes


class Signer:
    def __init__(self, asn: int) -> None:
        self.asn = asn
        self.key = ecdsa.SigningKey.generate(ecdsa.NIST256p, hashfunc=hashlib.sha256)
        self.ski = hashlib.sha1(self.key.verifying_key.to_string("uncompressed")).digest()

    def entry(self) -> dict[str, Any]:
        return {"asn": self.asn, "ski": self.ski.hex(), "pubkey": base64.b64encode(self.key.verifying_key.to_der()).decode()}


def pack_segment(segment: Segment) -> bytes:
    return struct.pack("!BBI", *segment)


def pack_signature(signature: Signature) -> bytes:
    return signature.ski + struct.pack("!H", len(signature.der)) + signature.der


def signed_octets(target: int, segments: list[Segment], older_signatures: list[Signature], prefix: str) -> bytes:
    """Figure 8. Both lists start with the newest."""
    octets = wire.u32(target)
    for segment, signature in zip(segments, older_signatures):
        octets += pack_signature(signature) + pack_segment(segment)
    return octets + pack_segment(segments[-1]) + struct.pack("!BHB", 1, wire.afi_of(prefix), 1) + wire.nlri([prefix])


class Path:
    def __init__(
        self, prefix: str, segments: Iterable[Segment] = (), blocks: Optional[dict[int, list[Signature]]] = None
    ) -> None:
        self.prefix = prefix
        self.segments = list(segments)
        self.blocks = blocks or {1: []}

    @staticmethod
    def of(update: wire.Update) -> "Path":
        data = update.values[wire.BGPSEC_PATH]
        end = int.from_bytes(data[:2])
        segments = [Segment(*fields) for fields in struct.iter_unpack("!BBI", data[2:end])]
        blocks: dict[int, list[Signature]] = {}
        while end < len(data):
            offset, suite, end = end + 3, data[end + 2], end + int.from_bytes(data[end : end + 2])
            while offset < end:
                size = int.from_bytes(data[offset + 20 : offset + 22])
                blocks.setdefault(suite, []).append(Signature(data[offset : offset + 20], data[offset + 22 : offset + 22 + size]))
                offset += 22 + size
        [prefix] = update.announced
        return Path(str(prefix), segments, blocks)

    def sign(self, signer: Signer, target: int, count: int = 1, flags: int = 0) -> "Path":
        self.segments.insert(0, Segment(count, flags, signer.asn))
        octets = signed_octets(target, self.segments, self.blocks[1], self.prefix)
        self.blocks[1].insert(0, Signature(signer.ski, signer.key.sign(octets, sigencode=sigencode_der)))
        return self

    def verify(self, receiver: int, entries: Iterable[dict[str, Any]]) -> list[bool]:
        """The verdict for each hop, the newest first."""
        keys = {(entry["asn"], bytes.fromhex(entry["ski"])): base64.b64decode(entry["pubkey"]) for entry in entries}
        verdicts = []
        for hop, (segment, signature) in enumerate(zip(self.segments, self.blocks[1], strict=True)):
            target = self.segments[hop - 1].asn if hop else receiver
            octets = signed_octets(target, self.segments[hop:], self.blocks[1][hop + 1 :], self.prefix)
            try:
                key = ecdsa.VerifyingKey.from_der(keys[segment.asn, signature.ski])
                verdicts.append(key.verify(signature.der, octets, hashfunc=hashlib.sha256, sigdecode=sigdecode_der))
            except (KeyError, ecdsa.BadSignatureError):
                verdicts.append(False)
        return verdicts

    def value(self) -> bytes:
        value = struct.pack("!H", 2 + 6 * len(self.segments)) + b"".join(map(pack_segment, self.segments))
        for suite, signatures in self.blocks.items():
            body = b"".join(map(pack_signature, signatures))
            value += struct.pack("!HB", 3 + len(body), suite) + body
        return value

    def message(self, host: Host, extra: bytes = b"", value: Optional[bytes] = None, address: str = "") -> bytes:
        next_hop = wire.packed(address or (host.ipv6 if ":" in self.prefix else host.ipv4))
        return wire.update(
            wire.mp_reach([self.prefix], next_hop)
            + wire.attribute(wire.ORIGIN, b"\0")
            + extra
            + wire.attribute(wire.BGPSEC_PATH, self.value() if value is None else value)
        )
