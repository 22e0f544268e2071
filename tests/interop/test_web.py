"""The looking glass in Chromium, its bounds, and birdwatcher's API. PATHSEAL_SCREENSHOTS names a folder for pictures."""

import datetime
import html
import os
import re
import signal
import socket
import time
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.common.by import By

from browser import chromium, console_errors, fetch, fetch_json, resize
from fixtures import P1, P2, P3, V6, ip, many, run, scripted
from netlab import wire
from netlab.pathseal import make_key, neighbor
from netlab.wait import until, until_equal

HOSTILE = "<script>document.title='owned'</script><img src=x onerror=alert(1)>\"'&"
STRICT = ["reject-origin-invalid", "reject-aspa-invalid", "accept-all"]
SIGNING = {"send": True, "receive": True}
EAGER = {"timers": {"connect-retry": 1}}


def secured_edge(net):
    """P2 comes signed over one transit, plain over another, leaked by a peer, and hijacked by a customer."""
    keys = [make_key(net.host(number), asn) for number, asn in ((6, 64496), (2, 64497))]
    providers = {64496: [64497, 64498], 64498: [64499], 64497: [64499]}
    static = {
        "vrp": [{"prefix": P2, "max-length": 24, "as": 64496}],
        "aspa": [{"customer": customer, "provider": listed} for customer, listed in providers.items()],
        "router-key": [{"as": key["asn"], "public-key": key["pubkey"]} for key in keys],
    }
    edge = net.pathseal(
        scripted(2, 64497, description="Transit North", local_role="customer", bgpsec={"receive": True}, import_policy=STRICT),
        scripted(3, 64499, description="Transit South", local_role="customer", import_policy=STRICT),
        scripted(4, 64505, description="Exchange peer", local_role="peer", import_policy=STRICT),
        scripted(5, 64511, description="Customer", local_role="provider", import_policy=STRICT),
        rpki={"static": static},
        asn=64500,
        sections={"defense": {"protect": [{"prefix": P2, "origin-as": [64496]}]}},
    )
    signer = {"rpki": {"static": static}, "bgpsec": {"signing-key": "router.pem"}}
    transit = [neighbor(ip(1), 64500, bgpsec=SIGNING, **EAGER), neighbor(ip(6), 64496, bgpsec=SIGNING, passive=True)]
    net.pathseal(*transit, number=2, asn=64497, **signer)
    net.pathseal(neighbor(ip(2), 64497, bgpsec=SIGNING, **EAGER), number=6, asn=64496, originate=(P2,), **signer)
    speakers = {number: net.speaker(number, asn=asn) for number, asn in ((3, 64499), (4, 64505), (5, 64511))}
    speakers[3].announce(P2, path=[64499, 64498, 64496], extra=wire.attribute(wire.COMMUNITIES, wire.u32(64499 << 16 | 100)))
    speakers[3].announce(*many(250), path=[64499, 64510])
    speakers[3].announce(V6, path=[64499, 64510])
    speakers[4].announce(P2, path=[64505, 64498, 64496])
    speakers[5].announce(P2)
    until_equal(lambda: (len(edge.show("routes", P2)), edge.route(P2).get("bgpsec"), len(edge.show("alerts"))), (4, "valid", 1))
    return edge


def texts(driver, selector):
    return driver.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent.trim())", selector
    )


def search(driver, text):
    field = driver.find_element(By.NAME, "q")
    field.clear()
    field.send_keys(text)
    before = driver.current_url
    driver.find_element(By.TAG_NAME, "button").click()
    until(lambda: driver.current_url != before and texts(driver, "h1"))


def test_a_visitor_finds_routes_and_their_reasons(net):
    edge = secured_edge(net)
    url = edge.serve_web()
    with chromium(net.host(1)) as driver:
        driver.get(url)
        assert texts(driver, ".figure") == ["4 of 4", "252", "1", "1"]
        assert (
            texts(driver, ".legend a")
            == "valid3 not-found251 invalid1 valid254 unknown0 invalid1 valid1 pending0 not-valid0".split()
        )
        assert "wrong-origin" in texts(driver, "td") and "Transit North" in texts(driver, "td")

        search(driver, " 203.0.113.7 ")
        assert texts(driver, "h1") == [P2]
        boxes = driver.execute_script(
            "return [...document.querySelectorAll('.graph a')].map(box => [...box.querySelectorAll('text')].map(t => t.textContent))"
        )
        for box in (
            ["AS64496", "ROV: valid", "ASPA: to its provider", "BGPsec: verifies"],
            ["AS64497", "BGPsec: verifies"],
            ["AS64498", "ASPA: to no provider"],
            ["AS64511", "ROV: invalid"],
            [ip(2), "best"],
            [ip(4), "rejected"],
            ["AS64500, this router"],
        ):
            assert box in boxes
        assert "AS64505 is not a provider of AS64498" in texts(driver, ".paths")[0]
        shared = driver.current_url
        for text, expected in [("AS64511", [P2]), ("64499:100", [P2]), ("64498", [])]:
            search(driver, text)
            assert texts(driver, "td:first-child") == expected
        driver.find_element(By.LINK_TEXT, "Anywhere in the path").click()
        assert texts(driver, "td:first-child") == [P2, P2]
        driver.get(shared)
        assert texts(driver, "h1") == [P2]

        driver.get(f"{url}neighbor?name={ip(3)}")
        pages = [texts(driver, "td:first-child")]
        while driver.find_elements(By.LINK_TEXT, "Next page"):
            driver.find_element(By.LINK_TEXT, "Next page").click()
            pages.append(texts(driver, "td:first-child"))
        assert (sum(pages, []), len(pages)) == ([*many(250), P2, V6], 3)
        driver.get(f"{url}neighbor?name={ip(4)}")
        driver.find_element(By.PARTIAL_LINK_TEXT, "Rejected").click()
        assert "policy reject-aspa-invalid" in texts(driver, "td:last-child")[0]
        driver.find_element(By.LINK_TEXT, "Not sent").click()
        assert "Only-to-Customer" in texts(driver, "td:last-child")[0]

        views = {"overview": "", "prefix": f"prefix?prefix={P2}", "neighbor": f"neighbor?name={ip(4)}&view=unexported"}
        for device, size in {"desktop": (1100, 760), "phone": (375, 1400)}.items():
            resize(driver, *size)
            for name, link in views.items():
                driver.get(url + link)
                assert driver.execute_script("return document.documentElement.scrollWidth") <= size[0], (device, name)
                if folder := os.environ.get("PATHSEAL_SCREENSHOTS"):
                    driver.save_screenshot(f"{folder}/{name}-{device}.png")
        assert console_errors(driver) == []


def test_the_overview_updates_itself_and_outside_text_stays_text(net):
    edge = net.pathseal(scripted(2, description=HOSTILE))
    url = edge.serve_web()
    with chromium(net.host(1)) as driver:
        driver.get(url)
        assert texts(driver, ".figure")[0] == "0 of 1"
        speaker = net.speaker(2)
        until(lambda: texts(driver, ".figure")[0] == "1 of 1")
        speaker.send(wire.message(wire.NOTIFICATION, b"\6\2" + bytes([len(HOSTILE)]) + HOSTILE.encode()))
        until(lambda: any(HOSTILE in text for text in texts(driver, "[data-label='Last error']")))
        assert HOSTILE in texts(driver, "td") and console_errors(driver) == []
        edge.stop()
        until(lambda: "does not answer" in driver.find_element(By.ID, "stale").text)
        edge.start()
        until(lambda: not driver.find_element(By.ID, "stale").is_displayed())
        driver.get(f"{url}neighbor?name={ip(2)}")
        assert HOSTILE in texts(driver, "h1")[0]
        search(driver, HOSTILE.replace("/", ""))
        assert driver.find_element(By.NAME, "q").get_attribute("value") == HOSTILE.replace("/", "")
        assert texts(driver, "img, main script") == [] and driver.title != "owned"


def test_it_shows_no_secrets_and_changes_nothing(net):
    host = net.host(1)
    edge = net.pathseal(
        scripted(2), scripted(3, md5_password="hunter2"), rpki={"file": [{"path": str(host.folder / "absent.json")}]}
    )
    net.speaker(2).announce(P1)
    edge.wait_route(P1)
    edge.cli("announce", P3, "label", "private-label")
    url = edge.serve_web("--rate", 1000)
    seen, waiting = set(), ["", "birdwatcher/status", "birdwatcher/protocols/bgp", "birdwatcher/routes/table/master"]
    while waiting:
        seen.add(link := waiting.pop())
        status, headers, text = fetch(host, url + link)
        assert status == 200 and "default-src 'self'" in headers["Content-Security-Policy"], link
        assert not re.search(f"hunter2|private-label|{host.folder}|MD5|https?://(?!www.w3.org)", text), link
        found = {html.unescape(target) for target in re.findall(r'(?:href|src)="(?:\./)?([^"]*)"', text)} | {
            f"prefix?prefix={P3}"
        }
        waiting += found - seen - set(waiting)
    assert len(seen) > 20
    for method in ("POST", "PUT", "DELETE"):
        assert fetch(host, url, method, body="x" * 1000)[0] == 405
    assert fetch(host, url, "HEAD")[::2] == (200, "")
    edge.stop()
    status, _, text = fetch(host, url)
    assert status == 503 and str(host.folder) not in text and str(edge.socket) in edge.web.log()
    assert edge.web.stop(signal.SIGTERM) == 0


@pytest.mark.parametrize(
    "link, status, words",
    [
        ("search?q=nonsense", 400, "no prefix, address, AS number or community"),
        ("search?q=10.0.0.1/8", 400, "did you mean 10.0.0.0/8?"),
        ("search?q=%zz", 400, "hexadecimal"),
        ("search?q=%00", 400, "control character"),
        ("routes?rov=good", 400, "not a validation state"),
        ("routes?orign=1", 400, "did you mean"),
        ("search?q=AS+1.10", 200, "Routes from AS65546"),
        ("routes?after=x", 400, "x"),
        ("neighbor?name=10.0.0.9", 404, "not a neighbor"),
        ("../etc/passwd", 404, "no such page"),
        ("birdwatcher/routes/protocol/x", 404, '{"error"'),
        ("?" + "x" * 9000, 431, "8 KiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_told_why(net, link, status, words):
    answer = fetch(net.host(1), net.pathseal().serve_web() + link)
    assert answer[0] == status and words in answer[2]


def connect(host, url, request=b""):
    connection = host.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(60)
    connection.connect((urlsplit(url).hostname, urlsplit(url).port))
    connection.sendall(request)
    return connection


def test_one_visitor_cannot_keep_others_out(net):
    edge = net.pathseal(scripted(2))
    speaker = net.speaker(2)
    for start in range(0, 40000, 500):
        speaker.announce(*many(40000)[start : start + 500])
    until_equal(lambda: edge.neighbor(ip(2))["received"], 40000)
    url = edge.serve_web("--rate", 5, address=ip(1))
    rude, polite = net.host(3), net.host(4)
    stalled = [connect(rude, url, b"GET /birdwatcher/routes/table/master HTTP/1.1\r\n\r\n") for _ in range(10)]
    assert all(connection.recv(12) == b"HTTP/1.1 200" for connection in stalled)
    until(lambda: 429 in [fetch(rude, url)[0] for _ in range(30)])
    slow = connect(polite, url, b"GET / HT")
    silent = [connect(rude, url) for _ in range(300)]
    assert silent[0].recv(1) == b""
    slow.sendall(b"TP/1.0\r\n\r\n")
    assert slow.recv(12) == b"HTTP/1.1 200"
    assert len(fetch_json(polite, url + "birdwatcher/routes/table/master")["routes"]) == 40000
    assert len(edge.show("routes")) == 40000
    assert silent[-1].recv(1) == b""  # After ten seconds without a request.
    assert fetch(rude, url)[0] == 200


def test_the_address_is_loopback_unless_it_is_given(net):
    edge = net.pathseal()
    assert edge.watch("web").log() == "The looking glass is at http://127.0.0.1:8179/\n"
    with edge.host.entered():
        for address, cause in [
            ("127.0.0.1:8179", "already in use"),
            ("10.9.9.9:80", "Cannot assign"),
            ("8179", "not an address"),
        ]:
            assert cause in run("pathseal", "web", "--listen", address).stderr
    assert fetch(net.host(2), edge.serve_web(address="[::]").replace("[::]", ip(1)))[0] == 200


def seconds_since(text):
    return time.time() - datetime.datetime.strptime(text + "Z", "%Y-%m-%d %H:%M:%S%z").timestamp()


def test_birdwatchers_endpoints_have_the_fields_and_types_that_alice_lg_reads(net):
    statement = {"name": "s", "match": {"prefix": [P2]}, "set": {"add-community": ["65000:1101:9"]}, "then": "reject"}
    edge = net.pathseal(
        scripted(2, description="Member", import_policy=["tag", "accept-all"]),
        scripted(3, export_policy=["reject-all"]),
        neighbor("2001:db8::4", 65004, passive=True, enabled=False),
        sections={"policies": {"policy": [{"name": "tag", "statement": [statement]}]}},
    )
    extra = wire.attribute(wire.MED, wire.u32(5)) + wire.attribute(wire.COMMUNITIES, wire.u32(0xFFFF029A))
    extra += wire.attribute(wire.EXTENDED_COMMUNITIES, bytes.fromhex("0002fde800000007"))
    speaker = net.speaker(2)
    net.speaker(3)
    speaker.announce(P1, P2, path=[65002, 4200000000], extra=extra)
    speaker.announce(V6)
    edge.wait_route(V6)
    url = edge.serve_web() + "birdwatcher"

    def ask(path):
        answer = fetch_json(net.host(1), url + path)
        api = answer["api"]
        assert isinstance(api["Version"], str) and api["result_from_cache"] is False
        times = [datetime.datetime.fromisoformat(text) for text in (api["cache_status"]["cached_at"]["date"], answer["ttl"])]
        assert times[0] < times[1]
        return answer

    status = ask("/status")["status"]
    assert status["router_id"] == ip(1) and all(
        0 <= seconds_since(status[key]) < 100 for key in ("current_server", "last_reboot", "last_reconfig")
    )
    protocols = ask("/protocols/bgp")["protocols"]
    assert list(protocols) == ["bgp_192_0_2_2", "bgp_192_0_2_3", "bgp_2001_db8__4"]
    member = protocols["bgp_192_0_2_2"]
    expected = {"bird_protocol": "BGP", "neighbor_address": ip(2), "neighbor_as": 65002, "state": "up", "description": "Member"}
    assert {key: member[key] for key in expected} == expected and seconds_since(member["state_changed"]) < 100
    assert member["routes"] == {"imported": 2, "filtered": 1, "exported": 0, "preferred": 2}
    assert member["channels"]["ipv6"]["routes_count"]["imported"] == 1
    assert [entry["state"] for entry in ask("/protocols/short?uncached=true")["protocols"].values()] == ["up", "up", "down"]

    for path, networks in {
        "protocol/bgp_192_0_2_2": [P1, V6],
        "filtered/bgp_192_0_2_2": [P2],
        "noexport/bgp_192_0_2_2": [],
        "noexport/bgp_192_0_2_3": [P1, V6],
        "noexport/bgp_2001_db8__4": [],
        "table/master": [P1, V6],
        "table/master6": [V6],
        "table/master4/filtered": [P2],
    }.items():
        assert [route["network"] for route in ask(f"/routes/{path}")["routes"]] == networks, path
    (route,) = ask("/routes/filtered/bgp_192_0_2_2")["routes"]
    assert [route[key] for key in ("from_protocol", "gateway", "learnt_from", "primary")] == [
        "bgp_192_0_2_2",
        ip(2),
        ip(2),
        False,
    ]
    assert seconds_since(route["age"]) < 100 and route["bgp"] == {
        "origin": "IGP",
        "as_path": ["65002", "4200000000"],
        "next_hop": ip(2),
        "local_pref": "100",
        "med": "5",
        "communities": [[65535, 666]],
        "large_communities": [[65000, 1101, 9]],
        "ext_communities": [["rt", "65000", "7"]],
    }
