"""BGPsec in a router that stands for several ASes. An implementation that shares no code with ours checks it."""

import pytest

from netlab.bgpsec_reference import Path, Segment, Signer
from fixtures import OUR_AS, P1, P2, P3, P4, ip, scripted
from netlab import wire
from netlab.pathseal import make_key
from netlab.stayrtr import export
from netlab.wait import until, until_equal

SIGNED = {"send": True, "receive": True}
CAPABLE = wire.bgpsec_capabilities()
CONFED = 0x80
MEMBER, OUTSIDE = Signer(65002), Signer(4)


def start(net, neighbors, own_ases, others, **settings):
    own = make_key(net.host(1), OUR_AS)
    keys = [{**own, "asn": asn} for asn in own_ases] + [signer.entry() for signer in others]
    net.host(1).write("rpki.json", export([], keys))
    edge = net.pathseal(*neighbors, rpki={"file": [{"path": "rpki.json"}]}, bgpsec={"signing-key": "router.pem"}, **settings)
    until_equal(lambda: edge.show("rpki")["router-keys"], len(keys))
    return edge, keys, own


def checked(peer, prefix, receiver, keys):
    path = Path.of(peer.wait_route(prefix))
    assert all(path.verify(receiver, keys)), path.segments
    return path.segments


def confederation(net, others, **settings):
    neighbors = [scripted(number, asn, bgpsec=SIGNED) for number, asn in ((2, 65002), (3, 65003), (4, 4), (5, OUR_AS), (6, 6))]
    edge, keys, _ = start(
        net,
        neighbors,
        [100, OUR_AS],
        others,
        confederation={"identifier": 100, "member": [65002, 65003], **settings},
        originate=(P4,),
    )
    return edge, keys, *(net.speaker(number, *CAPABLE, asn=item["peer-as"]) for number, item in enumerate(neighbors, start=2))


def through_member(prefix, entry, member=MEMBER, sent_to=100):
    return Path(prefix).sign(OUTSIDE, sent_to).sign(entry, 65002, 0, CONFED).sign(member, OUR_AS, 1, CONFED)


def test_a_signed_route_enters_crosses_and_leaves_a_confederation(net):
    entry = Signer(100)
    edge, keys, member, other, outside, internal, far = confederation(net, [OUTSIDE, MEMBER, entry])
    outside.send(Path(P1).sign(OUTSIDE, 100).message(outside.host))
    entered = [Segment(0, CONFED, 100), Segment(1, 0, 4)]
    assert checked(internal, P1, OUR_AS, keys) == entered
    assert checked(other, P1, 65003, keys) == [Segment(1, CONFED, OUR_AS), *entered]
    assert checked(far, P1, 6, keys) == [Segment(1, 0, 100), Segment(1, 0, 4)]

    arrived = through_member(P2, entry)
    member.send(arrived.message(member.host), Path(P3).sign(MEMBER, OUR_AS, 1, CONFED).message(member.host))
    assert edge.wait_route(P2, bgpsec="valid")["as-path-with-sets"] == "(65002) 4"
    assert internal.wait_route(P2).values[wire.BGPSEC_PATH] == arrived.value()
    assert checked(other, P2, 65003, keys) == [Segment(1, CONFED, OUR_AS), *arrived.segments]
    assert checked(far, P2, 6, keys) == [Segment(1, 0, 100), Segment(1, 0, 4)]
    # To the outside, what any member originates is the confederation's own.
    assert checked(far, P3, 6, keys) == checked(far, P4, 6, keys) == [Segment(1, 0, 100)]
    assert checked(other, P4, 65003, keys) == [Segment(1, CONFED, OUR_AS)]


@pytest.mark.parametrize("verify", [False, True])
def test_the_signatures_of_members_are_checked_only_on_request(net, verify):
    entry = Signer(100)
    edge, _, member, *_ = confederation(net, [OUTSIDE, MEMBER, entry], **{"verify-members": verify})
    paths = through_member(P1, entry), through_member(P2, entry, Signer(65002)), through_member(P3, entry, sent_to=101)
    member.send(*(path.message(member.host) for path in paths))
    edge.wait_route(P1, bgpsec="valid")
    edge.wait_route(P2, bgpsec="not-valid" if verify else "valid")
    assert "hop 3 of 3, AS4" in edge.wait_route(P3, bgpsec="not-valid")["bgpsec-fault"]
    assert ("within our confederation, and not checked" in edge.cli("explain", P1)) != verify


def test_a_misplaced_confederation_flag_is_a_withdrawal(net):
    edge, _, member, _, outside, *_ = confederation(net, [OUTSIDE, MEMBER])
    for peer, good, bad, cause in (
        (outside, Path(P1).sign(OUTSIDE, 100), Path(P1).sign(OUTSIDE, 100, 1, CONFED), "has a confederation segment;"),
        (member, Path(P1).sign(MEMBER, OUR_AS, 1, CONFED), Path(P1).sign(MEMBER, OUR_AS), "lacks the Confed_Segment flag"),
        (
            member,
            Path(P1).sign(MEMBER, OUR_AS, 1, CONFED),
            Path(P1).sign(Signer(9), 4, 0, CONFED).sign(OUTSIDE, 65002).sign(MEMBER, OUR_AS, 1, CONFED),
            "behind an ordinary one",
        ),
    ):
        peer.send(good.message(peer.host))
        edge.wait_route(P1, best=True)
        peer.send(bad.message(peer.host))
        until_equal(edge.prefixes, {P4})
        until(lambda: cause in edge.log())


@pytest.mark.parametrize("hidden", [True, False])
def test_as_migration_signs_for_both_ases_and_means_the_same_path_as_without_bgpsec(net, hidden):
    """With `hidden`, this is the example of RFC 8206 section 5.4."""
    old = {"local-as": {"as": 64510, "no-prepend": hidden, "replace-as": hidden}}
    customer_key = Signer(65002)
    neighbors = scripted(2, bgpsec=SIGNED, **old), scripted(3, **old), scripted(4, 4, bgpsec=SIGNED)
    neighbors += scripted(5, OUR_AS, bgpsec=SIGNED), scripted(6)
    edge, keys, _ = start(net, neighbors, [OUR_AS, 64510], [customer_key, OUTSIDE], originate=(P4,))
    customer, plain_customer, outside = net.speaker(2, *CAPABLE), net.speaker(3), net.speaker(4, *CAPABLE, asn=4)
    internal, plain = net.speaker(5, *CAPABLE, asn=OUR_AS), net.speaker(6)
    count = 0 if hidden else 1

    def meaning(segments):
        return [segment.asn for segment in segments for _ in range(segment.pcount)]

    customer.send(Path(P1).sign(customer_key, 64510).message(customer.host))
    edge.wait_route(P1, bgpsec="valid")
    inbound = [Segment(count, 0, 64510), Segment(1, 0, 65002)]
    assert checked(internal, P1, OUR_AS, keys) == inbound
    assert checked(outside, P1, 4, keys) == [Segment(1, 0, OUR_AS), *inbound]
    assert plain.wait_route(P1).path() == [OUR_AS, *meaning(inbound)]

    outside.send(Path(P2).sign(OUTSIDE, OUR_AS).message(outside.host))
    outbound = [Segment(1, 0, 64510), Segment(count, 0, OUR_AS)]
    assert checked(customer, P2, 65002, keys) == [*outbound, Segment(1, 0, 4)]
    assert plain_customer.wait_route(P2).path() == [*meaning(outbound), 4]
    assert checked(customer, P4, 65002, keys) == outbound
    assert checked(internal, P2, OUR_AS, keys) == [Segment(1, 0, 4)]


def test_the_key_must_be_published_for_the_local_as_too(net):
    edge, keys, own = start(net, [scripted(2, bgpsec=SIGNED, **{"local-as": {"as": 64510}})], [OUR_AS], [])
    until(lambda: f"signing key {own['ski'].lower()} for as64510" in edge.cli("show", "status").lower())
    net.host(1).write("rpki.json", export([], [*keys, {**own, "asn": 64510}]))
    until(lambda: "signing key" not in edge.cli("show", "status"))


def test_without_a_key_a_route_that_needs_our_signature_goes_unsigned_over_ibgp(net):
    net.pathseal(scripted(4, 4, bgpsec={"receive": True}), scripted(5, OUR_AS, bgpsec=SIGNED), confederation={"identifier": 100})
    outside, internal = net.speaker(4, *CAPABLE, asn=4), net.speaker(5, *CAPABLE, asn=OUR_AS)
    outside.send(Path(P1).sign(OUTSIDE, 100).message(outside.host))
    update = internal.wait_route(P1)
    assert update.path() == [4] and wire.BGPSEC_PATH not in update.values and update.next_hops == [ip(4)]
