"""A host that is short of descriptors, threads or disk, or that does not answer."""
import contextlib
import os
import resource
import signal
import socket

import pytest

from fixtures import P1, US, certificate, ip, refusal, scripted
from netlab.pathseal import BIN, CLI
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
