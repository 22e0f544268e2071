"""NETCONF through a real sshd, with ncclient."""

import contextlib
import socket
import subprocess

import pytest
from lxml import etree
from ncclient import manager
from ncclient.operations import RPCError

from fixtures import P1, P2, US, after_mounting, check_data, ip, refusal, scripted
from netconf_client import plain
from netlab.pathseal import CLI, ROOT
from netlab.wait import NotYet, until, until_equal

NS = 'xmlns="urn:pathseal:config"'
LIBRARY = 'xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"'


@pytest.fixture
def edge(net):
    net.require_root("sshd")
    return net.pathseal(scripted(2, description="first", md5_password="hunter2"), scripted(3))


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def connect(net, edge):
    host = edge.host
    for name in ("host", "client"):
        host.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", host.folder / name)
    settings = f"""
        ListenAddress {US}:830
        HostKey {host.folder}/host
        AuthorizedKeysFile {host.folder}/client.pub
        StrictModes no
        PasswordAuthentication no
        PidFile none
        Subsystem netconf {CLI} --socket {edge.socket} netconf
    """
    own_run = after_mounting("mount -t tmpfs tmpfs /run", "mkdir /run/sshd")
    sshd = host.spawn("sshd", [*own_run, "/usr/sbin/sshd", "-D", "-e", "-f", host.write("sshd_config", settings)])
    until(lambda: "Server listening" in sshd.log())

    def connect():
        connection = net.host(9).socket()
        connection.connect((US, 830))
        # The session's sshd has left the listener's process group, and ends only with its connection.
        net.lab.cleanup.callback(hang_up, connection)
        key = {"key_filename": str(host.folder / "client"), "password": "", "allow_agent": False, "look_for_keys": False}
        return manager.connect(host=US, sock=connection, username="root", hostkey_verify=False, timeout=30, **key)

    return connect


def config(bgp):
    return f'<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><bgp {NS}>{bgp}</bgp></config>'


def originate(session, prefix):
    session.edit_config(config(f"<originate><prefix>{prefix}</prefix></originate>"), target="candidate")


def error_of(call, *words, **options):
    with pytest.raises(RPCError) as error:
        call(*words, **options)
    return error.value


def save(host, name, data):
    return host.write(name, "".join(etree.tostring(part, encoding="unicode") for part in data))


def test_from_an_edit_to_a_route_on_the_wire(net, edge, connect):
    speaker = net.speaker(3)
    with connect() as session:
        assert all(name in session.server_capabilities for name in (":candidate", ":confirmed-commit", ":validate"))
        with session.locked("candidate"):
            originate(session, P1)
            assert P1 in session.get_config("candidate").data_xml and P1 not in session.get_config("running").data_xml
            session.validate("candidate")
            session.commit()
        speaker.wait_routes(P1)
        originate(session, P2)
        session.discard_changes()
        session.commit()
        wanted = f"<bgp {NS}><neighbor><address>{ip(3)}</address><state><session-state/></state></neighbor></bgp>"
        state = session.get(("subtree", wanted)).data_ele
        assert plain(state) == wanted.replace(f" {NS}", "").replace(
            "<session-state/>", "<session-state>established</session-state>"
        )
        running = session.get_config("running")
        assert "hunter2" not in running.data_xml + session.get().data_xml
        check_data(save(edge.host, "running.xml", running.data_ele), "config")
    assert [(commit["author"], commit["comment"]) for commit in edge.ask("config", "history")[1:]] == [
        ("root", "NETCONF session 1")
    ]


def test_the_example_keeps_its_change_only_while_the_session_is_up(net, edge, connect):
    folder = edge.host.folder
    (folder / ".ssh").mkdir()
    (folder / ".ssh" / "known_hosts").write_text(f"[{US}]:830 {(folder / 'host.pub').read_text()}")
    example = (
        "env",
        f"HOME={folder}",
        "/usr/bin/python3",
        ROOT / "conf" / "examples" / "netconf.py",
        US,
        830,
        "root",
        folder / "client",
    )
    with pytest.raises(NotYet, match="so the change is taken back"):
        net.host(9).run(*example, ip(2), "<lost>")
    assert edge.neighbor(ip(2))["description"] == "first"
    net.speaker(3)
    edge.wait_established(ip(3))
    assert "the change is kept" in net.host(9).run(*example, ip(3), "<kept>")
    assert edge.neighbor(ip(3))["description"] == "<kept>"


def test_an_error_has_a_path_that_finds_its_node(connect):
    with connect() as session:
        session.edit_config(config(f"<neighbor><address>{ip(2)}</address><import-policy>nowhere</import-policy></neighbor>"))
        for call in (lambda: session.validate("candidate"), session.commit):
            error = error_of(call)
            assert error.tag == "invalid-value" and "nowhere" in error.message
            path = error.xml.find("{*}error-path")
            data = session.get_config("candidate").data_ele
            assert [node.text for node in data.xpath(path.text[1:], namespaces={"pathseal": path.nsmap["pathseal"]})] == [
                "nowhere"
            ]


def test_a_confirmed_commit_ends_with_its_session_unless_it_persists(edge, connect):
    first = connect()
    originate(first, P1)
    first.commit(confirmed=True, timeout="600")
    edge.wait_route(P1)
    with connect() as second:
        assert [error_of(call).tag for call in (second.commit, second.cancel_commit)] == ["in-use"] * 2
        assert error_of(second.lock, "running").tag == "lock-denied"
    first._session.close()
    until_equal(edge.prefixes, set())

    with connect() as session:
        originate(session, P1)
        session.commit(confirmed=True, persist="token")
    with connect() as session:
        assert error_of(session.commit, persist_id="wrong").tag == "invalid-value"
        with session.locked("running"):
            session.commit(persist_id="token")
        originate(session, P2)
        session.commit(confirmed=True)
        session.cancel_commit()
        until_equal(edge.prefixes, {P1})
        originate(session, P2)
        session.commit(confirmed=True, timeout="1")
        until(lambda: edge.ask("config", "history")[-1]["author"] == "timeout")
        until_equal(edge.prefixes, {P1})


def test_a_lock_holds_against_everyone_until_its_session_is_killed(net, edge, connect):
    first, second = connect(), connect()
    first.lock("running")
    first.lock("candidate")
    originate(first, P1)
    denied = error_of(second.lock, "running")
    assert (denied.tag, denied.xml.findtext(".//{*}session-id")) == ("lock-denied", first.session_id)
    for call in (lambda: originate(second, P2), second.commit, second.discard_changes):
        assert error_of(call).tag == "in-use"
    assert error_of(second.unlock, "running").tag == "operation-failed"
    for words in ("set bgp hostname x", "reload"):
        assert f"locked by NETCONF session {first.session_id}" in refusal(edge, "config", *words.split())
    assert net.gnmi(edge).get("/pathseal:commits/locked-by") == f"NETCONF session {first.session_id}"

    assert error_of(second.kill_session, second.session_id).tag == "invalid-value"
    second.kill_session(first.session_id)
    until(lambda: not first.connected)
    assert P1 not in second.get_config("candidate").data_xml
    second.lock("running")
    edge.cli("clear", "netconf", second.session_id)
    edge.cli("config", "set", "bgp", "hostname", "x")


def test_the_library_lists_modules_that_can_be_fetched_and_loaded(edge, connect):
    folder = edge.host.folder / "modules"
    folder.mkdir()
    with connect() as session:
        library = session.get([f"<yang-library {LIBRARY}/>", f"<modules-state {LIBRARY}/>"]).data_ele
        assert any(name.endswith(library.findtext(".//{*}module-set-id")) for name in session.server_capabilities)
        for module in library.findall("{*}modules-state/{*}module"):
            name = module.findtext("{*}name")
            (folder / f"{name}.yang").write_text(session.get_schema(name, module.findtext("{*}revision")).data)
        assert error_of(session.get_schema, "pathseal", "2001-01-01").tag == "invalid-value"
    assert (folder / "pathseal.yang").read_text() == (ROOT / "conf" / "pathseal.yang").read_text()
    subprocess.run(
        ["yanglint", "--yang-library", "--present", "-p", folder, *folder.iterdir(), save(edge.host, "library.xml", library)],
        check=True,
    )
