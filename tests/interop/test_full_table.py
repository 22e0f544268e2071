"""A real Internet table, with the real VRPs."""

import re
import subprocess
import threading

import pytest

from fixtures import US, ip, scripted
from netlab import real_data, wire
from netlab.pathseal import BIN
from netlab.routers import BirdDaemon
from netlab.stayrtr import StayRtr
from netlab.wait import until, until_equal

pytestmark = pytest.mark.table

FEED_AS = real_data.TABLE_AS
SLOW = 150
#: Its next hop is 192.0.2.1, which in the lab is ours.
VIA_OURSELVES = {"109.236.155.1/32"}


@pytest.fixture(scope="module")
def table(data):
    return b"".join(real_data.table_messages())


def feed(**settings):
    return scripted(2, FEED_AS, allow_as_set=True, enforce_first_as=False, **settings)


def column(edge, *filters):
    return {line.split()[0] for line in edge.cli("show", "routes", *filters).splitlines() if line[0].isdigit()}


def test_every_verdict_equals_birds_and_exactly_the_accepted_routes_go_on(net, table):
    cache = StayRtr(net.host(9), real_data.write_unexpiring_vrps(net.host(9).folder / "vrps.json"))
    edge = net.pathseal(
        feed(import_policy=["reject-origin-invalid", "accept-all"]),
        scripted(3),
        asn=64496,
        rpki={"cache": [cache.cache(**{"expire-interval": 3601})]},
    )
    bird = BirdDaemon(
        net.host(4),
        f"""
        roa4 table r4; roa6 table r6;
        protocol rpki {{ roa4 {{ table r4; }}; roa6 {{ table r6; }}; remote {cache.host.ipv4} port {cache.port}; }}
        protocol bgp {{ local as 64496; neighbor {ip(2)} as {FEED_AS}; passive; multihop; ipv4 {{ import all; export none; }}; }}""",
    )
    until_equal(lambda: edge.show("rpki")["vrps"], real_data.VRP_COUNT, SLOW)
    sink = net.speaker(3)
    for address in (US, ip(4)):
        net.speaker(2, asn=FEED_AS, to=address).send(table, wire.withdrawal([], 1))

    def birds_count(name):
        return int(re.search(r"(\d+) of", bird.ask(f"show route table {name} count"))[1])

    until_equal(
        lambda: (birds_count("master4") - len(real_data.WITH_AS_ZERO), birds_count("r4") + birds_count("r6")),
        (real_data.TABLE_PREFIXES, real_data.VRP_COUNT),
        SLOW,
    )
    until_equal(lambda: edge.neighbor(ip(2))["received"], real_data.TABLE_PREFIXES, SLOW)
    verdicts = {}
    for ours, theirs in (("valid", "VALID"), ("invalid", "INVALID"), ("not-found", "UNKNOWN")):
        listing = bird.ask(f"show route table master4 where roa_check(r4, net, bgp_path.last) = ROA_{theirs}")
        verdicts[ours] = column(edge, "origin-validation", ours)
        assert verdicts[ours] ^ (set(re.findall(r"^[\d.]+/\d+", listing, re.M)) - real_data.WITH_AS_ZERO) == set()
    assert sum(map(len, verdicts.values())) == real_data.TABLE_PREFIXES
    assert min(map(len, verdicts.values())) > 50_000
    assert edge.neighbor(ip(2))["times-established"] == 1

    accepted = (verdicts["valid"] | verdicts["not-found"]) - VIA_OURSELVES
    assert column(edge, "accepted") ^ accepted == set()
    until(lambda: sink.routes.copy().keys() == accepted, SLOW)


def test_losing_and_regaining_all_vrps_resets_no_session(net, table):
    file = net.host(1).folder / "vrps.bz2"
    file.write_bytes(real_data.VRPS.read_bytes())
    edge = net.pathseal(
        feed(import_policy=["reject-origin-invalid", "accept-all"], timers={"hold-time": 9}),
        asn=64496,
        rpki={"file": [{"path": str(file), "ignore-expiry": True}]},
    )
    source = net.speaker(2, asn=FEED_AS, hold_time=9)
    source.send(table)

    def settled():
        state = edge.show("rpki")["vrps"], edge.show("status")["busy"], edge.neighbor(ip(2))
        return not state[1] and state[2]["received"] == real_data.TABLE_PREFIXES and (state[0], state[2]["accepted"])

    until(lambda: (settled() or [0])[0] == real_data.VRP_COUNT and not edge.show("status")["busy"], SLOW)
    with_vrps = settled()
    assert with_vrps[1] < real_data.TABLE_PREFIXES - 50_000
    net.host(1).write("vrps.bz2", '{"roas": []}')
    until_equal(settled, (0, real_data.TABLE_PREFIXES - len(VIA_OURSELVES)), SLOW)
    assert "dropped from 723521 to 0" in edge.cli("show", "rpki")
    file.write_bytes(real_data.VRPS.read_bytes())
    until_equal(settled, with_vrps, SLOW)
    assert edge.show("rpki")["warnings"] == []
    assert edge.neighbor(ip(2))["times-established"] == 1
    assert all(isinstance(item, wire.Update) for item in source.history)


def test_a_short_hold_time_survives_loading_and_dumping(net, table):
    edge = net.pathseal(feed(), scripted(3), asn=64496)
    bird = BirdDaemon(
        net.host(3),
        f"""protocol bgp watcher {{ local as 65003; neighbor {US} as 64496; hold time 3;
        connect delay time 1; ipv4 {{ import none; export none; }}; }}""",
    )
    edge.wait_established(ip(3))
    loader = threading.Thread(target=net.speaker(2, asn=FEED_AS).send, args=(table,) * 4)
    loader.start()
    listed = 0
    while loader.is_alive() or listed < real_data.TABLE_PREFIXES or edge.neighbor(ip(3))["state-seconds"] < 7:
        listing = subprocess.run([BIN / "pathseal", "--socket", edge.socket, "show", "routes"], capture_output=True, check=True)
        listed = listing.stdout.count(b"\n") - 1
        assert edge.neighbor(ip(3))["last-error"] is None
    assert "Established" in bird.ask("show protocols watcher")
    assert edge.neighbor(ip(3))["hold-time"] == 3
