"""Signed paths."""

import base64
import json
import re
import subprocess

import pytest

from netlab.bgpsec_reference import Path, Segment, Signature, Signer
from fixtures import OUR_AS, P1, P2, P3, P4, V6, ip, many, refusal, run, scripted
from kernel_table import metric
from netlab import wire
from netlab.pathseal import make_key
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import until, until_equal

SIGNED = {"send": True, "receive": True}
STRICT = ["reject-bgpsec-invalid", "accept-all"]
CAPABLE = wire.bgpsec_capabilities()
ORIGIN, NEIGHBOR = Signer(64496), Signer(65002)


def two_hops(prefix, **origin):
    return Path(prefix).sign(ORIGIN, 65002, **origin).sign(NEIGHBOR, OUR_AS)


def forged(prefix):
    return Path(prefix).sign(ORIGIN, 65099).sign(NEIGHBOR, OUR_AS)


def start(net, *neighbors, roas=(), more=None, **settings):
    """Pathseal with a signing key, and with everyone's keys from a file."""
    keys = [make_key(net.host(1), OUR_AS), ORIGIN.entry(), NEIGHBOR.entry()]
    net.host(1).write("rpki.json", export(roas, keys, **(more or {})))
    edge = net.pathseal(
        *neighbors, rpki={"file": [{"path": "rpki.json"}]}, bgpsec={"signing-key": "router.pem", "threads": 2}, **settings
    )
    until_equal(lambda: edge.show("rpki")["router-keys"], 3)
    return edge, keys


def test_our_signatures_verify_in_the_independent_checker(net):
    net.capture()
    edge, keys = start(net, scripted(2, bgpsec=SIGNED), scripted(3, bgpsec=SIGNED, prepend=2), scripted(4), originate=(P2, V6))
    source, signed, plain = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE), net.speaker(4)
    source.send(two_hops(P1, count=2).message(source.host))
    source.announce(P3)
    edge.wait_route(P1, bgpsec="valid", as_path=[65002, 64496, 64496])
    for prefix, hops in ((P1, 3), (P2, 1), (V6, 1)):
        update = signed.wait_route(prefix)
        path = Path.of(update)
        assert path.verify(65003, keys) == [True] * hops
        assert not path.verify(65004, keys)[0]
        assert path.segments[0] == Segment(3, 0, OUR_AS) and wire.AS_PATH not in update.values
    assert plain.wait_route(P1).path() == [65000, 65002, 64496, 64496]
    assert wire.BGPSEC_PATH not in {**signed.wait_route(P3).values, **plain.routes[P1].values}


def test_nists_recorded_updates_verify_in_the_daemon_with_keys_from_stayrtr(net, data):
    cases = [json.loads(line) for name in ("updates", "updates-invalid") for line in (data / "bgpsec" / f"{name}.jsonl").open()]
    cache = StayRtr(
        net.host(9), export([roa(P1, 1)], json.loads((data / "bgpsec" / "router-keys.json").read_text())["bgpsec_keys"])
    )
    checked = 0
    for number, (sender, receiver) in enumerate(sorted({(case["sender_as"], case["receiver_as"]) for case in cases}), start=10):
        edge = net.pathseal(
            scripted(2, sender, bgpsec={"receive": True}), number=number, asn=receiver, rpki={"cache": [cache.cache()]}
        )
        until(lambda: edge.show("rpki")["router-keys"])
        peer = net.speaker(2, *CAPABLE, asn=sender, to=ip(number))
        pending = [case for case in cases if (case["sender_as"], case["receiver_as"]) == (sender, receiver)]
        while pending:
            batch = {case["prefix"]: case for case in pending}
            pending = [case for case in pending if batch[case["prefix"]] is not case]
            peer.send(*(bytes.fromhex(case["hex"]) for case in batch.values()))
            until_equal(
                lambda: {
                    route["prefix"]: (route["as-path"], route["bgpsec"] == "valid")
                    for route in edge.show("routes")
                    if route["bgpsec"] != "pending"
                },
                {prefix: (case["as_path"], case["expected"] == "valid") for prefix, case in batch.items()},
            )
            peer.send(*(wire.withdrawal([prefix], wire.afi_of(prefix)) for prefix in batch))
            until_equal(edge.prefixes, set())
            checked += len(batch)
    assert checked == 348


def test_counts_of_zero_and_beyond_255(net):
    edge, _ = start(net, scripted(2, bgpsec=SIGNED), scripted(3))
    source, sink = net.speaker(2, *CAPABLE), net.speaker(3)
    source.send(two_hops(P1, count=0).message(source.host), two_hops(P2, count=255).message(source.host))
    edge.wait_route(P1, bgpsec="valid", as_path=[65002])
    assert sink.wait_route(P2).path() == [65000, 65002] + [64496] * 255


def test_a_route_that_is_not_valid_is_signed_onward_whole_and_its_fault_is_named(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED), scripted(3, bgpsec=SIGNED))
    source, sink = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE)
    source.send(forged(P1).message(source.host), Path(P2).sign(Signer(7), 65002).sign(NEIGHBOR, OUR_AS).message(source.host))
    assert Path.of(sink.wait_route(P1)).verify(65003, keys) == [True, True, False]
    assert (
        "hop 2 of 2, AS64496: the signature does not verify" in edge.wait_route(P1, bgpsec="not-valid", best=True)["bgpsec-fault"]
    )
    assert "hop 2 of 2, AS7: there is no router key" in edge.wait_route(P2, bgpsec="not-valid")["bgpsec-fault"]
    assert re.search(r"AS64496 to AS65002, key \w+: does not verify", edge.cli("explain", P1))
    assert re.search(r"AS7 to AS65002, key \w+: the RPKI has no such key", edge.cli("explain", P2))


def test_ibgp_and_reflection_keep_the_path(net):
    edge, keys = start(
        net,
        scripted(2, bgpsec=SIGNED),
        scripted(3, OUR_AS, bgpsec=SIGNED, route_reflector_client=True),
        scripted(4, OUR_AS),
        scripted(5, OUR_AS, bgpsec=SIGNED),
        originate=(P3,),
    )
    external, client = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE, asn=OUR_AS)
    plain, capable = net.speaker(4, asn=OUR_AS), net.speaker(5, *CAPABLE, asn=OUR_AS)
    paths = {P1: two_hops(P1), P2: Path(P2).sign(ORIGIN, OUR_AS)}
    external.send(paths[P1].message(external.host))
    client.send(paths[P2].message(client.host, wire.attribute(wire.LOCAL_PREF, wire.u32(100))))
    client.announce(P4)
    for prefix, path in paths.items():
        edge.wait_route(prefix, bgpsec="valid")
        assert capable.wait_route(prefix).values[wire.BGPSEC_PATH] == path.value()
        assert plain.wait_route(prefix).path() == [segment.asn for segment in path.segments]
    assert capable.wait_route(P3).path() == []
    assert [Path.of(external.wait_route(prefix)).verify(65002, keys) for prefix in (P2, P4)] == [[True, True], [True]]


def test_negotiation_is_per_family_and_direction(net):
    edge, _ = start(
        net,
        scripted(2, bgpsec=SIGNED),
        scripted(3, bgpsec={**SIGNED, "family": ["ipv4-unicast"]}),
        scripted(4, bgpsec={**SIGNED, "required": True}),
        originate=(P1, V6),
    )
    ipv6_listener, capable = net.speaker(2, *wire.bgpsec_capabilities([2], send=False)), net.speaker(3, *CAPABLE)
    assert [wire.BGPSEC_PATH in peer.wait_route(prefix).values for peer in (ipv6_listener, capable) for prefix in (P1, V6)] == [
        False,
        True,
        True,
        False,
    ]
    assert [name for name in edge.neighbor(ip(2))["capabilities"] if "bgpsec" in name] == ["bgpsec-send:ipv6-unicast"]
    assert net.speaker(4, *wire.bgpsec_capabilities([1])).wait_notification()[:2] == b"\2\7"


def test_trailing_bits_of_the_prefix_are_not_hashed(net):
    edge, _ = start(net, scripted(2, bgpsec=SIGNED))
    source = net.speaker(2, *CAPABLE)
    clean = two_hops("198.51.96.0/20").message(source.host)
    source.send(clean.replace(bytes([20, 198, 51, 96]), bytes([20, 198, 51, 111]), 1))
    edge.wait_route("198.51.96.0/20", bgpsec="valid")


def test_each_check_of_section_5_2_withdraws_the_route(net):
    edge, _ = start(net, scripted(2, bgpsec=SIGNED))
    source = net.speaker(2, *CAPABLE)
    host, good = source.host, two_hops(P1)
    faults = [
        good.message(host, value=good.value()[:-1]),
        good.message(host, value=good.value() + b"\0"),
        good.message(host, value=b""),
        Path(P1, good.segments, {1: good.blocks[1][:1]}).message(host),
        Path(P1).sign(ORIGIN, OUR_AS).message(host),
        Path(P1).sign(NEIGHBOR, OUR_AS, count=0).message(host),
        two_hops(P1, flags=0x80).message(host),
        good.message(host, wire.attribute(wire.AS_PATH, wire.as_path([65002, 64496]))),
        Path(P1).sign(Signer(OUR_AS), 65002).sign(NEIGHBOR, OUR_AS).message(host),
    ]
    for fault in faults:
        source.send(good.message(host))
        edge.wait_route(P1, bgpsec="valid", best=True)
        source.send(fault)
        until_equal(lambda: edge.prefixes("accepted"), set())
    assert edge.neighbor(ip(2))["updates-treated-as-withdraw"] == len(faults) - 1


def test_unknown_suites(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED), scripted(3, bgpsec=SIGNED))
    source, sink = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE)
    unknown = {9: [Signature(bytes(20), b"x")] * 2}
    both = two_hops(P1)
    source.send(
        Path(P1, both.segments, {**unknown, **both.blocks}).message(source.host),
        Path(P2, both.segments, unknown).message(source.host),
    )
    edge.wait_route(P1, bgpsec="valid")
    edge.wait_route(P2, bgpsec="unsigned")
    onward = Path.of(sink.wait_route(P1))
    assert (list(onward.blocks), onward.verify(65003, keys)) == ([1], [True] * 3)
    assert sink.wait_route(P2).path() == [65000, 65002, 64496]


def test_route_servers_sign_with_a_count_of_zero(net):
    edge, keys = start(
        net, scripted(2, bgpsec={**SIGNED, "route-server": True}), scripted(3, bgpsec=SIGNED, route_server_client=True)
    )
    server, client = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE)
    server.send(Path(P1).sign(ORIGIN, 65002).sign(NEIGHBOR, OUR_AS, count=0).message(server.host))
    edge.wait_route(P1, bgpsec="valid", as_path=[64496])
    onward = Path.of(client.wait_route(P1))
    assert (onward.segments[0], onward.verify(65003, keys)) == (Segment(0, 0, OUR_AS), [True] * 3)


def test_origin_aspa_and_length_work_on_the_secure_path(net):
    edge, _ = start(
        net,
        scripted(2, bgpsec=SIGNED, local_role="provider"),
        scripted(3),
        roas=[roa(P1, 64496), roa(P2, 65002)],
        more={"aspas": [{"customer_asid": 64496, "providers": [7]}]},
    )
    source = net.speaker(2, *CAPABLE)
    source.send(two_hops(P1).message(source.host), two_hops(P2, count=3).message(source.host))
    edge.wait_route(P1, origin_validation="valid", aspa="invalid", bgpsec="valid")
    edge.wait_route(P2, origin_validation="invalid")
    net.speaker(3).announce(P2, path=[65003, 1, 2])
    edge.wait_route(P2, neighbor=ip(3))


def test_a_policy_on_the_state_lets_nothing_forged_through_even_briefly(net):
    edge, _ = start(net, scripted(2, bgpsec=SIGNED, import_policy=STRICT), scripted(3))
    source, sink = net.speaker(2, *CAPABLE), net.speaker(3)
    bad = forged(P1)
    source.send(
        *(Path(prefix, bad.segments, bad.blocks).message(source.host) for prefix in many(2000)), two_hops(P2).message(source.host)
    )
    source.announce(P3)
    until_equal(lambda: len(edge.prefixes("bgpsec", "not-valid")), 2000)
    sink.wait_routes(P2, P3)
    assert {prefix for update in sink.updates() for prefix in update.announced} == {P2, P3}


def test_only_new_signatures_and_changed_keys_are_verified(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED, import_policy=STRICT))
    source = net.speaker(2, *CAPABLE)
    messages = two_hops(P1).message(source.host), Path(P2).sign(NEIGHBOR, OUR_AS).message(source.host)

    def verified():
        return not edge.show("status")["busy"] and edge.show("bgpsec")["routes-verified"]

    source.send(*messages)
    until_equal(verified, 2)
    source.send(*messages, source.announcement(P3))
    edge.wait_route(P3)
    assert verified() == 2

    impostor = {**Signer(64496).entry(), "ski": ORIGIN.ski.hex()}
    off_curve = {**impostor, "pubkey": base64.b64encode(base64.b64decode(impostor["pubkey"])[:-8] + bytes(8)).decode()}
    net.host(1).write("rpki.json", export([], [keys[0], keys[2], impostor, off_curve]))
    edge.wait_route(P1, bgpsec="not-valid", accepted=False)
    assert sorted(key["usable"] for key in edge.show("rpki", "keys", 64496)) == [False, True]
    net.host(1).write("rpki.json", export([], [*keys, impostor]))
    edge.wait_route(P1, bgpsec="valid", accepted=True)
    assert verified() == 4


def test_a_route_that_is_signed_anew_does_not_flap_unless_it_is_forged(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED, import_policy=STRICT), scripted(3, bgpsec=SIGNED))
    source, sink = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE)
    for path in (two_hops(P1), two_hops(P1)):
        source.send(path.message(source.host))
        until_equal(lambda: P1 in sink.routes and Path.of(sink.routes[P1]).blocks[1][1:], path.blocks[1])
    source.send(forged(P1).message(source.host))
    sink.wait_routes()
    assert [
        Path.of(update).verify(65003, keys) if update.announced else update.withdrawn
        for update in sink.updates()
        if update.announced or update.withdrawn
    ] == [[True] * 3, [True] * 3, [P1]]
    assert edge.route(P1)["bgpsec"] == "not-valid"


@pytest.mark.parametrize("side", ["import_policy", "export_policy"])
def test_a_neighbor_that_drains_loses_no_route_while_its_new_signatures_are_checked(net, side):
    edge, _ = start(net, *(scripted(number, bgpsec={"receive": True}, **{side: STRICT}) for number in (2, 3)))
    source, sink = net.speaker(2, *CAPABLE), net.speaker(3)
    prefixes, draining = many(500), wire.u32(0xFFFF0000)
    source.send(*(Path(prefix).sign(NEIGHBOR, OUR_AS).message(source.host) for prefix in prefixes))
    sink.wait_routes(*prefixes)
    tag = wire.attribute(wire.COMMUNITIES, draining)
    source.send(*(Path(prefix).sign(NEIGHBOR, OUR_AS, count=2).message(source.host, tag) for prefix in prefixes))
    until_equal(lambda: sum(route.values.get(wire.COMMUNITIES) == draining for route in list(sink.routes.values())), 500)
    assert not any(update.withdrawn for update in sink.updates())
    assert len(edge.prefixes("bgpsec", "valid")) == 500


def test_rollover_needs_a_published_key_and_no_reset(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED), originate=(P1,))
    host, sink = net.host(1), net.speaker(2, *CAPABLE)
    assert Path.of(sink.wait_route(P1)).verify(65002, keys) == [True]
    new = make_key(host, OUR_AS, "new.pem")
    (host.folder / "new.pem").replace(host.folder / "router.pem")
    assert "publish it first" in refusal(edge, "bgpsec", "rollover")
    host.write("rpki.json", export([], [*keys, new]))
    until_equal(lambda: edge.show("rpki")["router-keys"], 4)
    said = edge.cli("bgpsec", "rollover")
    until_equal(lambda: Path.of(sink.routes[P1]).verify(65002, [new]), [True])
    assert edge.neighbor(ip(2))["times-established"] == 1
    secret = (host.folder / "router.pem").read_text().splitlines()[1]
    assert new["ski"] in said and secret not in said + edge.log() + edge.cli("--json", "show", "bgpsec")

    (host.folder / "router.pem").unlink()
    unpublished = make_key(host, OUR_AS)
    edge.cli("bgpsec", "rollover", "--force")
    until_equal(lambda: Path.of(sink.routes[P1]).verify(65002, [unpublished]), [True])


def test_keys_from_the_clis_slurm_and_from_the_configuration(net):
    host = net.host(1)
    own = make_key(host, OUR_AS)
    host.write("key.slurm", run("pathseal", "bgpsec", "slurm", host.folder / "router.pem", "AS65000").stdout)
    edge = net.pathseal(
        rpki={
            "slurm-file": ["key.slurm"],
            "static": {
                "router-key": [
                    {"as": 64496, "public-key": ORIGIN.entry()["pubkey"]},
                    {"as": 7, "public-key": own["pubkey"], "ski": "ab" * 20},
                ]
            },
        }
    )
    assert [(key["as"], key["ski"]) for key in edge.show("rpki", "keys")] == [
        (7, "AB" * 20),
        (64496, ORIGIN.ski.hex().upper()),
        (OUR_AS, own["ski"]),
    ]


def openssl(*words, **options):
    return subprocess.run(["openssl", *map(str, words)], capture_output=True, text=True, check=True, **options)


ROUTER_USAGE = "extendedKeyUsage=1.3.6.1.5.5.7.3.30"


def router_certificate(key, *extensions, form="PEM"):
    words = [word for extension in extensions for word in ("-addext", extension)]
    file = key.with_suffix(".cer")
    openssl("req", "-x509", "-key", key, "-subj", "/CN=ROUTER", "-days", 1, "-outform", form, "-out", file, *words)
    return file


@pytest.mark.parametrize("form", ["PEM", "DER"])
def test_a_router_certificate_is_a_source_of_keys(net, form):
    host = net.host(2)
    public = make_key(host, 65002)
    file = router_certificate(host.folder / "router.pem", ROUTER_USAGE, "sbgp-autonomousSysNum=AS:7,AS:65002-65003", form=form)
    net.pathseal(scripted(1, OUR_AS, bgpsec=SIGNED), number=2, asn=65002, originate=(P1,), bgpsec={"signing-key": "router.pem"})
    edge = net.pathseal(scripted(2, bgpsec={"receive": True}, passive=False), rpki={"file": [{"path": str(file)}]})
    edge.wait_route(P1, bgpsec="valid")
    assert [(key["as"], key["ski"]) for key in edge.show("rpki", "keys")] == [(asn, public["ski"]) for asn in (7, 65002, 65003)]
    for words in (["public-key"], ["slurm", 65002]):
        from_key, from_certificate = (
            run("pathseal", "bgpsec", words[0], each, *words[1:]).stdout for each in (host.folder / "router.pem", file)
        )
        assert from_key == from_certificate != ""
    assert "is for AS7, and not for AS9" in run("pathseal", "bgpsec", "slurm", file, 9).stderr
    der = file.read_bytes() if form == "DER" else base64.b64decode("".join(file.read_text().splitlines()[1:-1]))

    file.write_bytes(file.read_bytes()[:-60])
    until(lambda: re.search(r"router.cer: .*(cut short|not one whole).*the last good data stays", edge.log()))
    edge.cli("config", "delete", "rpki", "file")
    edge.wait_route(P1, bgpsec="not-valid")
    static = "config", "set", "rpki", "static", "router-key"
    assert "and not for AS9" in refusal(edge, *static, 9, base64.b64encode(der).decode())
    edge.cli(*static, 65002, base64.encodebytes(der).decode().replace("\n", " "))
    edge.wait_route(P1, bgpsec="valid")


@pytest.mark.parametrize(
    "curve, extensions, cause",
    [
        ("prime256v1", ["sbgp-autonomousSysNum=AS:7", "extendedKeyUsage=anyExtendedKeyUsage"], "lacks the extended key usage"),
        ("prime256v1", [ROUTER_USAGE], "names no AS number"),
        ("prime256v1", [ROUTER_USAGE, "sbgp-autonomousSysNum=AS:inherit"], "names no AS number"),
        ("prime256v1", [ROUTER_USAGE, "sbgp-autonomousSysNum=AS:1-4294967295"], "more than 256 AS numbers"),
        ("secp384r1", [ROUTER_USAGE, "sbgp-autonomousSysNum=AS:7"], "not an uncompressed ECDSA P-256 key"),
    ],
)
def test_a_certificate_that_is_not_a_routers_is_refused_with_the_cause(tmp_path, curve, extensions, cause):
    openssl("ecparam", "-genkey", "-name", curve, "-out", tmp_path / "key.pem")
    assert cause in run("pathseal", "bgpsec", "public-key", router_certificate(tmp_path / "key.pem", *extensions)).stderr


def test_a_certificate_is_read_however_it_was_saved(tmp_path):
    def certificate(asn, form="PEM"):
        key = tmp_path / f"{asn}.pem"
        run("pathseal", "bgpsec", "keygen", key)
        return router_certificate(key, ROUTER_USAGE, f"sbgp-autonomousSysNum=AS:{asn}", form=form).read_bytes()

    def slurm(content):
        (tmp_path / "saved").write_bytes(content)
        return run("pathseal", "bgpsec", "slurm", tmp_path / "saved", 7)

    pem = certificate(7)
    expected = run("pathseal", "bgpsec", "slurm", tmp_path / "7.pem", 7).stdout
    windows = pem.decode().replace("\n", "\r\n")
    for content in (
        windows.encode("utf-16"),
        windows.encode("utf-8-sig"),
        certificate(7, "DER") + b"\n",
        certificate(8).strip() + pem,
    ):
        assert slurm(content).stdout == expected != ""
    assert "holds 2 router certificates" in slurm(pem + pem).stderr
    complaint = slurm(b"".join(pem.splitlines()[1:-1])).stderr
    assert "nor is it an X.509 certificate" in complaint and "chmod" not in complaint


def test_key_files_and_the_certificate_request(tmp_path):
    key = tmp_path / "key.pem"
    public = run("pathseal", "bgpsec", "keygen", key).stdout
    assert "exists" in run("pathseal", "bgpsec", "keygen", key).stderr
    for name, command in (
        ("sec1.pem", ["ec"]),
        ("sec1.der", ["ec", "-outform", "DER"]),
        ("p8.der", ["pkcs8", "-topk8", "-nocrypt", "-outform", "DER"]),
    ):
        openssl(*command, "-in", key, "-out", tmp_path / name)
        assert run("pathseal", "bgpsec", "public-key", tmp_path / name).stdout == public

    request = openssl("req", "-verify", "-noout", "-text", input=run("pathseal", "bgpsec", "csr", key, 64496, "192.0.2.1").stdout)
    assert "verify OK" in request.stderr + request.stdout
    for words in ("CN=ROUTER-0000FBF0", "serialNumber=C0000201", "BGPsec Router", "ecdsa-with-SHA256"):
        assert words in request.stdout.replace(" = ", "=")

    openssl("ecparam", "-genkey", "-name", "secp384r1", "-out", tmp_path / "p384.pem")
    assert "P-256" in run("pathseal", "bgpsec", "public-key", tmp_path / "p384.pem").stderr
    key.chmod(0o640)
    assert "chmod 600" in run("pathseal", "bgpsec", "public-key", key).stderr


@pytest.mark.parametrize(
    "settings, names, has_tables",
    [
        ({}, {"ifma", "avx2", "portable"}, True),
        ({"verifier": "portable", "table-memory": 0}, {"portable"}, False),
        ({"verifier": "openssl"}, {"openssl"}, False),
    ],
)
def test_two_pathseals_verify_each_other(net, settings, names, has_tables):
    keys = [make_key(net.host(number), 65000 + number) for number in (1, 2)]
    routers = []
    for number, other in ((1, 2), (2, 1)):
        net.host(number).write("rpki.json", export([], keys))
        routers.append(
            net.pathseal(
                scripted(other, bgpsec=SIGNED, passive=False, add_path=SIGNED),
                number=number,
                asn=65000 + number,
                originate=many(1500, first=number),
                bgpsec={"signing-key": "router.pem", **settings},
                rpki={"file": [{"path": "rpki.json"}]},
            )
        )
    for router in routers:
        until_equal(lambda: len(router.prefixes("bgpsec", "valid")), 1500)
        assert router.show("bgpsec")["verifier"] in names
        assert bool(router.show("bgpsec")["table-bytes"]) == has_tables


def test_we_sign_a_private_customers_route_as_its_origin(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED), scripted(3, 3, bgpsec=SIGNED, remove_private_as=True))
    customer, sink = net.speaker(2, *CAPABLE), net.speaker(3, *CAPABLE, asn=3)
    customer.announce(P1)
    customer.send(Path(P2).sign(NEIGHBOR, OUR_AS).message(customer.host))
    customer.announce(P3, path=[65002, 174])
    for prefix in (P1, P2):
        path = Path.of(sink.wait_route(prefix))
        assert (path.segments, path.verify(3, keys)) == ([Segment(1, 0, OUR_AS)], [True])
    assert sink.wait_route(P3).path() == [OUR_AS, 174] and wire.BGPSEC_PATH not in sink.routes[P3].values


def test_bgpsec_that_was_offered_and_not_agreed_is_logged(net):
    edge, _ = start(net, *(scripted(number, bgpsec=SIGNED) for number in (2, 3, 4)))
    net.speaker(2, *CAPABLE), net.speaker(3, *wire.bgpsec_capabilities(send=False)), net.speaker(
        4, *wire.bgpsec_capabilities([1])
    )
    edge.wait_established(ip(2), ip(3), ip(4))
    until_equal(
        lambda: sorted(re.findall(r"(\S+): it has not agreed to BGPsec, so (\S+) routes go unsigned (.*) it", edge.log())),
        [(ip(3), "ipv4-unicast", "from"), (ip(3), "ipv6-unicast", "from"), (ip(4), "ipv6-unicast", "to and from")],
    )


def test_a_signing_key_that_the_rpki_lacks_is_not_used_in_silence(net):
    edge, keys = start(net, scripted(2, bgpsec=SIGNED), sections={"monitoring": {"prometheus": {}}})

    def wait_warning(key):
        until_equal(lambda: [key["ski"] in text for text in edge.show("status")["warnings"]], [True])
        assert metric(edge, "bgpsec_signing_key_unpublished") == 1
        until(lambda: f"warning: the RPKI does not have our signing key {key['ski']}" in edge.log())

    assert (edge.show("status")["warnings"], metric(edge, "bgpsec_signing_key_unpublished")) == ([], 0)
    edge.host.write("rpki.json", export([], keys[1:]))
    wait_warning(keys[0])
    edge.host.write("rpki.json", export([], keys))
    until_equal(lambda: edge.show("status")["warnings"], [])
    other = make_key(edge.host, OUR_AS, "other.pem")
    assert "warning: the RPKI does not have" in edge.cli("config", "set", "bgpsec", "signing-key", "other.pem")
    wait_warning(other)
    assert other["ski"] in edge.ask("config", "set", "bgpsec", "signing-key", "other.pem")["warnings"][0]
    assert "warning" not in edge.cli("config", "rollback")
    edge.stop()
    (edge.host.folder / "router.pem").unlink()
    replaced = make_key(edge.host, OUR_AS)
    edge.start()
    wait_warning(replaced)
