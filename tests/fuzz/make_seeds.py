"""Writes a starting corpus for each fuzz target into the folder that is given."""

import json
import struct
import sys
from pathlib import Path

from netlab import ris_live, wire
from netlab.pathseal import ROOT
from netlab.stayrtr import export, roa
from netlab.wire import attribute, u32

BASIC = attribute(wire.ORIGIN, b"\0") + attribute(wire.AS_PATH, wire.as_path([1, 64512]) + wire.as_path([8, 9], kind=1))
HOP = attribute(wire.NEXT_HOP, wire.packed("192.0.2.9"))
SECURE_PATH = b"\0\x08\1\0" + u32(3) + b"\0\x21\1" + bytes(20) + b"\0\x08\x30\6\2\1\1\2\1\1"
EXTRAS = [
    attribute(kind, bytes([1]) * size)
    for kind, size in (
        (4, 4),
        (5, 4),
        (6, 0),
        (7, 8),
        (8, 8),
        (9, 4),
        (10, 4),
        (16, 8),
        (18, 8),
        (25, 20),
        (32, 24),
        (35, 4),
        (128, 4),
        (200, 3),
    )
]
UPDATES = [
    message[19:]
    for message in (
        *(wire.update(BASIC + HOP + extra, wire.nlri(["10.1.0.0/16"])) for extra in EXTRAS),
        wire.update(BASIC + HOP + attribute(wire.AS4_PATH, wire.as_path([70000])), wire.nlri([("11.0.0.0/8", 1)])),
        wire.update(wire.mp_reach(["2001:db8::/32"], wire.packed("2001:db8::9") + wire.packed("fe80::9")) + BASIC),
        wire.update(
            wire.mp_reach(["11.0.0.0/8"], wire.packed("192.0.2.9")) + BASIC[:4] + attribute(wire.BGPSEC_PATH, SECURE_PATH)
        ),
        wire.update(wire.flow_list(1, [bytes.fromhex("0118c00002038106")]) + BASIC + attribute(16, b"\x80\6" + bytes(6))),
        wire.update(wire.flow_list(2, [bytes.fromhex("01200020010db8")], announce=False)),
        wire.withdrawal(["10.1.0.0/16"], 1),
        wire.withdrawal(["2001:db8::/32"], 2),
        wire.withdrawal([], 1),
    )
]
CAPABILITIES = [
    (1, b"\0\1\0\1"),
    (5, b"\0\1\0\1\0\2"),
    (9, b"\4"),
    (65, u32(70000)),
    (73, b"\2r1\3net"),
    wire.ADD_PATH,
    wire.graceful_restart(9),
    wire.long_lived_restart(9),
    *wire.bgpsec_capabilities(),
]
PDUS = [
    (3, 7, b""),
    (4, 0, b"\1\x08\x08\0\x0a\0\0\0" + u32(1)),
    (6, 0, b"\1\x08\x08\0\x20" + bytes(15) + u32(1)),
    (9, 0x100, bytes(20) + u32(1, 2)),
    (11, 0x100, u32(1, 2, 3)),
    (7, 7, u32(1, 100, 20, 600)),
    (0, 7, u32(2)),
    (8, 0, b""),
    (10, 2, u32(0, 4) + b"text"),
]
KEY = {"asn": 1, "SKI": "A" * 27, "routerPublicKey": "AAAA"}
SLURM = {
    "slurmVersion": 2,
    "validationOutputFilters": {
        "prefixFilters": [{"prefix": "10.0.0.0/8", "asn": 1}],
        "bgpsecFilters": [{"asn": 1, "SKI": "A" * 27}],
        "aspaFilters": [{"customerAsn": 1}],
    },
    "locallyAddedAssertions": {
        "prefixAssertions": [{"prefix": "2001:db8::/32", "asn": 1, "maxPrefixLength": 48}],
        "bgpsecAssertions": [KEY],
        "aspaAssertions": [{"customerAsn": 1, "providerAsns": [2]}],
    },
}
CSV = 'title\nASN,"IP Prefix",Max Length,Expires\r\nAS1,10.0.0.0/8,8,2030-01-01 00:00:00\n'
OTHER_FORMATS = [
    json.dumps({"pathseal:bgp": {"as": 1, "router-id": "192.0.2.1", "neighbor": [{"address": "::2", "peer-as": 2}]}}).encode(),
    b'<bgp xmlns="urn:pathseal:config"><as>1</as><router-id>192.0.2.1</router-id></bgp>',
]

BFD = b"".join(bytes([0, 24, 0x20, state, 3, 24]) + u32(2, 1, 50000, 50000, 0) for state in (0x40, 0xE0, 0xD0, 0xC2))

GNMI_PATHS = [
    b'/pathseal:bgp/neighbor[address=::4]\t\t{"peer-as": 4, "family": ["ipv6-unicast"]}\n/bgp/*[address=::2]/import-policy',
    b'/.../statement[name=*]/then\n/policies/policy[name=p]/statement\t[{"name": "c", "match": {"as-path": ["^1_"]}}]',
    b'pathseal/rpki/cache[name=c]/ssh/user\t"u"\n/rpki/static/vrp[prefix=10.0.0.0/8][max-length=8][as=1]\t{}',
    b"openconfig/network-instances/*/protocols/protocol[identifier=oc-pol-types:BGP]/.../neighbor[neighbor-address=::2]",
]

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
EDIT = """<bgp xmlns="urn:pathseal:config"><neighbor operation="create"><address>::2</address><family>ipv6-unicast</family>
<import-policy insert="first">p</import-policy><timers operation="remove"/></neighbor></bgp>"""
RPCS = [
    f'<rpc message-id="1" xmlns="{BASE}">{body}</rpc>'
    for body in (
        f"<edit-config><target><candidate/></target><config>{EDIT}</config></edit-config>",
        '<get><filter type="subtree"><bgp><neighbor><address>::2</address><family/></neighbor></bgp></filter></get>',
        "<commit><confirmed/><persist>x</persist></commit>",
        "<close-session/>",
    )
]


def netconf_session(version, frame):
    hello = f'<hello xmlns="{BASE}"><capabilities><capability>urn:ietf:params:netconf:base:{version}</capability>'
    return f"\2{hello}</capabilities></hello>]]>]]>{''.join(map(frame, RPCS))}".encode()


SEEDS = {
    "flowspec": [
        b"destination 2001:db8::/32 source ::1:0/64-112 protocol tcp port 1-9,>80&!=88 tcp-flags !=syn+ack fragment is-fragment",
        bytes.fromhex("00 05 0118c00002 0118c00002 0218cb0071 040389458b911f90 098102 0c8005"),
        bytes.fromhex("01 03 038106 01200020010db8 0268412468acf134 0da100000001"),
    ],
    "helper_request": [
        b"\0\0"
        + u32(254, 40)
        + b"\xc9"
        + u32(1, 1)
        + bytes.fromhex("00c0000202 00000002 00 0001 0001 00000004 04000100 000a000000 08 01 00000000"),
        b"\0\4\0" + u32(0) + b"\0\xb3" + u32(0),
        b"\0\x08" + u32(2) + b"/a\0",
        b"\0\x0a" + u32(2) + b"/a" + u32(2) + b"/b",
        b"\1add table inet pathseal\nadd set inet pathseal s_0123456789abcdef { typeof @th,0,16; elements = { 1-2, 4 }; }\n"
        b"add rule inet pathseal prerouting ip6 daddr & ffff:: vmap { 2001:: : jump d_0123456789abcdef } ip6 dscp set 1\n"
        b'add rule inet pathseal prerouting continue comment "0 t_1"\nlist counters table inet pathseal',
        b"\2\x1e" + u32(9, 9) + bytes.fromhex("05 0118c00002 0218cb0071 040389458b911f90 098102 0c8005"),
        bytes.fromhex("02 01 01200020010db8 0268412468acf134 0c8102 0da100000001"),
    ],
    "gnmi_path": GNMI_PATHS,
    "netconf": [
        netconf_session("1.0", lambda text: text + "]]>]]>"),
        netconf_session("1.1", lambda text: f"\n#4\n{text[:4]}\n#{len(text) - 4}\n{text[4:]}\n##\n"),
    ],
    "bfd": [bytes([options]) + BFD + b"\3\x21" for options in (0, 7)]
    + [b"\1\0\x34\x20\x44\3\x34" + u32(2, 0, 1, 1, 0, 0x041C0100) + bytes(24)],
    "config": [*(file.read_bytes() for file in sorted((ROOT / "conf" / "examples").glob("*.conf"))), *OTHER_FORMATS],
    "router": [
        b"".join(bytes([who, len(body)]) + body for body in (first, UPDATES[-3])) for who in range(4) for first in UPDATES
    ],
    "export_file": [
        CSV.encode(),
        CSV.encode("utf-16"),
        export([{**roa("10.0.0.0/8", 1), "expires": 5}], [KEY], aspas=[{"customer_asid": 1, "providers": [2]}]).encode(),
    ],
    "fsm": [bytes([2, 3, 5, 6, 90, 7, 0x16, 90, 7, 7, 10, 40, 9, 2, 4, 0, 0, 0, 0])],
    "message": [wire.open_message(70000, "192.0.2.1", 90, CAPABILITIES)[19:], b"\6\x09\6\2\2hi", wire.refresh()],
    "mrt": [struct.pack("!IHHI", 0, 16, 4, 39 + len(body)) + u32(1, 2, 1, 3, 4) + wire.message(2, body) for body in UPDATES],
    "web_request": [b"/search?q=192.0.2.0%2F24+&after=", b"/birdwatcher/routes/table/master?uncached"],
    "ris_live": [
        json.dumps(message).encode()
        for message in (
            ris_live.update("192.0.2.9", [1, 2, [3, 4]], ["10.0.0.0/8"], ["2001:db8::/32"]),
            ris_live.message("2001:db8::9", 1, "RIS_PEER_STATE", state="down"),
            {"type": "ris_error", "data": {"message": "too slow"}},
        )
    ],
    "router_discovery": [bytes([kind]) + bytes(size - 1) + b"\1\1" + bytes(6) for kind, size in ((133, 8), (134, 16))],
    "rtr_client": [
        b"\0" + b"".join(struct.pack("!BBBH", len(body) << 1 | 4, 2, kind, field) + body for kind, field, body in PDUS)
    ],
    "rtr_pdu": [struct.pack("!BBHI", 2, kind, field, 8 + len(body)) + body for kind, field, body in PDUS],
    "secure_path": [SECURE_PATH, SECURE_PATH.replace(u32(3), u32(0), 1)],
    "slurm": [json.dumps(SLURM).encode()],
    "update": [bytes([options]) + body for options in (0x30, 0x3F) for body in UPDATES],
    "verifier": [b"\2" + (b"\x20" + bytes(range(1, 33))) * 3, b"\1\1\7\0\1\5", b"\0\1\1\x08\x30\6\2\1\1\2\1\1"],
}

TARGETS = {file.stem for file in Path(__file__).parent.glob("*.cpp")}
assert {target for target, seeds in SEEDS.items() if seeds} == TARGETS, "each fuzz target needs seeds"
assert len(SEEDS["config"]) > len(OTHER_FORMATS), "the example configurations were not found"

for target, seeds in SEEDS.items():
    folder = Path(sys.argv[1]) / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
