"""`pathseal audit` and the prefix lists."""
import bz2
import collections
import csv
import ipaddress
import json
import random
import struct

import pytest

import naive_audit
from fixtures import P1, P2, P3, ip, many, run, scripted
from netlab import real_data, wire
from netlab.routers import BirdDaemon
from netlab.stayrtr import export, roa
from netlab.wait import until_equal

SECTIONS = "announcements left-out prefixes invalid-reasons invalid-causes invalid-only-prefixes vrps max-lengths".split()


def counts(result):
    nonzero = {section: {name: count for name, count in result[section].items() if count} for section in SECTIONS}
    return {section: classes for section, classes in nonzero.items() if classes}


def write_mrt(file, routes):
    """Each route has a peer of its own."""
    records = []
    for number, (prefix, path) in enumerate(routes):
        attributes = wire.attribute(wire.ORIGIN, b"\0") + wire.attribute(wire.AS_PATH, wire.as_path(path))
        update = (
            wire.update(wire.mp_reach([prefix], bytes(15) + b"\1") + attributes)
            if ":" in prefix
            else wire.update(attributes + wire.attribute(wire.NEXT_HOP, b"\1\1\1\1"), wire.nlri([prefix]))
        )
        body = struct.pack("!IIHHII", path[0], 1, 0, 1, number + 1, 1) + update
        records.append(struct.pack("!IHHI", 0, 16, 4, len(body)) + body)
    file.write_bytes(b"".join(records))
    return file


def audit(mrt, vrps, *words):
    return json.loads(run("pathseal", "--json", "audit", "--mrt", mrt, "--vrps", vrps, *words, check=True).stdout)


def compare_with_naive(mrt, routes, vrps, folder):
    (folder / "vrps.json").write_text(export(roa(str(prefix), asn, longest) for prefix, longest, asn in vrps))
    result = audit(mrt, folder / "vrps.json")
    assert counts(result) == naive_audit.audit(routes, vrps)
    return result


def test_every_class_equals_a_naive_implementations(tmp_path):
    dice = random.Random(1)

    def prefix(longest):
        base = ipaddress.ip_network(dice.choice([f"10.{dice.randrange(120)}.0.0/16", f"2001:db8:{dice.randrange(120):x}00::/40"]))
        return dice.choice(list(base.subnets(dice.randrange(longest))))

    routes = [(str(prefix(3)), [9, dice.randrange(1, 9), dice.choice([1, 1, 1, 2, 3, 23456])]) for _ in range(1200)] + [
        ("0.0.0.0/0", [9])
    ]
    vrps = [(item, item.prefixlen + dice.randrange(3), dice.choice([0, 1, 1, 2])) for item in (prefix(3) for _ in range(500))]
    mrt = write_mrt(tmp_path / "table", routes)
    result = compare_with_naive(mrt, naive_audit.read_table(mrt), vrps, tmp_path)
    assert [name for section in SECTIONS for name, count in result[section].items() if not count] == ["as-set", "local"]
    assert counts(result["ipv6-unicast"]) == counts(audit(mrt, tmp_path / "vrps.json", "--family", "ipv6-unicast"))


@pytest.mark.table
@pytest.mark.parametrize(
    "name",
    [
        "bview.20020722.2337.gz",
        "bview.ipv4_unicast_add_path.gz",
        "bview.ipv6_unicast_add_path.gz",
        "rib.20140523.0600_firstMB.bz2",
        "rib6.20151101.0600_firstMB.bz2",
        "updates.20160811.1600.gz",
        "updates.20260222.1530.bz2",
    ],
)
def test_real_files_give_what_bgpdump_and_the_naive_audit_give(tmp_path, data, name):
    routes = naive_audit.read_table(data / "mrt" / name)
    dice = random.Random(2)
    sample = dice.sample(
        [route for route in routes if "{" not in route[1] and route[0].prefixlen > 8], min(len(routes) // 2, 3000)
    )
    vrps = [
        (prefix.supernet(dice.randrange(2)), prefix.prefixlen, int(dice.choice(path.split()[-2:]))) for prefix, path in sample
    ]
    result = compare_with_naive(data / "mrt" / name, routes, vrps, tmp_path)
    assert [" is truncated at offset " in warning for warning in result["warnings"]] == [True] * ("firstMB" in name)


@pytest.mark.table
def test_the_full_table_and_other_daemons_files_are_read(data):
    result = audit(real_data.TABLE, real_data.VRPS)
    assert sum(result["announcements"].values()) + sum(result["left-out"].values()) == 577_706 - 3
    assert (sum(result["vrps"].values()), result["warnings"]) == (real_data.VRP_COUNT, [])
    for file in (data / "mrt" / "implementations").iterdir():
        assert audit(file, next((data / "rpki" / "formats").glob("*.csv")))["warnings"] == [], file.name


def test_findings_name_the_fix_and_outside_text_stays_text(tmp_path):
    mrt = write_mrt(tmp_path / "=1+1<script>alert(1)<!--", [("41.77.96.0/21", [13030, 37105, 37515]), (P1, [9, 1])])
    mrt.write_bytes(mrt.read_bytes() + b"\0" * 5)
    (tmp_path / "vrps.csv").write_text(
        "ASN,IP Prefix,Max Length,Trust Anchor\nAS37105,41.77.96.0/21,21,=2+2\nAS1,198.51.100.0/22,24,</script>\n"
    )
    result = audit(mrt, tmp_path / "vrps.csv", "--csv", tmp_path / "out.csv", "--html", tmp_path / "out.html")
    assert [(item["kind"], item["class"], item["advice"]) for item in result["findings"]] == [
        ("invalid-announcement", "shadowed", "Path 13030 37105 37515"),
        ("faulty-roa", "problem", "Add ROAs for 41.77.96.0/21 AS37515"),
        ("loose-roa", "satisfied", f"Replace it by exact ROAs for {P1} AS1"),
    ]
    assert result["unreachable-by-origin"] == [{"as": 37515, "prefixes": 1}]
    assert f"truncated at offset {mrt.stat().st_size - 5}" in result["warnings"][0]
    rows = list(csv.DictReader((tmp_path / "out.csv").open()))
    assert [row["advice"] for row in rows] == [item["advice"] for item in result["findings"]]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())
    page = (tmp_path / "out.html").read_text()
    assert (page.count("<script"), page.count("<!--")) == (2, 0)
    assert mrt.name in json.loads(page.split('id="data">')[1].split("</script>")[0])["title"]
    for words in (["--as", "AS1"], ["--prefix", "198.51.0.0/16"]):
        assert [item["kind"] for item in audit(mrt, tmp_path / "vrps.csv", *words)["findings"]] == ["loose-roa"]
    assert (
        "vrps.csv: this is not an MRT file"
        in run("pathseal", "audit", "--mrt", tmp_path / "vrps.csv", "--vrps", tmp_path / "vrps.csv").stderr
    )


def test_the_running_table_is_audited_and_bird_loads_our_prefix_lists(net):
    vrps = [{"prefix": "100.64.0.0/22", "max-length": 24, "as": 65002}, {"prefix": P1, "max-length": 24, "as": 9}]
    edge = net.pathseal(scripted(2, import_policy=["reject-origin-invalid", "accept-all"]), rpki={"static": {"vrp": vrps}})
    net.speaker(2).announce(P1, P2, P3)
    until_equal(lambda: edge.neighbor(ip(2))["received"], 3)
    assert edge.ask("audit")["announcements"] == {"valid": 1, "invalid": 1, "not-found": 1}
    assert "ip prefix-list ROA_AS65002_V4 permit 100.64.0.0/22 le 24\n" in edge.cli("rpki", "prefix-lists", "cisco")
    assert f"route-filter-list ROA_AS9_V4 {{\n    {P1} exact;" in edge.cli("rpki", "prefix-lists", "junos")
    bird = BirdDaemon(net.host(3), edge.cli("rpki", "prefix-lists", "bird", "--as", 65002))
    assert [bird.ask(f"eval {prefix} ~ ROA_AS65002_V4").split()[-1] for prefix in (P3, "100.64.0.0/25", P1)] == [
        "TRUE",
        "FALSE",
        "FALSE",
    ]


def dated_inputs(folder, *vrps_by_day):
    """The same table on each day. A VRP is a prefix, an AS and a trust anchor."""
    mrt = write_mrt(folder / "table", [(P1, [9, 1]), (P2, [9, 2]), (P3, [9, 3]), ("2001:db8::/32", [9, 23456])])
    words = []
    for day, vrps in enumerate(vrps_by_day, 1):
        file = folder / f"{day}.json"
        file.write_text(export({**roa(prefix, asn), **({"ta": name} if name else {})} for prefix, asn, name in vrps))
        words.append([f"2025-07-{day:02}", mrt, file])
    return [word for day in reversed(words) for word in day]


def trend(*words):
    return json.loads(run("pathseal", "--json", "audit", "trend", *words, check=True).stdout)


def test_every_report_is_broken_down_by_trust_anchor(tmp_path):
    vrps = [(P1, 1, "ripe"), (P1, 1, "arin"), ("203.0.0.0/16", 7, "apnic"), (P2, 8, ""), ("2001:db8::/32", 1, "ripe")]
    _, mrt, file = dated_inputs(tmp_path, vrps)
    result = audit(mrt, file)
    assert {name: counts(part)["announcements"] for name, part in result["trust-anchors"].items()} == {
        "apnic": {"invalid": 1},
        "arin": {"valid": 1},
        "ripe": {"valid": 1},
        "unknown": {"invalid": 1},
    }
    assert counts(result["trust-anchors"]["ripe"]["ipv6-unicast"])["left-out"] == {"as-trans": 1}
    assert [item["trust-anchor"] for item in result["findings"]] == ["apnic+unknown", "apnic", "unknown"]
    for name, part in result["trust-anchors"].items():
        assert counts(audit(mrt, file, "--trust-anchor", name)) == counts(part)
    lines = run("pathseal", "audit", "--mrt", mrt, "--vrps", file).stdout.splitlines()
    assert (lines[2].split()[-4:], lines[3].split()[-4:]) == (["apnic", "arin", "ripe", "unknown"], ["0", "1", "1", "0"])
    assert "they have apnic, arin" in run("pathseal", "audit", "--mrt", mrt, "--vrps", file, "--trust-anchor", "RIPE").stderr
    sources = [{"type": "roa", "tal": name} for name in ("ripe", "arin")]
    for text, expected in [
        (export([{**roa(P1, 1), "source": sources}, {**roa(P2, 1), "ta": {}}]), ["arin", "ripe", "unknown"]),
        (f'ASN,IP Prefix,Max Length,Trust Anchor\nAS1,{P1},24,"RIPE, ""NCC"""\nAS1,{P2},24,N/A\n', ["ripe ncc", "unknown"]),
        (export({**roa(P1, n), "ta": f"a{n}"} for n in range(10, 60)), [*(f"a{n}" for n in range(10, 41)), "others"]),
    ]:
        file.write_text(text)
        assert list(audit(mrt, file)["trust-anchors"]) == expected


def test_a_trend_has_each_days_audit_and_warns_where_vrps_fall_away(tmp_path):
    ripe = [(P1, 1, "ripe"), *((prefix, 1, "ripe") for prefix in many(19))]
    lacnic = [(P2, 7, "lacnic")]
    words = dated_inputs(tmp_path, ripe + lacnic, ripe[:19], ripe[:17] + lacnic, [(*vrp[:2], "") for vrp in ripe[:9]])
    result = trend(*words, "--csv", tmp_path / "out.csv", "--html", tmp_path / "out.html")
    assert result["dates"] == [f"2025-07-0{day}" for day in (1, 2, 3, 4)]
    assert result["announcements"] == {"valid": [1, 1, 1, 1], "not-found": [1, 2, 1, 2], "invalid": [1, 0, 1, 0]}
    assert result["trust-anchors"]["lacnic"]["ipv4-unicast"]["vrps"]["other-problem"] == [1, 0, 1, 0]
    for day in range(4):
        single = audit(tmp_path / "table", tmp_path / f"{day + 1}.json")
        for section in SECTIONS:
            assert {name: series[day] for name, series in result[section].items()} == single[section]
    assert result["warnings"] == [
        "2025-07-02: the VRPs of trust anchor lacnic fall from 1 on 2025-07-01 to 0, by 100%",
        "2025-07-03: the VRPs of trust anchor ripe fall from 19 on 2025-07-02 to 17, by 10%",
        "2025-07-04: the VRPs fall from 18 on 2025-07-03 to 9, by 50%",
    ]
    assert len(trend(*words, "--fall", 5)["warnings"]) == 4
    assert trend(*words, "--family", "ipv6-unicast")["warnings"] == []
    assert trend(*words, "--trust-anchor", "lacnic")["announcements"]["valid"] == [0] * 4
    rows = list(csv.reader((tmp_path / "out.csv").open()))
    assert ["2025-07-03", "lacnic", "ipv4-unicast", "announcements", "invalid", "1"] in rows
    page = json.loads((tmp_path / "out.html").read_text().split('id="data">')[1].split("</script>")[0])
    assert page == {**result, "title": "4 audits, from 2025-07-01 to 2025-07-04"}
    text = run("pathseal", "audit", "trend", *words, check=True).stdout
    assert ["2025-07-02", "1", "2", "0"] in map(str.split, text.splitlines()) and result["warnings"][0] in text
    for wrong, cause in [
        (words[:3], "two dates or more"),
        (words[:5], "the VRP file of 2025-07-03 is missing"),
        (words + words[:3], "2025-07-04 is given twice"),
        (["25-07-04", *words[1:]], "25-07-04 is no date"),
        (["2025-02-30", *words[1:]], "2025-02-30 is no date"),
    ]:
        assert cause in run("pathseal", "audit", "trend", *wrong).stderr


@pytest.mark.table
def test_the_trust_anchors_of_the_global_rpki_are_counted_as_its_files_say(data):
    files = sorted((data / "rpki").glob("rpkiclient_summary_*"))
    mrt = data / "mrt" / "updates.20260222.1530.bz2"
    result = trend("2025-07-20T09:31Z", mrt, files[0], "2025-07-20T10:01Z", mrt, files[1])
    expected = collections.Counter(vrp["ta"] for vrp in json.load(bz2.open(files[1]))["roas"])
    assert {
        name: sum(series[1] for series in part["vrps"].values()) for name, part in result["trust-anchors"].items()
    } == expected
    assert (len(expected), result["warnings"]) == (5, [])
