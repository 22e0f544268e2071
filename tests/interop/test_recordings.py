"""Our decoder against bgpdump and tshark, on what real routers sent."""

import collections
import ipaddress
import re
import subprocess

import pytest

from fixtures import run
from netlab import wire

UPDATE_FILES = [
    "updates.20160811.1600.gz",
    "updates.20260222.1530.bz2",
    "updates.et-header.2015.gz",
    "implementations/bird-mrtdump_bgp",
    "implementations/bird6-mrtdump_bgp",
    "implementations/openbgpd_bgp",
    "implementations/quagga_bgp",
]


def output(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.mark.parametrize("name", UPDATE_FILES)
def test_prefixes_and_paths_agree_with_bgpdump(data, name):
    theirs = collections.Counter()
    for fields in (line.split("|") for line in output("bgpdump", "-m", data / "mrt" / name)):
        if fields[2] not in ("A", "W"):
            continue
        prefix = fields[5] if "." in fields[5] else str(ipaddress.ip_network(fields[5]))
        path = "" if fields[2] == "W" else fields[7 if fields[0].endswith("_AP") else 6]
        # RFC 7607 makes a path with AS 0 a withdrawal.
        theirs[f"W|{prefix}" if fields[2] == "W" or " 0 " in f" {path} " else f"A|{prefix}|{path}"] += 1
    lines = run("bgp_decode", data / "mrt" / name, check=True).stdout.splitlines()
    ours = collections.Counter(line for line in lines if line[0] in "AW")
    assert theirs and (list(ours - theirs)[:5], list(theirs - ours)[:5]) == ([], [])
    assert [line for line in lines if line[0] == "!" and "AS 0" not in line] == []


def repaired(update):
    """That of bgp-addpath.pcap has an empty NEXT_HOP, and its multiprotocol attributes twice and flagged well-known."""
    withdrawn, common, *by_family, routes = re.fullmatch(
        "f{32}.{6}(.{36}).{4}(.*?)(400e19.*)(400e3d.*)(0000000a.*)\n", update
    ).groups()
    text = ""
    for family in by_family:
        attributes = common.replace("400300", "40030401020304") + re.sub("40(0e19|0f13|0e3d|0f2b)", r"80\1", family)
        text += wire.message(wire.UPDATE, bytes.fromhex(f"{withdrawn}{len(attributes) // 2:04x}{attributes}{routes}")).hex()
    return text + "\n"


def test_every_capture_decodes(data):
    captures = sorted((data / "pcap").glob("*.pcap*"))
    assert len(captures) >= 22
    unicast = ["bgp.nlri_prefix", "bgp.mp_reach_nlri_ipv4_prefix", "bgp.mp_reach_nlri_ipv6_prefix"]
    fields = [
        "tcp.stream",
        "tcp.srcport",
        "tcp.seq_raw",
        "tcp.payload",
        "bgp.type",
        "bgp.update.path_attribute.mp_reach_nlri.safi",
        *unicast,
    ]
    for capture in captures:
        streams, certain, possible, messages = collections.defaultdict(dict), set(), set(), 0
        for line in output(
            "tshark",
            "-n",
            "-r",
            capture,
            "-d",
            "tcp.port==1-65535,bgp",
            "-o",
            "tcp.analyze_sequence_numbers:FALSE",
            "-Y",
            "tcp.len > 0",
            "-T",
            "fields",
            *(word for field in fields for word in ("-e", field)),
        ):
            stream, port, sequence, payload, types, safis, *prefixes = line.split("\t")
            streams[stream, port][sequence, payload] = payload
            addresses = set(",".join(prefixes).split(",")) - {""}
            possible |= addresses
            certain |= addresses if set(safis.split(",")) <= {"", "1"} else set()
            messages += bool(types)
        text = "".join("".join(parts.values()) + "\n" for parts in streams.values())
        if capture.name == "bgp-addpath.pcap":
            assert "MP_REACH_NLRI has the wrong flags" in run("bgp_decode", input=text).stdout
            text = repaired(text)
        lines = run("bgp_decode", input=text, check=True).stdout.splitlines()
        announced = {line[2:].partition("/")[0] for line in lines if line[0] == "A"}
        assert [line for line in lines if line[0] == "!"] == [], capture.name
        assert sum(line[0] == "M" for line in lines) >= messages > 0, capture.name
        assert certain <= announced <= possible, capture.name
