"""A host that is short of descriptors, threads or disk, or that does not answer."""
import configparser
import contextlib
import itertools
import json
import os
import resource
import socket

import pytest

from fixtures import P1, US, after_mounting, certificate, ip, scripted
from kernel_table import ON, kernel, wait_kernel
from netlab.pathseal import CLI, ROOT
from netlab.stayrtr import StayRtr, export, roa
from netlab.wait import NotYet, until, until_equal


@contextlib.contextmanager
def descriptor_limit(edge, limit):
    pid = edge.process.child.pid
    before = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (limit, before[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_NOFILE, before)


def test_the_api_answers_again_once_there_are_descriptors(net):
    edge = net.pathseal(scripted(2))
    with descriptor_limit(edge, 3):
        client = edge.host.spawn("client", [CLI, "--socket", edge.socket, "show", "status"])
        until(lambda: "cannot accept connections: Too many open files" in edge.log())
    assert client.child.wait(30) == 0
    assert edge.show("status")["as"] == 65000


def test_the_tcp_api_may_have_an_address_that_comes_late(net):
    host = net.host(1)
    ca = certificate(host, "ca")
    own, client = certificate(host, "router", ca, "IP:2001:db8::11"), certificate(host, "admin", ca)
    place = "[2001:db8::11]:50051"
    net.pathseal(
        sections={"api": {"client": [{"name": "admin"}]}},
        flags=("--api-listen", place, "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0]),
    )
    host.ip("address add 2001:db8::11/64 dev eth0 nodad")
    words = ("--server", place, "--ca", ca[0], "--certificate", client[0], "--key", client[1], "show", "status")
    assert "65000" in until(lambda: net.host(2).run(CLI, *words))


@pytest.mark.parametrize("wildcard", ["0.0.0.0", "[::]"])
def test_either_wildcard_serves_the_tcp_api_on_both_families(net, wildcard):
    host = net.host(1)
    ca = certificate(host, "ca")
    own, client = certificate(host, "router", ca, f"IP:{ip(1)},IP:2001:db8::1"), certificate(host, "admin", ca)
    net.pathseal(
        sections={"api": {"client": [{"name": "admin"}]}},
        flags=("--api-listen", f"{wildcard}:50051", "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0]),
    )
    for place in (f"{ip(1)}:50051", "[2001:db8::1]:50051"):
        words = ("--server", place, "--ca", ca[0], "--certificate", client[0], "--key", client[1], "show", "status")
        assert "65000" in until(lambda: net.host(2).run(CLI, *words))


def test_a_file_that_could_not_be_opened_is_read_again(net):
    host = net.host(1)

    def write_files(*asns):
        assertions = {"prefixAssertions": [{"asn": 100 + asn, "prefix": P1} for asn in asns]}
        host.write("slurm", json.dumps({"slurmVersion": 1, "validationOutputFilters": {}, "locallyAddedAssertions": assertions}))
        host.write("vrps.json", export(roa(P1, asn) for asn in asns))

    write_files(1)
    edge = net.pathseal(rpki={"file": [{"path": "vrps.json"}], "slurm-file": ["slurm"]})
    until_equal(lambda: edge.show("rpki")["vrps"], 2)
    with descriptor_limit(edge, 3):
        write_files(1, 2)
        until_equal(lambda: edge.log().count("Too many open files; the last good"), 2)
    until_equal(lambda: edge.show("rpki")["vrps"], 4)


def test_commits_with_few_descriptors_happen_whole_or_not_at_all(net):
    cache = StayRtr(net.host(8), export([roa(P1, 1)]))
    net.host(1).write("vrps.json", export([roa(P1, 2)]))
    edge = net.pathseal(scripted(2))
    peer = net.speaker(2)
    edge.wait_established(ip(2))
    edge.config["pathseal:rpki"] = {"cache": [cache.cache()], "file": [{"path": "vrps.json"}]}
    edge.config["pathseal:monitoring"] = {
        "prometheus": {},
        "update-log": "updates",
        "bmp": [{"name": "b", "address": ip(9), "port": 1}],
    }
    edge.config["pathseal:bgp"]["listen"] = {"address": [US]}
    refusals = []
    for limit in itertools.count(edge.process.descriptors()):
        with descriptor_limit(edge, limit):
            try:
                edge.apply()
                break
            except NotYet as error:
                refusals.append(str(error))
        assert "rpki" not in edge.cli("show", "config") and len(refusals) < 20
    assert refusals and [text for text in refusals if "Too many open files" not in text] == []
    until_equal(lambda: edge.show("rpki")["vrps"], 2)
    assert not peer.closed.is_set()


def test_a_stuck_name_lookup_holds_up_neither_other_caches_nor_commits_nor_the_stop(net):
    host, cache = net.host(1), StayRtr(net.host(8), export([roa(P1, 1)]))
    server = host.socket(kind=socket.SOCK_DGRAM)
    server.bind(("127.0.0.53", 53))
    server.settimeout(30)
    resolver = host.write("resolv.conf", "nameserver 127.0.0.53\noptions timeout:30 attempts:5\n")
    switch = host.write("nsswitch.conf", "hosts: dns\n")
    wrapper = after_mounting(f"mount --bind {resolver} /etc/resolv.conf", f"mount --bind {switch} /etc/nsswitch.conf")
    stuck = [{"name": name, "address": f"{name}.example"} for name in ("removed", "kept")]
    edge = net.pathseal(rpki={"cache": [cache.cache(), *stuck]}, wrapper=wrapper)
    until(lambda: b"removed" in server.recv(512))
    until_equal(lambda: edge.show("rpki")["vrps"], 1)
    edge.cli("config", "delete", "rpki", "cache", "removed")
    for count in (2, 3):
        cache.publish(export(roa(P1, 1 + asn) for asn in range(count)))
        until_equal(lambda: edge.show("rpki")["vrps"], count)
    assert edge.stop() == 0


def test_sigterm_ends_the_daemon_although_nobody_reads_its_log(net):
    pipe = net.host(1).folder / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as clogged:
        while clogged.write(b"x"):
            pass
        edge = net.pathseal(scripted(2), sections=ON, wrapper=("sh", "-c", f'exec "$@" 2>{pipe}', "sh"))
        peer = net.speaker(2)
        peer.announce(P1)
        wait_kernel(edge, {P1: ip(2)})
        assert edge.stop() == 0
    assert (peer.wait_notification()[:2], kernel(edge.host)) == (b"\6\2", {})


def test_the_unit_starts_the_daemon_again_after_a_graceful_stop_alone(net):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(ROOT / "packaging" / "pathseal.service")
    service = unit["Service"]
    edge = net.pathseal(flags=service["ExecStart"].split()[3:-1])
    edge.cli("stop", "--graceful")
    assert str(edge.process.child.wait(30)) == service["RestartForceExitStatus"] == service["SuccessExitStatus"]
    edge.start()
    edge.cli("stop")
    assert (edge.process.child.wait(30), service["Restart"], unit["Unit"]["StartLimitIntervalSec"]) == (0, "on-failure", "0")
