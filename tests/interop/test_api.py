"""The gRPC API as other programs use it."""
import re
import shutil
import signal
import subprocess

import grpc
import pytest

from fixtures import P1, certificate, ip, many, run, scripted
from netlab.pathseal import CLI, ROOT
from netlab.wait import NotYet, until, until_equal


def test_the_python_example_runs(net, tmp_path):
    edge = net.pathseal(scripted(2), originate=(P1,))
    subprocess.run(["protoc", "-I", ROOT / "proto", f"--python_out={tmp_path}", *(ROOT / "proto").rglob("*.proto")], check=True)
    output = subprocess.run(
        ["/usr/bin/python3", ROOT / "conf" / "examples" / "client.py", edge.socket, ip(2), "set from Python"],
        env={"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert output.stdout == f"{P1} from local\ncommit 2\n", output.stderr
    assert edge.neighbor(ip(2))["description"] == "set from Python"


def test_reflection_describes_every_service_that_it_lists(net):
    edge = net.pathseal(scripted(2))
    services = [b"gnmi.gNMI", b"grpc.health.v1.Health", b"grpc.reflection.v1alpha.ServerReflection"]
    services += [b"pathseal.v1." + name for name in b"Announcements Configuration Datastores Flowspec Router".split()]
    list_services, file_containing_symbol = b"\x3a\x01*", b"\x22"
    with grpc.insecure_channel(f"unix:{edge.socket}") as channel:
        ask = channel.stream_stream("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
        listing, *files = ask(iter([list_services, *(file_containing_symbol + bytes([len(name)]) + name for name in services)]))
    assert sorted(re.findall(rb"(?:gnmi|grpc|pathseal)[\w.]+", listing)) == services
    parts = [b"SubscribeRequest", b"HealthCheckRequest", b"ListServiceResponse", b"WithdrawRequest", b"Commit"]
    parts += [b"DatastoreRequest", b"FlowPath", b"ListRoutes"]
    for file, part in zip(files, parts, strict=True):
        assert part in file


def test_health_and_status_codes(net):
    edge = net.pathseal(scripted(2))
    with grpc.insecure_channel(f"unix:{edge.socket}") as channel:
        assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == b"\x08\x01"
        for method, request, code in [
            ("Router/ListNeighbors", b"\x0a\x03::9", "NOT_FOUND"),
            ("Router/Explain", b"\x0a\x01x", "INVALID_ARGUMENT"),
            ("Configuration/Commit", b"\x0a\x03\x0a\x01{", "INVALID_ARGUMENT"),
            ("Configuration/Commit", b"\x0a\x02\x28\x07", "ABORTED"),
            ("Configuration/Confirm", b"", "FAILED_PRECONDITION"),
        ]:
            with pytest.raises(grpc.RpcError) as error:
                channel.unary_unary(f"/pathseal.v1.{method}")(request)
            assert error.value.code().name == code, method


def test_the_manuals_certificates_open_the_tcp_port(net):
    daemon_and_client, recipe = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "api.md").read_text(), re.S)[1:]
    daemon, client = (line.split() for line in daemon_and_client.replace("\\\n", "").splitlines())
    host = net.host(1)
    host.run("bash", "-ec", f"cd {host.folder}\n{recipe}")
    net.pathseal(scripted(2), sections={"api": {"client": [{"name": "noc"}]}}, flags=daemon[3:])
    assert ip(2) in host.run("env", "-C", host.folder, CLI, *client[1:])


def test_tcp_needs_a_listed_certificate_and_a_client_can_be_read_only(net):
    host = net.host(1)
    ca = certificate(host, "ca")
    own = certificate(host, "router", ca)
    net.pathseal(
        scripted(2, md5_password="secret"),
        sections={"api": {"client": [{"name": "admin", "access": "read-write"}, {"name": "viewer"}]}},
        flags=("--api-listen", f"{ip(1)}:50051", "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0]),
    )

    def call(client, *words):
        try:
            return net.host(2).run(
                CLI, "--server", f"{ip(1)}:50051", "--ca", ca[0], "--certificate", client[0], "--key", client[1], *words
            )
        except NotYet as error:
            return str(error)

    viewer = certificate(host, "viewer", ca)
    assert ip(2) in call(viewer, "show", "config") and ip(2) in call(viewer, "show", "neighbors")
    for words in (
        "show config --secrets",
        "stop",
        f"clear neighbor {ip(2)}",
        f"config set bgp originate {P1}",
        "config reload",
        "config confirm",
        "config diff --commit 1",
        "config preview --commit 1",
        "bgpsec rollover",
    ):
        assert "this client is read-only" in call(viewer, *words.split())
    assert "Commit 2" in call(certificate(host, "admin", ca), "config", "set", "bgp", "originate", P1)
    assert "admin" in call(viewer, "config", "history")
    assert "no name in this certificate" in call(certificate(host, "stranger", ca), "show", "status")
    assert "no answer" in call(certificate(host, "admin", certificate(host, "other-ca")), "show", "status")
    assert "requires" in run("pathseald", "--config", "x", "--api-listen", "127.0.0.1:1").stderr


def test_a_watcher_that_stops_reading_loses_events_and_stalls_nobody(net):
    edge = net.pathseal(scripted(2), scripted(3))
    watch = edge.watch("watch")
    watch.child.send_signal(signal.SIGSTOP)
    source, sink = net.speaker(2), net.speaker(3)
    prefixes = many(150_000)
    for start in range(0, len(prefixes), 1000):
        source.announce(*prefixes[start : start + 1000], path=[65002, *range(1, 9)])
    until_equal(lambda: len(sink.routes), len(prefixes), 120)
    watch.child.send_signal(signal.SIGCONT)

    def accounted():
        lines = [line.split() for line in watch.log().split("\n")[1:-1]]
        return sum(words[1] == "route" for words in lines) + sum(int(words[2]) for words in lines if words[1] == "lost")

    until_equal(accounted, len(prefixes))
    assert " lost " in watch.log()
    # Its place is free again when it has gone.
    watch.stop()
    for _ in range(7):
        edge.watch("watch")
    until(lambda: "running already" not in edge.watch("watch").log())
    assert "8 watches are running already" in edge.watch("watch").log()


def test_the_history_names_the_local_user(net):
    net.require_root("another user")
    edge = net.pathseal(scripted(2))
    for folder in (net.lab.folder, edge.host.folder):
        folder.chmod(0o755)
    program = shutil.copy(CLI, edge.host.folder)
    for uid in (65534, 54321, 0):
        user = ("setpriv", "--reuid", uid, "--regid", 0, "--clear-groups")
        edge.host.run(*user, program, "--socket", edge.socket, "config", "set", "bgp", "hostname", f"by-{uid}")
    assert [commit["author"] for commit in edge.ask("config", "history")] == ["start", "nobody", "uid 54321", "root"]
