"""Our decoder against bgpdump and tshark, on what real routers sent."""

import collections
import ipaddress
import subprocess

import pytest

from fixtures import run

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
            streams[stream, port][sequence] = payload
            addresses = set(",".join(prefixes).split(",")) - {""}
            possible |= addresses
            certain |= addresses if set(safis.split(",")) <= {"", "1"} else set()
            messages += bool(types)
        text = "".join("".join(parts.values()) + "\n" for parts in streams.values())
        if capture.name == "bgp-addpath.pcap":
            # Its multiprotocol attributes are flagged well-known, which RFC 7606 makes an error.
            assert "MP_REACH_NLRI has the wrong flags" in run("bgp_decode", input=text).stdout
            text = text.replace("400e19", "800e19").replace("400f13", "800f13")
        lines = run("bgp_decode", input=text, check=True).stdout.splitlines()
        announced = {line[2:].partition("/")[0] for line in lines if line[0] == "A"}
        assert [line for line in lines if line[0] == "!"] == [], capture.name
        assert sum(line[0] == "M" for line in lines) >= messages > 0, capture.name
        assert certain <= announced <= possible, capture.name
