"""Caches."""

import contextlib
import ssl
import subprocess

import pytest

from fixtures import P1, P2, P3, V6, certificate, ip, many, scripted
from netlab import wire
from netlab.pathseal import make_key
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import until, until_equal
from scripted_cache import ERROR_REPORT, RESET_QUERY, SERIAL_QUERY, ScriptedCache

GUARDED = ["reject-origin-invalid", "accept-all"]


def cache_of(edge, index=0):
    return edge.show("rpki")["caches"][index]


def wait_error(edge, words):
    until_equal(lambda: words if words in (error := cache_of(edge)["last-error"] or "") else error, words)


def vrps(edge):
    return lambda: [vrp["prefix"] for vrp in edge.show("rpki", "vrps")]


@pytest.mark.parametrize("version", [0, 1, 2] if StayRtr.has_aspa() else [0, 1])
def test_stayrtr_in_each_version_with_incremental_updates(net, version):
    keys = [make_key(net.host(9), 65002)]
    cache = StayRtr(net.host(9), export([roa(P1, 65002), roa(V6, 7)], keys), *["-disable.aspa"] * (version == 2), version=version)
    edge = net.pathseal(scripted(2), rpki={"cache": [cache.cache()]})
    peer = net.speaker(2)
    peer.announce(P1, P2)
    peer.announce(V6)
    for prefix, state in ((P1, "valid"), (P2, "not-found"), (V6, "invalid")):
        edge.wait_route(prefix, origin_validation=state)
    before = cache_of(edge)
    assert (before["version"], before["router-keys"], before["state"]) == (version, min(version, 1), "synchronized")

    cache.publish(export([roa(P2, 65002), roa(V6, 7)], keys))
    edge.wait_route(P1, origin_validation="not-found")
    edge.wait_route(P2, origin_validation="valid")
    assert cache_of(edge)["serial"] == before["serial"] + 1


def test_we_step_down_for_stayrtrs_older_aspa_layout_or_its_lack_of_version_2(net):
    aspas = {"ipv4": [{"customer_asid": 1, "providers": [2, 3]}], "ipv6": []}
    cache = StayRtr(net.host(9), export([roa(P1, 1)], provider_authorizations=aspas), version=2 if StayRtr.has_aspa() else 1)
    edge = net.pathseal(rpki={"cache": [cache.cache()]})
    until_equal(lambda: (cache_of(edge)["version"], cache_of(edge)["vrps"]), (1, 1))
    assert ("ASPA" if StayRtr.has_aspa() else "trying version 1") in edge.log()


def test_an_error_or_a_silent_close_makes_us_step_down(net):
    cache = ScriptedCache(net.host(9), version=0)
    edge = net.pathseal(rpki={"cache": [cache.cache()]})
    assert cache.accept()[0] == 2
    cache.connection.close()
    assert cache.accept()[0] == 1
    cache.send(cache.error(4))
    assert cache.accept()[0] == 0
    cache.answer(cache.vrp(P1, 1))
    until_equal(vrps(edge), [P1])
    assert "gave no answer in version 2" in edge.log()


@pytest.mark.parametrize(
    "settings, error",
    [
        ({"ca-file": "cache.crt"}, None),
        ({"ca-file": "cache.crt", "server-name": "cache.example"}, None),
        ({"ca-file": "cache.crt", "server-name": "other.example"}, "hostname mismatch"),
        ({"ca-file": "other.crt"}, "self-signed"),
        ({}, "self-signed"),
    ],
)
def test_tls_with_stayrtr(net, settings, error):
    chain, key = certificate(net.host(1), "cache", names=f"IP:{ip(9)},DNS:cache.example")
    certificate(net.host(1), "other")
    cache = StayRtr(
        net.host(9),
        export([roa(prefix, 1) for prefix in many(5000)]),
        "-tls.bind",
        f"{ip(9)}:324",
        "-tls.cert",
        chain,
        "-tls.key",
        key,
    )
    edge = net.pathseal(rpki={"cache": [{"name": "tls", "address": ip(9), "tls": settings, "retry-interval": 1}]})
    if error:
        wait_error(edge, error)
        assert edge.show("rpki")["vrps"] == 0
    else:
        until_equal(lambda: edge.show("rpki")["vrps"], 5000)
        cache.publish(export([roa(P1, 1)]))
        until_equal(vrps(edge), [P1])


def test_tls_with_a_client_certificate(net):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate(net.host(1), "cache", names=f"IP:{ip(9)}"))
    context.load_verify_locations(certificate(net.host(1), "router")[0])
    context.verify_mode = ssl.CERT_REQUIRED
    cache = ScriptedCache(net.host(9))
    cache.listener = context.wrap_socket(cache.listener, server_side=True)
    with cache.listener:
        edge = net.pathseal(
            rpki={
                "cache": [
                    cache.cache(port=323, tls={"ca-file": "cache.crt", "certificate": "router.crt", "private-key": "router.key"})
                ]
            }
        )
        cache.accept()
        cache.answer(cache.vrp(P1, 1))
        until_equal(vrps(edge), [P1])
        assert cache.connection.getpeercert()["subject"] == ((("commonName", "router"),),)


@pytest.mark.parametrize(
    "credentials, pinned, error",
    [
        ({"password": "pw"}, "host", None),
        ({"private-key": "user"}, "host", None),
        ({"password": "wrong"}, "host", "authentication failed"),
        ({"password": "pw"}, "user", "host key is not the one"),
    ],
)
def test_ssh_with_stayrtr(net, credentials, pinned, error):
    folder = net.host(1).folder
    for name in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ecdsa", "-m", "PEM", "-N", "", "-f", folder / name], check=True)
    cache = StayRtr(
        net.host(9),
        export([roa(prefix, 1) for prefix in many(100_000)]),
        "-ssh.bind",
        f"{ip(9)}:22",
        "-ssh.key",
        folder / "host",
        "-ssh.method.password",
        "-ssh.auth.password",
        "pw",
        "-ssh.method.key",
        "-ssh.auth.key.file",
        folder / "user.pub",
    )
    ssh = {"user": "rpki", "host-key": (folder / f"{pinned}.pub").read_text().strip(), **credentials}
    edge = net.pathseal(rpki={"cache": [{"name": "ssh", "address": ip(9), "ssh": ssh, "retry-interval": 1}]})
    if error:
        wait_error(edge, error)
        assert edge.show("rpki")["vrps"] == 0
        return
    until_equal(lambda: edge.show("rpki")["vrps"], 100_000, timeout=90)
    cache.process.stop()
    cache.host.write("vrps.json", export([roa(P1, 1)]))
    cache.start()
    until_equal(lambda: edge.show("rpki")["vrps"], 1)


@pytest.fixture
def synced(net):
    """Host 2 sends P1, which is valid, and P2, which is invalid. Host 3 sees what is accepted."""
    cache = ScriptedCache(net.host(9))
    edge = net.pathseal(scripted(2, import_policy=GUARDED), scripted(3), rpki={"cache": [cache.cache(**{"max-vrps": 1000})]})
    assert cache.accept()[:2] == (2, RESET_QUERY)
    cache.answer(cache.vrp(P1, 65002), cache.vrp(P2, 7))
    until_equal(vrps(edge), [P1, P2])
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(P1, P2)
    sink.wait_routes(P1)
    until_equal(sink.ends_of_rib, 2)
    sink.history.clear()
    return cache, edge, source, sink


def test_a_broken_transfer_and_a_cache_reset_change_nothing(synced):
    cache, edge, source, sink = synced
    cache.notify()
    cache.begin(cache.vrp(P2, 7, announce=False))
    cache.connection.close()
    assert cache.accept()[1] == SERIAL_QUERY
    cache.send(cache.pdu(8))
    assert cache.read()[1] == RESET_QUERY
    assert vrps(edge)() == [P1, P2]
    cache.answer(cache.vrp(P1, 65002), cache.vrp(P2, 7), cache.vrp(P3, 65002))
    until_equal(vrps(edge), [P3, P1, P2])
    source.announce(P3)
    sink.wait_routes(P1, P3)
    assert len(sink.history) == 1


def test_a_restarted_cache_is_resynchronized_at_once(synced):
    cache, edge, _, sink = synced
    cache.connection.close()
    cache.accept()
    cache.session += 1
    cache.send(cache.error(0, b"unknown session"))
    assert cache.accept()[1] == RESET_QUERY
    cache.answer(cache.vrp(P1, 65002), cache.vrp(P2, 7))
    until_equal(lambda: cache_of(edge)["session-id"], cache.session)
    assert "unknown session" in cache_of(edge)["last-error"]
    assert sink.history == []


@pytest.mark.parametrize(
    "fault, code",
    [
        (lambda cache: [cache.vrp(P3, 1, announce=False)], 6),
        (lambda cache: [cache.vrp(P2, 7)], 7),
        (lambda cache: [b"\2\4\0\0\x7f\xff\xff\xff"], 0),
        (lambda cache: [b"\2\4\0\0\0\0\0\3"], 0),
        (lambda cache: [cache.pdu(99)], 5),
        (lambda cache: [cache.vrp(prefix, 1) for prefix in many(3000)], 1),
    ],
    ids=["unknown-withdrawal", "duplicate", "oversized", "undersized", "unknown-type", "endless"],
)
def test_a_broken_cache_gets_an_error_report_and_a_fresh_start(synced, fault, code):
    cache, edge, _, _ = synced
    with contextlib.suppress(ConnectionError):
        cache.change(*fault(cache))
    assert cache.read()[1:3] == (ERROR_REPORT, code)
    assert vrps(edge)() == [P1, P2]
    assert cache.accept()[1] == RESET_QUERY


def test_a_route_that_turns_valid_comes_in_without_a_refresh_and_alone_is_revalidated(synced):
    cache, edge, source, sink = synced
    source.announce(*many(500))
    until_equal(lambda: len(sink.routes), 501)
    before = edge.show("rpki")["revalidations"]
    cache.change(cache.vrp(P2, 65002))
    sink.wait_route(P2)
    assert edge.show("rpki")["revalidations"] == before + 1
    assert all(isinstance(item, wire.Update) for item in source.history)


def test_earlier_and_local_routes_are_validated_when_data_comes(net):
    cache = ScriptedCache(net.host(9))
    edge = net.pathseal(scripted(2), originate=(P2,), rpki={"cache": [cache.cache(**{"source-address": ip(1)})]})
    net.speaker(2).announce(P1)
    edge.wait_route(P1, origin_validation="not-found")
    cache.accept()
    cache.answer(cache.vrp(P1, 7), cache.vrp(P2, 65000))
    edge.wait_route(P1, origin_validation="invalid")
    edge.wait_route(P2, origin_validation="valid", neighbor="local")


def test_data_expires_when_the_cache_stays_away(net):
    cache = ScriptedCache(net.host(9), version=0)
    edge = net.pathseal(rpki={"cache": [cache.cache(**{"max-version": 0, "refresh-interval": 1, "expire-interval": 3})]})
    cache.accept()
    cache.answer(cache.vrp(P1, 1))
    until_equal(vrps(edge), [P1])
    assert cache.read()[1] == SERIAL_QUERY
    until_equal(vrps(edge), [])
    until(lambda: "dropped from 1 to 0" in edge.log())


def test_failover_has_no_gap_and_no_churn(net):
    agreed = [roa(P1, 65002), roa(P2, 7)]
    main, spare = StayRtr(net.host(8), export(agreed)), StayRtr(net.host(9), export([*agreed, roa(P3, 7)]))
    edge = net.pathseal(
        scripted(2, import_policy=GUARDED),
        scripted(3),
        rpki={"cache": [main.cache(preference=1), spare.cache(preference=2)], "drop-warning": 50},
    )

    def use():
        return [(cache["in-use"], cache["vrps"]) for cache in edge.show("rpki")["caches"]]

    until_equal(use, [(True, 2), (False, 3)])
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(P1, P2)
    sink.wait_routes(P1)
    main.process.stop()
    until_equal(use, [(False, 2), (True, 3)])
    assert vrps(edge)() == [P3, P1, P2]
    main.start()
    until_equal(use, [(True, 2), (False, 3)])
    # One at a time: if the daemon saw the main cache go first, it would rightly turn to the spare.
    for index, cache in ((1, spare), (0, main)):
        cache.process.stop()
        until(lambda: cache_of(edge, index)["state"] != "synchronized")
    assert (vrps(edge)(), edge.show("rpki")["warnings"]) == ([P1, P2], [])
    assert [(update.announced, update.withdrawn) for update in sink.updates() if update.announced or update.withdrawn] == [
        ([P1], [])
    ]


def test_a_short_break_does_not_bring_back_a_dead_caches_data(net):
    dead, live = ScriptedCache(net.host(8)), ScriptedCache(net.host(9))
    edge = net.pathseal(rpki={"cache": [dead.cache(preference=1), live.cache(preference=2)]})
    for cache, prefix in ((live, P2), (dead, P1)):
        cache.accept()
        cache.answer(cache.vrp(prefix, 1))
        until_equal(vrps(edge), [prefix])
    dead.connection.close()
    until_equal(vrps(edge), [P2])
    live.connection.close()
    live.accept()
    live.answer(live.vrp(P3, 1))
    until_equal(vrps(edge), [P3, P2])
    assert edge.log().count("cache8 is now in use") == 1


def test_the_startup_wait_holds_announcements_until_the_first_data(net):
    cache = ScriptedCache(net.host(9))
    edge = net.pathseal(scripted(2, import_policy=GUARDED), scripted(3), rpki={"cache": [cache.cache()], "startup-wait": 300})
    source, sink = net.speaker(2), net.speaker(3)
    source.announce(P1, P2)
    edge.wait_route(P2)
    assert edge.show("status")["holding"] == "waiting for RPKI data"
    cache.accept()
    cache.answer(cache.vrp(P2, 7))
    until_equal(sink.ends_of_rib, 2)
    assert [update.announced for update in sink.updates()] == [[P1], [], []]


def test_the_startup_wait_has_a_limit(net):
    edge = net.pathseal(
        scripted(2), originate=(P1,), rpki={"cache": [{"name": "absent", "address": "127.0.0.1"}], "startup-wait": 2}
    )
    net.speaker(2).wait_routes(P1)
    until(lambda: "no RPKI data came within the start-up wait" in edge.log())
    assert "Connection refused" in edge.cli("show", "rpki")


def test_aspa_follows_the_role_and_the_caches_changes(net):
    cache = ScriptedCache(net.host(9))
    policy = ["reject-aspa-invalid", "accept-all"]
    edge = net.pathseal(
        scripted(2, local_role="provider", import_policy=policy),
        scripted(3, local_role="customer", import_policy=policy),
        scripted(4),
        rpki={"cache": [cache.cache()]},
    )
    for number, prefix in ((2, P1), (3, P2), (4, P3)):
        net.speaker(number).announce(prefix, path=[65000 + number, 10])
    edge.wait_route(P1, aspa="unknown")
    cache.accept()
    cache.answer(cache.aspa(10, 11, 12))
    edge.wait_route(P1, aspa="invalid", accepted=False, aspa_fault="AS65002 is not a provider of AS10")
    edge.wait_route(P2, aspa="valid", accepted=True)
    edge.wait_route(P3, aspa=None)
    assert edge.prefixes("aspa", "invalid") == {P1}
    assert edge.show("rpki", "aspas", "AS10") == [{"customer": 10, "providers": [11, 12]}]
    cache.change(cache.aspa(10, 65002))
    edge.wait_route(P1, aspa="valid", accepted=True)
    cache.change(cache.aspa(10))
    edge.wait_route(P1, aspa="unknown")


def test_an_aspa_with_as_0_among_its_providers_costs_no_vrp(net):
    cache = ScriptedCache(net.host(9))
    edge = net.pathseal(rpki={"cache": [cache.cache()]})
    cache.accept()
    cache.answer(cache.aspa(10, 0, 11), cache.aspa(12, 13), cache.vrp(P1, 1))
    until_equal(vrps(edge), [P1])
    assert edge.show("rpki", "aspas") == [{"customer": 12, "providers": [13]}]
    assert "the ASPA of AS10 has AS 0 among other providers" in cache_of(edge)["last-error"]
    cache.change(cache.aspa(10), cache.vrp(P2, 1))
    until_equal(vrps(edge), [P1, P2])
