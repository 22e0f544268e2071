"""gNMI's Capabilities, Get and Set."""

import json
import re

import grpc
import pytest

from fixtures import P1, P2, certificate, ip, refusal, scripted, status_of
from netlab.gnmi import Gnmi, Subscription, Typed, path, text_of
from netlab.pathseal import ROOT
from netlab.wait import until, until_equal

BGP = "/pathseal:bgp"
FIRST, SECOND = (f"{BGP}/neighbor[address={ip(number)}]" for number in (2, 3))
STATEMENTS = "/pathseal:policies/policy[name=p]/statement"


def test_an_empty_container_with_a_meaning_survives_a_round_trip_of_leaves(net):
    edge = net.pathseal(rpki={"cache": [{"name": "c", "address": "127.0.0.1", "tls": {}}]})
    gnmi = net.gnmi(edge)
    assert list(gnmi.subscribe("/rpki/cache/tls", encoding="PROTO").until_sync().values()) == [{}]
    leaves = gnmi.call("Get", path=[path("/rpki")], encoding="PROTO", type="CONFIG").notification[0].update
    gnmi.call("Set", delete=[path("/rpki")], update=list(leaves))
    assert "tls" in edge.cli("show", "config", "rpki")


@pytest.fixture
def edge(net):
    return net.pathseal(
        scripted(2, description="first", md5_password="hunter2"),
        scripted(3, peer_group="quick"),
        peer_group=[{"name": "quick", "timers": {"hold-time": 30}}],
        originate=(P1,),
    )


@pytest.fixture
def gnmi(net, edge):
    return net.gnmi(edge)


def stored(edge):
    return json.loads(edge.cli("show", "config", "--secrets", "--format", "json"))


def commits(edge):
    return [(commit["commit"], commit["author"]) for commit in edge.ask("config", "history")]


def with_commit(name="a", **action):
    return {"extension": [{"commit": {"id": name, **action}}]}


def test_capabilities(gnmi):
    answer = gnmi.call("Capabilities")
    assert (answer.gNMI_version, sorted(answer.supported_encodings)) == ("0.10.0", [0, 2, 4])
    assert [model.name for model in answer.supported_models] == ["pathseal", "openconfig-network-instance", "openconfig-bgp"]


def test_messages_as_the_official_proto_encodes_them(edge, gnmi):
    """The octets are protoc's, from the proto of openconfig/gnmi."""

    def call(method, request):
        return [answer.hex() for answer in gnmi.channel.unary_stream(f"/gnmi.gNMI/{method}")(bytes.fromhex(request))]

    # Sets the hostname to "x", to be confirmed within 900 seconds; and gets it as JSON_IETF.
    call("Set", "22240a1d1208706174687365616c1a050a036267701a0a0a08686f73746e616d651a030a01782a0c220a0a013112050a03088407")
    assert 800 < edge.ask("config", "history")[-1]["confirm-within-seconds"] <= 900
    assert call("Get", "0a0322017412131a050a036267701a0a0a08686f73746e616d6518012804")[0].endswith(
        "221c0a131a050a036267701a0a0a08686f73746e616d651a055a03227822"
    )
    # Subscribes once to the first neighbor's AS, as a typed value.
    once = "0a3c12360a341a050a036267701a200a086e65696768626f7212140a076164647265737312093139322e302e322e321a090a07706565722d617328014002"
    update, sync = call("Subscribe", once)
    assert update.endswith("22130a0b1a090a07706565722d61731a0418eafb03") and sync == "1801"


def test_the_examples_of_the_manual(edge, gnmi):
    manual = (ROOT / "docs" / "automation.md").read_text()
    examples = {method: json.loads(text) for text, method in re.findall(r"-d '([^']*)' \\\n.* gnmi.gNMI/(\w+)", manual)}
    assert gnmi.call("Get", **examples["Get"]).notification[0].update[0].val.uint_val == 65000
    gnmi.call("Set", **examples["Set"])
    assert stored(edge)["pathseal:bgp"]["hostname"] == "edge1"
    assert list(Subscription(gnmi.channel, examples["Subscribe"]).until_sync().values()) == ["active"] * 2


def test_get_by_type_and_encoding(edge, gnmi):
    assert gnmi.get("/", "JSON_IETF", type="CONFIG") == json.loads(edge.cli("show", "config", "--format", "json"))
    assert gnmi.get(FIRST, type="STATE").keys() == gnmi.get(FIRST, type="OPERATIONAL").keys() == {"address", "state"}
    assert {"pathseal:peer-as", "pathseal:state"} <= gnmi.get(FIRST, "JSON_IETF").keys()
    assert [gnmi.get(f"{FIRST}/state/established-transitions", encoding) for encoding in ("JSON", "JSON_IETF")] == [0, "0"]
    typed = {
        text_of(update.path).removeprefix(f"{FIRST}/"): update.val.WhichOneof("value")
        for update in gnmi.call("Get", path=[path(FIRST)], encoding="PROTO").notification[0].update
    }
    wanted = {"peer-as": "uint_val", "passive": "bool_val", "family": "leaflist_val", "state/session-state": "string_val"}
    assert wanted.items() <= typed.items()
    for encoding in ("JSON", "JSON_IETF", "PROTO"):
        assert "hunter2" not in str(gnmi.get_all("/", encoding)) and gnmi.get(f"{FIRST}/md5-password", encoding) == "********"


def test_get_with_wildcards_prefixes_and_origins(gnmi):
    both = {f"{FIRST}/peer-as": 65002, f"{SECOND}/peer-as": 65003}
    for text in (f"{BGP}/neighbor/peer-as", f"{BGP}/neighbor[address=*]/peer-as", f"{BGP}/*/peer-as", "/.../peer-as"):
        assert gnmi.get_all(text, type="CONFIG") == both
    assert list(gnmi.get_all(f"{BGP}/neighbor")) == [FIRST, SECOND]
    assert gnmi.get_all("pathseal:/bgp/as") == gnmi.get_all("/bgp/as") == {"/bgp/as": 65000}
    answer = gnmi.call("Get", prefix={**path(FIRST), "target": "edge"}, path=[path("peer-as"), path("description")])
    assert [(item.prefix.target, item.update[0].val.json_val) for item in answer.notification] == [
        ("edge", b"65002"),
        ("edge", b'"first"'),
    ]
    assert list(gnmi.get("/", use_models=[{"name": "openconfig-bgp"}])) == ["network-instances"]


def test_a_leaf_that_is_not_set_shows_the_value_in_use(gnmi):
    assert list(gnmi.get_all(f"{BGP}/neighbor/timers/hold-time").values()) == [90, 30]
    assert "timers" not in gnmi.get(SECOND), "sent back, the default would override the group"


def test_the_status_codes_of_get(gnmi):
    for text, options, code in [
        (f"{BGP}/neighbor[address={ip(9)}]", {}, "NOT_FOUND"),
        (f"{SECOND}/description", {}, "NOT_FOUND"),
        (f"{FIRST}/state", {"type": "CONFIG"}, "NOT_FOUND"),
        (f"{BGP}/nonsense", {}, "UNIMPLEMENTED"),
        ("other:/bgp", {}, "UNIMPLEMENTED"),
        (BGP, {"encoding": "ASCII"}, "UNIMPLEMENTED"),
        (BGP, {"use_models": [{"name": "other"}]}, "UNIMPLEMENTED"),
        (BGP, {"extension": [{}]}, "UNIMPLEMENTED"),
        (f"{BGP}/neighbor[name=x]", {}, "INVALID_ARGUMENT"),
        (f"{BGP}/neighbor[address=x]", {}, "INVALID_ARGUMENT"),
        ("/*" * 33, {}, "INVALID_ARGUMENT"),
        ("/.../*" * 4, {}, "INVALID_ARGUMENT"),
    ]:
        assert status_of(gnmi.get, text, **options).startswith(code), text
    for paths in ([{"elem": [{"name": ""}]}], [{"element": ["bgp"]}], [{}] * 1001):
        assert status_of(gnmi.call, "Get", path=paths).startswith("INVALID_ARGUMENT")


def test_a_set_is_one_commit_in_the_order_delete_replace_update(edge, gnmi):
    answer = gnmi.set(
        update={f"{SECOND}/description": Typed(string_val="again"), f"{BGP}/originate": [{"prefix": P2}]},
        replace={SECOND: {"peer-as": 65033, "description": "lost"}},
        delete=[SECOND, f"{BGP}/*/md5-password", f"{BGP}/neighbor[address={ip(9)}]"],
    )
    assert [result.op for result in answer.response] == [1, 1, 1, 2, 3, 3] and answer.timestamp
    bgp = stored(edge)["pathseal:bgp"]
    assert bgp["neighbor"][1] == {"address": ip(3), "description": "again", "peer-as": 65033}
    assert "md5-password" not in bgp["neighbor"][0] and bgp["originate"] == [{"prefix": P1}, {"prefix": P2}]
    assert commits(edge) == [(1, "start"), (2, "root")]
    edge.wait_route(P2)


def test_the_forms_of_a_value(edge, gnmi):
    for text, value, shown in [
        ("peer-as", Typed(uint_val=7), 7),
        ("peer-as", Typed(int_val=8), 8),
        ("peer-as", Typed(json_val=b"9"), 9),
        ("enabled", Typed(bool_val=False), False),
        ("timers", {"pathseal:hold-time": 12}, {"hold-time": 12}),
        ("timers", {"pathseal:timers": {"keepalive": 2}}, {"hold-time": 12, "keepalive": 2}),
        # A chain is replaced, since a policy after accept-all would never run.
        ("import-policy", Typed(leaflist_val={"element": [{"string_val": "reject-all"}]}), ["reject-all"]),
        ("default-originate", ["ipv4-unicast"], ["ipv4-unicast"]),
        ("default-originate", ["ipv6-unicast"], ["ipv4-unicast", "ipv6-unicast"]),
    ]:
        gnmi.set({f"{FIRST}/{text}": value})
        assert stored(edge)["pathseal:bgp"]["neighbor"][0][text] == shown
    gnmi.set(replace={f"{FIRST}/timers": {}, f"{FIRST}/default-originate": [], f"{BGP}/originate": [{"prefix": P2}]})
    bgp = stored(edge)["pathseal:bgp"]
    assert not {"timers", "default-originate"} & bgp["neighbor"][0].keys() and bgp["originate"] == [{"prefix": P2}]


def test_a_replaced_statement_keeps_its_place(gnmi):
    gnmi.set({STATEMENTS: [{"name": name, "then": "next-statement", "set": {"med": 5}} for name in "abc"]})
    gnmi.set(replace={f"{STATEMENTS}[name=a]": {"set": {"med": "+1"}}})
    statements = gnmi.get("/pathseal:policies/policy[name=p]")["statement"]
    assert [item["name"] for item in statements] == list("abc") and statements[0] == {"name": "a", "set": {"med": "+1"}}


def test_what_get_returns_can_be_sent_back(edge, gnmi):
    before = stored(edge)
    for text in ("/", BGP, FIRST):
        for encoding in ("JSON", "JSON_IETF"):
            gnmi.set(replace={text: gnmi.get(text, encoding, type="CONFIG")})
    assert (stored(edge), commits(edge)) == (before, [(1, "start")])


def test_a_set_that_fails_changes_nothing(edge, gnmi):
    before = stored(edge)
    for text, value, expected in [
        (f"{BGP}/nonsense", 1, "NOT_FOUND: /pathseal:bgp/nonsense"),
        (f"{FIRST}/peer-as", 0, "An AS number is between"),
        (f"{FIRST}/peer-as", Typed(string_val="7"), "this must be a number"),
        (f"{FIRST}/peer-as", Typed(double_val=7), "INVALID_ARGUMENT"),
        (f"{FIRST}/peer-as", Typed(ascii_val="7"), "UNIMPLEMENTED"),
        (f"{FIRST}/address", ip(7), "another address than the path"),
        (FIRST, {"address": ip(7)}, "another address than the path"),
        (FIRST, {"nonsense": 1}, 'unknown node "nonsense"'),
        (FIRST, Typed(json_val=b"[" * 100_000), "nested more than"),
        (f"{FIRST}/import-policy", ["nowhere"], f"/pathseal:bgp/neighbor[address='{ip(2)}']/import-policy"),
        (f"{FIRST}/state/peer-as", 7, "is read-only"),
        (f"{BGP}/neighbor/description", "x", "with all its keys"),
        ("/pathseal:rpki/static/vrp[as=1]", {}, "with all its keys"),
        (f"{BGP}/neighbor[address={ip(8)}]/md5-password", "********", "this secret is masked"),
    ]:
        status = status_of(gnmi.set, {f"{SECOND}/description": "lost", text: value})
        assert expected in status and (status.startswith("INVALID_ARGUMENT") or status.startswith(expected)), status
    assert "is a key" in status_of(gnmi.set, delete=[f"{FIRST}/address"])
    assert '"as" is missing' in status_of(gnmi.set, delete=[f"{BGP}/as"])
    assert status_of(gnmi.set, union_replace=[{}]).startswith("UNIMPLEMENTED")
    assert not gnmi.set().response
    assert (stored(edge), commits(edge)) == (before, [(1, "start")])


def test_a_commit_that_needs_confirming(edge, gnmi):
    def description():
        return edge.neighbor(ip(2))["description"]

    assert status_of(gnmi.set, **with_commit(confirm={})).startswith("FAILED_PRECONDITION")
    gnmi.set({f"{FIRST}/description": "kept"}, **with_commit(commit={}))
    assert 500 < edge.ask("config", "history")[-1]["confirm-within-seconds"] <= 600
    for options, code in [
        ({"update": {f"{FIRST}/description": "x"}}, "FAILED_PRECONDITION"),
        ({"update": {f"{FIRST}/description": "x"}, **with_commit(commit={})}, "FAILED_PRECONDITION"),
        ({"update": {f"{FIRST}/description": "x"}, **with_commit(confirm={})}, "INVALID_ARGUMENT"),
        (with_commit("b", confirm={}), "INVALID_ARGUMENT"),
        (with_commit("b", cancel={}), "INVALID_ARGUMENT"),
        (with_commit("", confirm={}), "INVALID_ARGUMENT"),
        (with_commit(set_rollback_duration={}), "INVALID_ARGUMENT"),
    ]:
        assert status_of(gnmi.set, **options).startswith(code), options
    assert "is waiting to be confirmed" in refusal(edge, "config", "set", "bgp", "hostname", "x")
    gnmi.set(**with_commit(confirm={}))

    gnmi.set({f"{FIRST}/description": "cancelled"}, **with_commit(commit={}))
    gnmi.set(**with_commit(cancel={}))
    assert description() == "kept"
    gnmi.set({f"{FIRST}/description": "late"}, **with_commit(commit={"rollback_duration": {"seconds": 3600}}))
    gnmi.set(**with_commit(set_rollback_duration={"rollback_duration": {"nanos": 1}}))
    until_equal(lambda: [author for _, author in commits(edge)], ["start", "root", "root", "root", "root", "timeout"])
    assert description() == "kept"

    # One that changes nothing is confirmed like any other, and an operator may confirm too.
    gnmi.set({f"{FIRST}/description": "kept"}, **with_commit(commit={}))
    gnmi.set(**with_commit(confirm={}))
    gnmi.set({f"{FIRST}/description": "by hand"}, **with_commit(commit={}))
    edge.cli("config", "confirm")
    edge.cli("config", "set", "--confirm", 600, "bgp", "hostname", "x")
    assert status_of(gnmi.set, {f"{FIRST}/description": "x"}).startswith("FAILED_PRECONDITION")


def test_the_access_rules_of_tcp(net):
    host = net.host(1)
    ca = certificate(host, "ca")
    own = certificate(host, "router", ca, "DNS:localhost")
    edge = net.pathseal(
        scripted(2, md5_password="hunter2"),
        sections={"api": {"client": [{"name": "admin", "access": "read-write"}, {"name": "viewer"}]}},
        flags=("--api-listen", "127.0.0.1:50051", "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0]),
    )
    # gRPC connects from threads of its own, which are not in the host's namespace.
    door = host.folder / "door.sock"
    host.spawn("socat", ["socat", f"UNIX-LISTEN:{door},fork", "TCP:127.0.0.1:50051"])
    until(door.exists)

    def client(name):
        files = certificate(host, name, ca)
        credentials = grpc.ssl_channel_credentials(ca[0].read_bytes(), files[1].read_bytes(), files[0].read_bytes())
        channel = grpc.secure_channel(f"unix:{door}", credentials, [("grpc.ssl_target_name_override", "localhost")])
        return Gnmi(net.lab.cleanup.enter_context(channel))

    admin, viewer, stranger = map(client, ("admin", "viewer", "stranger"))
    for call in (lambda: stranger.call("Capabilities"), lambda: stranger.get(BGP), stranger.subscribe(BGP).take, viewer.set):
        assert status_of(call).startswith("PERMISSION_DENIED")
    assert viewer.get(f"{FIRST}/md5-password") == "********"
    stream = viewer.subscribe(f"{BGP}/as")
    stream.until_sync()
    admin.set(delete=["/pathseal:api/client[name=viewer]"])
    assert commits(edge)[-1] == (2, "admin")
    assert status_of(stream.take).startswith(("CANCELLED", "PERMISSION_DENIED"))
