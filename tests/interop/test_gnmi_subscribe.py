"""gNMI's Subscribe."""

import itertools

import pytest

from fixtures import P1, ip, many, scripted, status_of
from netlab.gnmi import OPENCONFIG_NEIGHBOR, SECOND, Subscription, path
from netlab.pathseal import neighbor
from netlab.wait import NotYet, until, until_equal

BGP = "/pathseal:bgp"
FIRST = f"{BGP}/neighbor[address={ip(2)}]"
STATE = f"{FIRST}/state/session-state"
TENTH = SECOND // 10


@pytest.fixture
def edge(net):
    return net.pathseal(scripted(2, description="first", md5_password="hunter2"), scripted(3))


@pytest.fixture
def gnmi(net, edge):
    return net.gnmi(edge)


def on_change(text, **fields):
    return {"path": text, "mode": "ON_CHANGE", **fields}


def sampled(text, interval=TENTH, **fields):
    return {"path": text, "mode": "SAMPLE", "sample_interval": interval, **fields}


def test_once_sends_each_leaf_and_ends(gnmi):
    once = gnmi.subscribe("neighbor", "as", "neighbor[address=192.0.2.9]", mode="ONCE", prefix={**path(BGP), "target": "edge"})
    once.take()
    assert once.last.update.prefix.target == "edge" and once.last.update.timestamp
    once.until_sync()
    wanted = {f"{BGP}/as": 65000, f"{FIRST}/md5-password": "********", f"{FIRST}/timers/hold-time": 90, STATE: "active"}
    assert wanted.items() <= once.cache.items() and not any(isinstance(value, dict) for value in once.cache.values())
    with pytest.raises(EOFError):
        once.take()
    assert gnmi.subscribe(BGP, mode="ONCE", updates_only=True).until_sync() == {}


def test_poll(edge, gnmi):
    poll = gnmi.subscribe(f"{BGP}/*/description", mode="POLL", encoding="PROTO", updates_only=True)
    assert poll.until_sync() == {}
    for text in ("first", "changed", "changed"):
        edge.cli("config", "set", "bgp", "neighbor", ip(2), "description", text)
        poll.send(poll={})
        assert poll.until_sync() == {f"{FIRST}/description": text}
    poll.send(subscribe={})
    assert status_of(poll.take).startswith("INVALID_ARGUMENT")


def test_on_change_follows_sessions_routes_and_commits(net, edge, gnmi):
    third = f"{BGP}/neighbor[address={ip(3)}]"
    route = f"{BGP}/route[prefix={P1}]"
    stream = gnmi.subscribe(on_change(f"{BGP}/neighbor/state/session-state"), on_change(f"{route}/path/best"))
    dashboard = gnmi.subscribe(on_change(f"{OPENCONFIG_NEIGHBOR}[neighbor-address={ip(3)}]/state/session-state"))
    assert stream.until_sync() == {STATE: "active", f"{third}/state/session-state": "active"}
    (name,) = dashboard.until_sync()
    speaker = net.speaker(3)
    assert list(stream.until_value(f"{third}/state/session-state", "established").values) == [f"{third}/state/session-state"]
    dashboard.until_value(name, "ESTABLISHED")
    assert dashboard.last.update.prefix.origin == "openconfig"
    speaker.announce(P1)
    stream.until_value(f"{route}/path[neighbor={ip(3)}][path-id=0]/best", True)
    edge.cli("config", "delete", "bgp", "neighbor", ip(3))
    next(batch for batch in stream if stream.cache == {STATE: "active"})


def test_a_subscriber_holds_what_a_new_one_would_get(edge, gnmi):
    stream = gnmi.subscribe(on_change("/"))
    stream.until_sync()
    for number, words in enumerate(
        [
            f"set bgp neighbor {ip(2)} timers hold-time 30",
            f"set bgp neighbor {ip(4)} peer-as 4",
            "set policies prefix-set s member 10.0.0.0/8 11.0.0.0/8",
            f"delete bgp neighbor {ip(4)}",
            f"delete bgp neighbor {ip(2)} timers",
            f"delete bgp neighbor {ip(2)} description",
            "delete policies",
        ]
    ):
        edge.cli("config", *words.split())
        stream.until_value("/pathseal:commits/running", number + 2)
    edge.cli("config", "set", "bgp", "hostname", "last")
    fresh = gnmi.subscribe("/", mode="ONCE").until_sync()
    next(batch for batch in stream if stream.cache == fresh)
    assert fresh[f"{FIRST}/timers/hold-time"] == 90


def test_samples_heartbeats_and_updates_only(edge, gnmi):
    def next_values(stream, count):
        return [batch.values for batch in itertools.islice(stream, count)]

    description = {f"{FIRST}/description": "first"}
    for subscription in (
        sampled(f"{FIRST}/description"),
        sampled(f"{FIRST}/description", 0),
        sampled(f"{FIRST}/description", suppress_redundant=True, heartbeat_interval=2 * TENTH),
        on_change(f"{FIRST}/description", heartbeat_interval=TENTH),
    ):
        stream = gnmi.subscribe(subscription, updates_only=True)
        assert stream.take().is_sync and next_values(stream, 3) == [description] * 3

    # The sampled AS is the clock: what is quiet for five samples sends nothing.
    for quiet in (sampled(FIRST, suppress_redundant=True), on_change(FIRST), {"path": FIRST}):
        stream = gnmi.subscribe(quiet, sampled(f"{BGP}/as"), updates_only=True)
        assert stream.take().is_sync and next_values(stream, 5) == [{f"{BGP}/as": 65000}] * 5
        port = 1000 + len(str(quiet))
        edge.cli("config", "set", "bgp", "neighbor", ip(2), "port", port)
        assert stream.until_value(f"{FIRST}/port", port).values.keys() <= {f"{FIRST}/port", f"{BGP}/as"}


def test_the_status_codes(gnmi):
    for paths, options, code in [
        ([], {}, "INVALID_ARGUMENT"),
        ([sampled(BGP, 1000)], {}, "INVALID_ARGUMENT"),
        ([on_change(BGP, heartbeat_interval=1)], {}, "INVALID_ARGUMENT"),
        ([{"path": BGP, "sample_interval": SECOND}], {}, "INVALID_ARGUMENT"),
        ([sampled(BGP, SECOND + step) for step in range(17)], {}, "INVALID_ARGUMENT"),
        ([f"{BGP}/neighbor[address=x]"], {}, "INVALID_ARGUMENT"),
        ([f"{BGP}/nonsense"], {}, "UNIMPLEMENTED"),
        ([BGP], {"encoding": "BYTES"}, "UNIMPLEMENTED"),
        ([BGP], {"qos": {"marking": 10}}, "UNIMPLEMENTED"),
    ]:
        assert status_of(gnmi.subscribe(*paths, **options).take).startswith(code), paths
    assert status_of(Subscription(gnmi.channel, {"poll": {}}).take).startswith("INVALID_ARGUMENT")
    stream = gnmi.subscribe(sampled(f"{BGP}/as", 2**64 - 1))
    stream.until_sync()
    stream.send(subscribe={})
    assert status_of(stream.take).startswith("INVALID_ARGUMENT")


def test_subscriptions_are_counted_and_a_place_comes_free(edge, gnmi):
    streams = [gnmi.subscribe(f"{BGP}/as") for _ in range(16)]
    assert all(stream.until_sync() for stream in streams)
    assert status_of(gnmi.subscribe(BGP).take).startswith("RESOURCE_EXHAUSTED")
    assert gnmi.get(f"{BGP}/as") == 65000
    streams[0].call.cancel()

    def once():
        try:
            return gnmi.subscribe(f"{BGP}/as", mode="ONCE").until_sync()
        except Exception as error:
            raise NotYet(error) from error

    until(once)
    assert edge.stop() == 0


def test_nothing_is_queued_for_a_subscriber_that_stops_reading(net):
    edge = net.pathseal(scripted(2), scripted(3), *(neighbor(f"10.0.0.{n}", 7, passive=True) for n in range(1, 200)))
    # Its first sample alone is more than this window takes.
    stuck = net.gnmi(edge, ("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)).subscribe(
        sampled(BGP), reading=False
    )
    stuck.call.initial_metadata()
    other = net.gnmi(edge).subscribe(sampled(f"{BGP}/hostname"))
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(*many(500))
    until_equal(lambda: len(sink.routes), 500)
    for name in ("meanwhile", "at-last"):
        edge.cli("config", "set", "bgp", "hostname", name)
        for _ in range(3):
            other.until_value(f"{BGP}/hostname", name)
    stuck.start_reading()
    assert next(batch.values[f"{BGP}/hostname"] for batch in stuck if f"{BGP}/hostname" in batch.values) == "at-last"
