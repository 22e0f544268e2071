"""How long each page of the looking glass takes on full tables, and what its visitors cost routing."""
import http.client
import json
import statistics
import tempfile
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

from netlab.lab import Host, Lab
from netlab.pathseal import Pathseal
from netlab.wait import until, until_equal

from .delays import FEEDS, ONLOOKER, PROBER, PROBES, delays_during
from .load import CACHE, CACHE_PORT, PATIENCE, ROUTER, ROUTER_AS, Load, Table, address_of, announcement, as_of
from .policies import Filters

MEMBERS, TRIALS, VISITORS = 200, 20, 8
#: It is sent only the short prefixes.
CHOOSY = 4


def _configuration(table: Table) -> str:
    text = Filters(table.unwanted()).pathseal(FEEDS) + f"rpki cache c {{ address {CACHE}; port {CACHE_PORT}; max-version 1 }}\n"
    text += "policies policy short statement s { match prefix 0.0.0.0/0^0-20; then accept }\n"
    text += f"kernel enabled\nbgp {{ as {ROUTER_AS}; router-id {ROUTER}\n"
    for index in range(MEMBERS):
        imports = f"reject-origin-invalid filters tag-{index}" if index < FEEDS else "accept-all"
        exports = {CHOOSY: "short", ONLOOKER: "accept-all"}.get(index, "reject-all")
        text += f"neighbor {address_of(index)} {{ peer-as {as_of(index)}; passive; import-policy {imports}; export-policy {exports} }}\n"
    return text + "}\n"


def _fetch(host: Host, url: str, link: str) -> tuple[float, bytes]:
    """In milliseconds, with the connection."""
    with host.entered():
        began = time.monotonic()
        connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)
        connection.request("GET", "/" + link)
        response = connection.getresponse()
        body = response.read()
    assert response.status == 200, body
    return 1000 * (time.monotonic() - began), body


def _pages(router: Pathseal) -> dict[str, str]:
    route = router.show("routes", "64.0.0.0/10", "more-specifics", "best")[-1]
    return {
        "the overview": "",
        "an address, with its graph": f"search?q={route['prefix'].partition('/')[0]}",
        "an origin AS": f"search?q=AS{route['as-path'][-1]}",
        "an AS anywhere, which no path has": "routes?via=64511",
        "a community that most routes have": "search?q=65000:100",
        "a community that none has": "search?q=64511:1",
        "ROV invalid": "routes?rov=invalid",
        "a neighbor's accepted routes": f"neighbor?name={address_of(0)}",
        "their last page": f"neighbor?name={address_of(0)}&after=223.255.0.0/16",
        "its rejected routes": f"neighbor?name={address_of(0)}&view=rejected",
        "those of a neighbor that has none": f"neighbor?name={address_of(CHOOSY)}&view=rejected",
        "routes that are sent": f"neighbor?name={address_of(CHOOSY)}&view=exported",
        "routes that are not sent": f"neighbor?name={address_of(CHOOSY)}&view=unexported",
    }


def _crowd(host: Host, url: str, links: list[str]) -> None:
    def visit() -> None:
        for link in links * 2:
            _fetch(host, url, link)

    visitors = [threading.Thread(target=visit) for _ in range(VISITORS)]
    for visitor in visitors:
        visitor.start()
    for visitor in visitors:
        visitor.join()


def run(table: Table) -> None:
    feeds = table.feeds(FEEDS)
    with tempfile.TemporaryDirectory(prefix="pathseal-") as folder, Lab(Path(folder)) as lab:
        load = Load(lab, table, MEMBERS)
        load.unrecorded = set(range(MEMBERS)) - {ONLOOKER}
        router = Pathseal(load.router, ROUTER_AS, [], text=_configuration(table))
        until_equal(lambda: router.show("rpki")["vrps"], table.vrps, PATIENCE)
        for index in range(MEMBERS):
            load.connect(index)
        load.send(feeds)
        load.sessions[PROBER].sendall(b"".join(announcement(PROBER, [], [probe]) for probe in PROBES))
        load.wait_quiet()
        until(lambda: not router.show("status")["busy"], PATIENCE)
        print(router.cli("show", "routes", "count"), end="")
        url = router.serve_web("--rate", 100_000)
        pages = _pages(router)
        for name, link in pages.items():
            times = [_fetch(router.host, url, link)[0] for _ in range(TRIALS)]
            print(f"{name}: median {statistics.median(times):.0f} ms, longest of {TRIALS} {max(times):.0f} ms", flush=True)
        probes = list(PROBES)
        delays = delays_during(load, router, probes, lambda: _crowd(router.host, url, list(pages.values())))
        print(f"a withdrawal while {VISITORS} visitors fetch those pages without a pause: {delays}")
        print(f"a withdrawal during show policy: {delays_during(load, router, probes, lambda: router.cli('show', 'policy'))}")
        milliseconds, body = _fetch(router.host, url, "birdwatcher/routes/table/master")
        routes = body.count(b'"network"')
        assert body.endswith(b"]}") and json.loads(body.rpartition(b"\n")[2][:-2])
        print(f"birdwatcher's table: {routes:,} routes, {len(body) >> 20} MiB, {milliseconds / 1000:.1f} s")
        print(f"the looking glass's peak memory: {router.web.memory('VmHWM') >> 20} MiB")
