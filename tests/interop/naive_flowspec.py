"""Random Flowspec rules and packets, and whether they match, straight from RFC 8955 and RFC 8956."""

import ipaddress
import struct
from dataclasses import dataclass

from netlab import flows

ADDRESSES = {4: ["100.64.0.1", "100.64.0.130", "100.65.3.4"], 6: ["2001:db8:5::1", "2001:db8:5::1:2", "2001:db8:6:7::2"]}
PORTS = [0, 52, 53, 54, 123, 1024, 65535]
VALUES = {
    flows.PROTOCOL: [1, 6, 17, 47, 58],
    flows.PORT: PORTS,
    flows.DESTINATION_PORT: PORTS,
    flows.SOURCE_PORT: PORTS,
    flows.ICMP_TYPE: [0, 8, 128, 255],
    flows.ICMP_CODE: [0, 1, 3],
    flows.TCP_FLAGS: [0, 2, 0x10, 0x12, 0x29, 0x102],
    flows.LENGTH: [96, 104, 576, 1400],
    flows.DSCP: [0, 1, 46, 63],
    flows.FRAGMENT: [1, 2, 4, 8, 6, 10],
    flows.FLOW_LABEL: [0, 5, 70000, 0xFFFFF],
}


@dataclass
class Packet:
    version: int
    fields: dict
    offset: int
    more: bool
    may_not_fragment: bool
    has_options: bool

    @staticmethod
    def random(dice, version):
        fields = {kind: dice.choice(values) for kind, values in VALUES.items()}
        fields.update({kind: ipaddress.ip_address(dice.choice(ADDRESSES[version])) for kind in (flows.DESTINATION, flows.SOURCE)})
        return Packet(version, fields, dice.choice([0, 0, 0, 185]), *(dice.random() < 0.3 for _ in range(3)))

    def octets(self):
        value, protocol = self.fields, self.fields[flows.PROTOCOL]
        if protocol in (1, 58):
            transport = bytes([value[flows.ICMP_TYPE], value[flows.ICMP_CODE]])
        else:
            transport = struct.pack(
                "!HH8xH", value[flows.SOURCE_PORT], value[flows.DESTINATION_PORT], 0x5000 | value[flows.TCP_FLAGS]
            )
        ends, length = value[flows.SOURCE].packed + value[flows.DESTINATION].packed, value[flows.LENGTH]
        if self.version == 4:
            fragment = self.may_not_fragment << 14 | self.more << 13 | self.offset
            header = struct.pack(
                "!BBHHHBBH", 0x45 + self.has_options, value[flows.DSCP] << 2 | 1, length, 7, fragment, 64, protocol, 0
            )
            header += ends + b"\1\1\1\0" * self.has_options
            total = sum(struct.unpack(f"!{len(header) // 2}H", header))
            header = header[:10] + (~(total % 0xFFFF) & 0xFFFF).to_bytes(2) + header[12:]
        else:
            extensions = b""
            # Without the two other flags, this makes a fragment header on a whole packet.
            if self.offset or self.more or self.may_not_fragment:
                extensions, protocol = struct.pack("!BxHI", protocol, self.offset << 3 | self.more, 7), 44
            if self.has_options:
                extensions, protocol = bytes([protocol, 0, 1, 4, 0, 0, 0, 0]) + extensions, 60
            first = 6 << 28 | value[flows.DSCP] << 22 | 1 << 20 | value[flows.FLOW_LABEL]
            header = struct.pack("!IHBB", first, length - 40, protocol, 64) + ends + extensions
        return (header + transport).ljust(length, b"\0")

    def values_for(self, kind):
        """Any of them may meet the component."""
        needs = {flows.TCP_FLAGS: [6]} | dict.fromkeys((flows.PORT, flows.DESTINATION_PORT, flows.SOURCE_PORT), [6, 17])
        needs |= dict.fromkeys((flows.ICMP_TYPE, flows.ICMP_CODE), [1 if self.version == 4 else 58])
        if kind in needs and (self.offset or self.fields[flows.PROTOCOL] not in needs[kind]):
            return []
        if kind == flows.PORT:
            return [self.fields[flows.SOURCE_PORT], self.fields[flows.DESTINATION_PORT]]
        if kind == flows.FRAGMENT:
            later = self.offset != 0
            return [
                (self.version == 4 and self.may_not_fragment)
                | later << 1
                | (not later and self.more) << 2
                | (later and not self.more) << 3
            ]
        return [self.fields[kind]]


def _holds(kind, operator, value, data):
    if kind in (flows.TCP_FLAGS, flows.FRAGMENT):
        return (data & value == value if operator & 1 else data & value != 0) != bool(operator & 2)
    return bool(operator & (flows.LESS if data < value else flows.GREATER if data > value else flows.EQUAL))


class Rule:
    def __init__(self, dice, version):
        self.addresses, self.terms = {}, {}
        for kind in (flows.DESTINATION, flows.SOURCE):
            if dice.random() < 0.5:
                length = dice.choice([0, 15, 25, 32] if version == 4 else [0, 47, 112, 128])
                network = ipaddress.ip_network((dice.choice(ADDRESSES[version]), length), strict=False)
                self.addresses[kind] = network, dice.choice([0, 0, 100]) if length > 100 else 0
        for kind in sorted(dice.sample(sorted(VALUES)[: None if version == 6 else -1], dice.randint(1, 3))):
            values = [value for value in VALUES[kind] if (version, kind, value) != (6, flows.FRAGMENT, 1)]
            tests = 4 if kind in (flows.TCP_FLAGS, flows.FRAGMENT) else 8
            self.terms[kind] = [
                (dice.randrange(tests) | flows.AND * (index > 0 and dice.random() < 0.4), dice.choice(values))
                for index in range(dice.randint(1, 4))
            ]

    def octets(self):
        addresses = (flows.address(kind, str(network), offset) for kind, (network, offset) in self.addresses.items())
        return b"".join([*addresses, *(flows.terms(kind, *items) for kind, items in self.terms.items())])

    def matches(self, packet):
        for kind, (network, offset) in self.addresses.items():
            if (int(packet.fields[kind]) ^ int(network.network_address)) & int(network.netmask) & (1 << 128 - offset) - 1:
                return False
        for kind, items in self.terms.items():
            groups = []
            for item in items:
                groups[-1].append(item) if item[0] & flows.AND else groups.append([item])
            if not any(all(_holds(kind, *item, data) for item in group) for group in groups for data in packet.values_for(kind)):
                return False
        return True
