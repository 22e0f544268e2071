"""NETCONF's edits, filters and framing, message by message."""

import contextlib

import pytest

from fixtures import P1, certificate, ip, run, scripted
from netconf_client import BASE, END, Netconf, hello, outcome, plain, rpc
from netlab import wire
from netlab.wait import until

FIRST = f"<address>{ip(2)}</address>"
FIRST_PATH = f"/pathseal:bgp/pathseal:neighbor[pathseal:address='{ip(2)}']"
GET = "<get-config><source><running/></source><filter><bgp><as/></bgp></filter></get-config>"


@pytest.fixture
def edge(net):
    return net.pathseal(scripted(2, description="first", md5_password="hunter2"), scripted(3))


@pytest.fixture
def netconf(edge):
    with Netconf(edge) as session:
        yield session


def test_deleting_the_last_value_of_a_condition_opens_no_filter_in_silence(edge, netconf):
    gone = f'<match><prefix nc:operation="delete">{P1}</prefix></match>'
    policy = "<policies><policy><name>p</name><statement><name>s</name>{}</statement></policy></policies>"
    assert (
        outcome(netconf.edit(policy.format(f"<match><prefix>{P1}</prefix></match><then>accept</then>"), target="running")) == "ok"
    )
    assert "would be empty" in plain(netconf.edit(policy.format(gone), target="running"))
    assert outcome(netconf.edit(policy.format('<match nc:operation="delete"/>'), target="running")) == "ok"
    until(lambda: "statement s: its match no longer tests prefix" in edge.log())


def test_an_edit_of_running_does_not_confirm(edge, netconf):
    assert outcome(netconf.edit("<bgp><hostname>new</hostname></bgp>")) == "ok"
    assert netconf.do("<commit><confirmed/></commit>") == "ok"
    assert outcome(netconf.edit("", target="running")) == "in-use"
    assert netconf.do("<cancel-commit/>") == "ok"


def test_a_mask_stands_for_the_running_secret_where_the_candidate_has_none(edge, netconf):
    assert outcome(netconf.edit(f'<bgp><neighbor nc:operation="delete">{FIRST}</neighbor></bgp>')) == "ok"
    again = f"<bgp><neighbor>{FIRST}<peer-as>7</peer-as><md5-password>********</md5-password></neighbor></bgp>"
    assert (outcome(netconf.edit(again)), netconf.do("<commit/>")) == ("ok", "ok")
    assert "hunter2" in edge.cli("show", "config", "--secrets")


def test_a_lock_can_be_cleared_while_no_session_is_free(edge):
    with contextlib.ExitStack() as stack:
        sessions = [stack.enter_context(Netconf(edge)) for _ in range(16)]
        assert sessions[0].do("<lock><target><running/></target></lock>") == "ok"
        edge.cli("clear", "netconf", sessions[0].id)
        edge.cli("config", "set", "bgp", "hostname", "free")


def test_a_client_that_loses_its_rights_loses_its_lock(net):
    host = net.host(1)
    ca = certificate(host, "ca")
    own, client = certificate(host, "router", ca), certificate(host, "admin", ca)
    flags = ("--api-listen", f"{ip(1)}:50051", "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0])
    edge = net.pathseal(sections={"api": {"client": [{"name": "admin", "access": "read-write"}]}}, flags=flags)
    target = ("--server", f"{ip(1)}:50051", "--ca", ca[0], "--certificate", client[0], "--key", client[1])
    with Netconf(edge, target=target) as remote, Netconf(edge) as local:
        assert remote.do("<lock><target><candidate/></target></lock>") == "ok"
        edge.cli("config", "delete", "api")
        assert local.do("<lock><target><candidate/></target></lock>") == "ok"
        assert "ended this session" in remote.last_words()


def neighbor(content, attributes=""):
    return f'<bgp xmlns="urn:pathseal:config"><neighbor {attributes}>{FIRST}{content}</neighbor></bgp>'


def candidate(netconf, content):
    found = plain(netconf.get(neighbor(content), "candidate"))
    return found.removeprefix(f"<bgp><neighbor>{FIRST}").removesuffix("</neighbor></bgp>")


def test_each_operation_of_an_edit(netconf):
    none = "<default-operation>none</default-operation>"
    timers = "<timers><hold-time>9</hold-time><keepalive>2</keepalive></timers>"
    for content, options, expected, after in [
        ('<timers nc:operation="delete"/>', "", "data-missing", ""),
        ('<timers nc:operation="remove"/>', "", "ok", ""),
        (
            '<timers><hold-time nc:operation="create">9</hold-time></timers>',
            none,
            "ok",
            "<timers><hold-time>9</hold-time></timers>",
        ),
        ("<timers><keepalive>2</keepalive></timers>", "", "ok", timers),
        ("<timers><keepalive>3</keepalive></timers>", none, "ok", timers),
        ("<timers><keepalive>3</keepalive></timers>", "<test-option>test-only</test-option>", "ok", timers),
        ('<timers><keepalive>3</keepalive><hold-time nc:operation="create">7</hold-time></timers>', "", "data-exists", timers),
        (
            '<timers nc:operation="replace"><keepalive>1</keepalive></timers>',
            "",
            "ok",
            "<timers><keepalive>1</keepalive></timers>",
        ),
        ('<timers><keepalive nc:operation="delete"/></timers>', "", "ok", ""),
    ]:
        assert (outcome(netconf.edit(neighbor(content), options)), candidate(netconf, "<timers/>")) == (expected, after), content
    assert outcome(netconf.edit(neighbor("", 'nc:operation="delete"'))) == "ok"
    assert outcome(netconf.edit(neighbor("<passive>true</passive>"), none)) == "data-missing"
    least = "<bgp><as>1</as><router-id>1.1.1.1</router-id></bgp>"
    assert outcome(netconf.edit(least, "<default-operation>replace</default-operation>")) == "ok"
    assert plain(netconf.get("<bgp/>", "candidate")) == least


def test_entries_are_inserted_where_they_are_told(netconf):
    def statements():
        return "".join(name.text for name in netconf.get("<policies/>", "candidate").findall(".//{*}statement/{*}name"))

    for name, place, order in [
        ("a", "", "a"),
        ("b", 'yang:insert="first"', "ba"),
        ("c", 'yang:insert="after" yang:key="[ps:name=\'b\']"', "bca"),
        ("a", 'yang:insert="before" yang:key="[name=\'c\']"', "bac"),
        ("b", 'nc:operation="replace"', "bac"),
        ("b", 'yang:insert="last"', "acb"),
        ("d", 'yang:insert="after" yang:key="[name=\'x\']"', "acb"),
    ]:
        reply = netconf.edit(
            f"<policies><policy><name>p</name><statement {place}><name>{name}</name></statement></policy></policies>"
        )
        assert (outcome(reply), statements()) == ("ok" if name in order else "bad-attribute", order)
    netconf.edit(neighbor('<import-policy yang:insert="before" yang:value="accept-all">p</import-policy>'))
    assert candidate(netconf, "<import-policy/>") == "<import-policy>p</import-policy><import-policy>accept-all</import-policy>"


def test_a_bad_edit_names_its_fault_and_changes_nothing(netconf):
    for content, tag, path in [
        ("<peer-as>0</peer-as>", "invalid-value", "/pathseal:peer-as"),
        ("<family>ipx</family>", "invalid-value", "/pathseal:family"),
        ("<nonsense/>", "unknown-element", ""),
        ("<state/>", "unknown-element", ""),
        ('<passive xmlns="urn:other">true</passive>', "unknown-namespace", ""),
        ("<parameter><value>1</value></parameter>", "missing-element", "/pathseal:parameter"),
        ('<passive nc:operation="none">true</passive>', "bad-attribute", "/pathseal:passive"),
        ('<passive yang:insert="first">true</passive>', "unknown-attribute", "/pathseal:passive"),
        ('<import-policy yang:insert="after">p</import-policy>', "missing-attribute", "/pathseal:import-policy"),
        ("<timers>5</timers>", "bad-element", "/pathseal:timers"),
        ('<import-policy nc:operation="delete">p</import-policy>', "data-missing", "/pathseal:import-policy[.='p']"),
    ]:
        reply = netconf.edit(neighbor(f"<description>lost</description>{content}"))
        assert (outcome(reply), reply.findtext(".//{*}error-path")) == (tag, FIRST_PATH + path), content
    assert candidate(netconf, "<description/>") == "<description>first</description>"
    assert netconf.do("<lock><target><candidate/></target></lock>") == "ok"


def test_one_case_of_a_choice_replaces_the_other(netconf):
    def edit(content):
        return outcome(netconf.edit(f"<rpki><cache><name>c</name>{content}</cache></rpki>"))

    assert [edit("<ssh><user>u</user></ssh>"), edit("<tls/>"), edit("<tls/><ssh/>")] == ["ok", "ok", "bad-element"]
    assert plain(netconf.get("<rpki/>", "candidate")) == "<rpki><cache><name>c</name><tls></tls></cache></rpki>"


def test_a_candidate_does_not_undo_another_commit(edge, netconf):
    netconf.edit(neighbor("<description>mine</description>"))
    assert netconf.do("<lock><target><candidate/></target></lock>") == "lock-denied"
    edge.cli("config", "set", "bgp", "hostname", "theirs")
    reply = netconf.exchange(rpc("<commit/>"))
    assert outcome(reply) == "operation-failed" and "commit 2 by root runs now" in plain(reply)
    assert netconf.do("<discard-changes/>") == "ok" and "theirs" in plain(netconf.get("<bgp/>", "candidate"))


def test_secrets_cannot_be_guessed_and_survive_a_round_trip(edge, netconf):
    assert plain(netconf.get("<bgp><neighbor><md5-password>hunter2</md5-password></neighbor></bgp>")) == ""
    netconf.edit(f"<bgp><neighbor><address>{ip(3)}</address><md5-password>new one</md5-password></neighbor></bgp>")
    whole = plain(netconf.get("<bgp/>", "candidate"))
    assert whole.count("********") == 2
    assert (
        netconf.do(f"<copy-config><target><candidate/></target><source><config>{whole}</config></source></copy-config>") == "ok"
    )
    assert netconf.do("<copy-config><target><running/></target><source><candidate/></source></copy-config>") == "ok"
    assert all(secret in edge.cli("show", "config", "--secrets") for secret in ("hunter2", "new one"))


def test_subtree_filters(netconf):
    second = f"<neighbor><address>{ip(3)}</address><peer-as>65003</peer-as></neighbor>"
    for subtree, found in [
        ("", ""),
        ("<bgp><as/></bgp><bgp><as/></bgp>", "<as>65000</as>"),
        ('<bgp xmlns=""><as> </as></bgp>', "<as>65000</as>"),
        ('<bgp xmlns="urn:other"/>', ""),
        ('<bgp><as colour="red"/></bgp>', ""),
        ("<bgp><as>1</as><router-id/></bgp>", ""),
        ("<bgp><neighbor><peer-as/></neighbor></bgp>", f"<neighbor>{FIRST}<peer-as>65002</peer-as></neighbor>{second}"),
        ("<bgp><neighbor><peer-as> 65003 </peer-as><description/></neighbor></bgp>", second),
    ]:
        assert plain(netconf.get(subtree, "running")) == (found and f"<bgp>{found}</bgp>"), subtree
    whole = plain(netconf.get("<bgp><neighbor><peer-as>65003</peer-as></neighbor></bgp>"))
    assert "<state>" in whole and "<passive>" in whole and ip(2) not in whole
    assert netconf.do("<get><filter><bgp><route/></bgp></filter></get>") == "missing-element"
    assert netconf.do('<get><filter type="xpath" select="/"/></get>') == "bad-attribute"


def test_a_neighbors_text_cannot_break_the_xml(net, netconf):
    text = "]]>]]><a>&\uffff\x01".encode()
    net.speaker(3).send(wire.message(wire.NOTIFICATION, bytes([6, 2, len(text)]) + text))
    until(lambda: "]]>]]><a>&" in plain(netconf.get("<bgp><neighbor><state><last-error/></state></neighbor></bgp>")))


def test_a_request_that_makes_no_sense_gets_an_error_and_the_session_goes_on(netconf):
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    for text, tag in [
        ("<rpc", "malformed-message"),
        (f'<!DOCTYPE rpc [<!ENTITY e0 "ha">{laughs}]>' + rpc("<get>&e12;</get>"), "malformed-message"),
        (rpc("<get>&e;</get>"), "malformed-message"),
        (rpc("<a>" * 100_000), "too-big"),
        (rpc("<a/>" * 1_000_001), "too-big"),
        (rpc("<a " + " ".join(f'n{n}=""' for n in range(20_000)) + "/>"), "too-big"),
        (rpc(f'<a xmlns="{"x" * 1000}"/>'), "too-big"),
        (rpc("<get/>", ""), "missing-attribute"),
        (rpc(""), "bad-element"),
        (rpc("<reboot/>"), "operation-not-supported"),
        (rpc("<get><depth/></get>"), "unknown-element"),
        (rpc("<get-config/>"), "missing-element"),
        (rpc("<lock><target><startup/></target></lock>"), "invalid-value"),
        (rpc("<delete-config><target><running/></target></delete-config>"), "invalid-value"),
        (rpc("<commit><confirm-timeout>5</confirm-timeout></commit>"), "missing-element"),
        (rpc("<commit><confirmed/><confirm-timeout>0</confirm-timeout></commit>"), "invalid-value"),
        (rpc("<cancel-commit/>"), "operation-failed"),
    ]:
        assert outcome(netconf.exchange(text)) == tag, text[:200]
    reply = netconf.exchange(rpc(GET, 'message-id="&lt;7" xmlns:x="urn:x" x:user="ann" xml:lang="en"'))
    assert reply.attrib == {"message-id": "<7", "{urn:x}user": "ann", "{http://www.w3.org/XML/1998/namespace}lang": "en"}


def test_both_framings_in_any_pieces(edge):
    request = rpc(GET).encode()
    close = rpc("<close-session/>").encode()
    for version, stream in [
        ("1.0", b"\n<?xml version='1.0'?>" + request + END + close + END),
        ("1.1", b"\n" + b"".join(b"\n#1\n%c" % octet for octet in request) + b"\n##\n\n#%d\n%s\n##\n" % (len(close), close)),
    ]:
        result = run("pathseal", "--socket", edge.socket, "netconf", input=(hello(version) + stream).decode())
        assert (result.returncode, result.stdout.count("<as>65000</as>"), result.stdout.count("<ok/>")) == (
            0,
            1,
            1,
        ), result.stderr
        assert result.stdout.count("]]>]]>") == (3 if version == "1.0" else 1)
    with Netconf(edge, "1.0") as old:
        assert outcome(old.exchange("<rpc")) == "operation-failed"


def test_what_ends_a_session(edge):
    for version, data, cause in [
        (None, hello("2.0"), "neither base:1.0 nor base:1.1"),
        (None, hello(more="<session-id>1</session-id>"), "no session-id"),
        (None, f'<rpc xmlns="{BASE}"/>'.encode() + END, "must be a <hello>"),
        ("1.1", rpc(GET).encode() + END, "a chunk must start"),
        ("1.1", b"\n#01\n", "not the size of a chunk"),
        ("1.1", b"\n##\n", "not the size of a chunk"),
        ("1.1", b"\n#4294967296\n", "not the size of a chunk"),
        ("1.1", b"\n#4294967295\n", "at most 32 MiB"),
        ("1.0", b"x" * (33 << 20), "at most 32 MiB"),
    ]:
        with Netconf(edge, version) as netconf:
            with contextlib.suppress(BrokenPipeError):
                netconf.write(data)
            assert cause in netconf.last_words()
    with Netconf(edge) as netconf:
        netconf.edit(f"<bgp><originate><prefix>{P1}</prefix></originate></bgp>")
        assert netconf.do("<commit><confirmed/></commit>") == "ok"
        assert edge.stop() == 0 and netconf.last_words()
    edge.start()
    assert edge.prefixes() == set()


def test_a_read_only_client_of_the_tcp_port_can_only_read(net):
    host = net.host(1)
    ca = certificate(host, "ca")
    own, viewer = certificate(host, "router", ca), certificate(host, "viewer", ca)
    edge = net.pathseal(
        scripted(2),
        sections={"api": {"client": [{"name": "viewer"}]}},
        flags=("--api-listen", f"{ip(1)}:50051", "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0]),
    )
    target = ("--server", f"{ip(1)}:50051", "--ca", ca[0], "--certificate", viewer[0], "--key", viewer[1])
    with Netconf(edge, target=target) as netconf:
        assert plain(netconf.get("<bgp><as/></bgp>")) == "<bgp><as>65000</as></bgp>"
        assert outcome(netconf.edit("<bgp><as>1</as></bgp>")) == "access-denied"
        for body in ("<lock><target><running/></target></lock>", "<commit/>", "<validate><source><running/></source></validate>"):
            assert netconf.do(body) == "access-denied"
