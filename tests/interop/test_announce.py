"""Routes from programs."""

import json
import os
import signal
import subprocess

import grpc
import pytest

from fixtures import OUR_AS, P1, P2, P3, V6, certificate, ip, many, refusal, run, scripted, status_of
from netlab import wire
from netlab.announcer import Announcer
from netlab.pathseal import CLI, ROOT
from netlab.stayrtr import export, roa
from netlab.wait import NotYet, until, until_equal

VICTIM = "198.51.100.7/32"


@pytest.fixture
def edge(net):
    return net.pathseal(scripted(2))


def announcer(net, edge):
    client = Announcer(net.lab.cleanup.enter_context(grpc.insecure_channel(f"unix:{edge.socket}")))
    net.lab.cleanup.callback(client.close)
    return client


def test_a_route_has_its_attributes_and_is_no_commit(net, edge):
    neighbor = net.speaker(2)
    edge.cli("config", "set", "bgp", "hostname", "trial", "--confirm", 600)
    history = edge.ask("config", "history")
    edge.cli("announce", VICTIM, "next-hop", "192.0.2.66", "community", "blackhole", "65000:1:2", "med", 5, "local-pref", 300)
    update = neighbor.wait_route(VICTIM)
    assert (update.next_hops, update.path(), update.values[wire.MED]) == (["192.0.2.66"], [OUR_AS], wire.u32(5))
    assert (update.values[8], update.values[32]) == (wire.u32(0xFFFF029A), wire.u32(65000, 1, 2))
    owner = edge.wait_route(VICTIM, neighbor="local", local_pref=300)["owner"]
    assert (
        owner and f"announced by {owner}" in edge.cli("show", "routes") and f"announced by {owner}" in edge.cli("explain", VICTIM)
    )
    assert [item["commit"] for item in edge.ask("config", "history")] == [item["commit"] for item in history]
    edge.cli("config", "confirm")

    edge.cli("config", "set", "bgp", "originate", P1)
    neighbor.wait_routes(VICTIM, P1)
    edge.cli("withdraw", VICTIM)
    neighbor.wait_routes(P1)
    assert "not announced" in refusal(edge, "withdraw", P1)


def test_validation_and_export_policy_apply(net):
    vrps = net.host(1).write("vrps.json", export([roa(P1, OUR_AS), roa(P2, 7)]))
    edge = net.pathseal(scripted(2, export_policy=["reject-origin-invalid", "accept-all"]), rpki={"file": [{"path": str(vrps)}]})
    neighbor = net.speaker(2)
    until_equal(lambda: edge.show("rpki")["vrps"], 2)
    edge.cli("announce", P2, P1, V6)
    neighbor.wait_routes(P1, V6)
    edge.wait_route(P2, origin_validation="invalid")
    net.host(1).write("vrps.json", export([roa(P1, 7)]))
    neighbor.wait_routes(P2, V6)


def test_a_route_stays_until_its_last_owner_has_gone(net, edge):
    neighbor = net.speaker(2)
    edge.cli("announce", P1, "label", "one", "med", 1)
    edge.cli("announce", P1, "label", "two", "med", 2)
    edge.cli("announce", P1, "label", "one", "med", 3)
    edge.wait_route(P1, med=2)
    assert "/one, " in refusal(edge, "withdraw", P1) and len(edge.show("announcements")) == 2
    assert "still announced" in edge.cli("withdraw", P1, "label", "two")
    until_equal(lambda: neighbor.wait_route(P1).values[wire.MED], wire.u32(3))
    edge.cli("withdraw", P1, "force")
    neighbor.wait_routes()


def test_a_lifetime_ends_unless_it_is_renewed(net, edge):
    neighbor = net.speaker(2)
    edge.cli("announce", P1, P2, "for", 3)
    edge.cli("announce", P2, "for", 3600)
    neighbor.wait_routes(P2)
    assert any(P1 in update.withdrawn for update in neighbor.updates())


def test_a_lease_ends_with_its_own_stream(net, edge):
    neighbor, one, other = net.speaker(2), announcer(net, edge), announcer(net, edge)
    leased = Announcer.change(announce={"prefixes": [P1, P2], "lease": True})
    errors = one.send(leased, Announcer.change(announce={"prefixes": ["bad"]}), Announcer.change(announce={"prefixes": [P3]}))
    assert [bool(error) for error in errors] == [False, True, False]
    assert other.send(leased, Announcer.change(withdraw={"prefixes": [P2]})) == ["", ""]
    neighbor.wait_routes(P1, P2, P3)
    one.stream.cancel()
    neighbor.wait_routes(P1, P3)
    other.close()
    neighbor.wait_routes(P3)
    assert status_of(one.announce, prefixes=[P1], lease=True) == "INVALID_ARGUMENT: a lease needs a stream"


def test_bad_input_names_its_cause_and_changes_nothing(edge):
    for words, cause in [
        (f"{P1} 10.0.0.1/8", "10.0.0.1/8"),
        ("224.0.0.0/4", "multicast"),
        (f"{V6} next-hop 192.0.2.9", "same family"),
        (f"{P1} community 1:*", "pattern"),
        (f"{P1} community " + " ".join(f"1:{n}" for n in range(65)), "at most 64"),
        (f"{P1} for 0", "at least one second"),
        (f"{P1} metric 5", '"metric" is not understood'),
        (f"flow destination {P1}", "needs an action"),
        (f"flow destination {P1} discard mark 1", "no other action"),
        (f"flow destination {P1} mark 64", "from 0 to 63"),
    ]:
        assert cause in refusal(edge, "announce", *words.split())
    edge.cli("config", "set", "api", "max-announcements", 2)
    edge.cli("announce", P1)
    assert "max-announcements is 2" in refusal(edge, "announce", P2, P3)
    edge.cli("announce", P1, P2)
    assert edge.prefixes() == {P1, P2}


def test_a_stream_of_lines_loses_only_the_bad_ones(edge):
    lines = [f"announce {prefix} med 7" for prefix in many(20_000)]
    lines[5], lines[9] = "announce 10.0.0.1/8 med 7", "anounce 10.0.0.0/8"
    lines += ["", "# done", f"withdraw {many(1)[0]}", "announce flow port 7 discard"]
    result = run("pathseal", "--socket", edge.socket, "announce", "stream", input="\n".join(lines))
    assert result.returncode == 1 and "line 6:" in result.stderr and "line 10:" in result.stderr
    assert len(edge.show("announcements")) == 19_998


def test_a_graceful_restart_keeps_what_has_no_lease(net):
    edge = net.pathseal(scripted(2, graceful_restart={"mode": "full"}))
    net.speaker(2, wire.graceful_restart(120))
    assert announcer(net, edge).send(Announcer.change(announce={"prefixes": [P3], "lease": True})) == [""]
    edge.cli("announce", P1, V6, "for", 3600, "med", 4, "label", "x", "community", "no-export-subconfed", "rt:1:2", "1:2:3")
    edge.cli("announce", P2, "next-hop", "192.0.2.66", "local-pref", 7)
    edge.cli("announce", "flow", "destination", P1, "tcp-flags", "syn&!ack", "rate-packets", 7, "continue")
    edge.cli("announce", "flow", "ipv6", "port", 1, "accept")

    def kept():
        return [item | {"expires-at": (item["expires-at"] or 0) > 0} for item in edge.show("announcements") if not item["lease"]]

    before = kept()
    edge.cli("stop", "--graceful")
    edge.process.child.wait(30)
    edge.start()
    assert kept() == before and len(edge.show("announcements")) == 5
    neighbor = net.speaker(2, wire.graceful_restart(120))
    neighbor.end_of_rib()
    until_equal(neighbor.ends_of_rib, 2)
    assert neighbor.updates()[0].announced == [P2]

    edge.stop()
    edge.start()
    assert edge.show("announcements") == []
    edge.stop()
    (edge.state / "announcements").write_bytes(b"\xff" * 9)
    edge.start()
    until(lambda: "it is damaged" in edge.log())
    assert (edge.state / "announcements.unread").exists()


def test_neither_a_failed_start_nor_a_lowered_limit_loses_announcements(net):
    host = net.host(1)
    authority = certificate(host, "authority")
    own = certificate(host, "router", authority)
    edge = net.pathseal(
        flags=(
            "--api-listen",
            f"{ip(1)}:50051",
            "--api-certificate",
            own[0],
            "--api-key",
            own[1],
            "--api-client-ca",
            authority[0],
        )
    )
    edge.cli("announce", P1, P2)
    edge.cli("announce", "flow", "port", 1, "accept", "community", "1:2")
    assert "needs an action" in refusal(edge, "announce", "flow", "port", 2, "community", "blackhole")
    assert "is no next hop" in refusal(edge, "announce", P3, "next-hop", "255.255.255.255")
    edge.cli("config", "set", "api", "max-announcements", 1)
    edge.cli("stop", "--graceful")
    edge.process.child.wait(30)
    with host.socket() as taken:
        taken.bind((ip(1), 50051))
        taken.listen()
        with pytest.raises(RuntimeError):
            edge.start()
    edge.start()
    assert len(edge.show("announcements")) == 3


def test_a_client_may_be_allowed_only_to_announce_its_prefixes(net):
    host = net.host(1)
    ca = certificate(host, "ca")
    own, client = certificate(host, "router", ca), certificate(host, "scrubber", ca)
    entry = {"name": "scrubber", "access": "announce-only", "prefix": ["victims"], "max-announcements": 3}
    edge = net.pathseal(
        scripted(3),
        sections={
            "api": {"client": [entry]},
            "policies": {"prefix-set": [{"name": "victims", "member": [f"{P1}^32", f"{P2}^32"]}]},
        },
        flags=("--api-listen", f"{ip(1)}:50051", "--api-certificate", own[0], "--api-key", own[1], "--api-client-ca", ca[0]),
    )

    def remote(words):
        try:
            return net.host(2).run(
                CLI, "--server", f"{ip(1)}:50051", "--ca", ca[0], "--certificate", client[0], "--key", client[1], *words.split()
            )
        except NotYet as error:
            return str(error)

    edge.cli("announce", P3)
    assert remote(f"announce {VICTIM} 203.0.113.1/32") == remote(f"announce flow destination {VICTIM} discard") == ""
    for words, cause in [
        (f"announce {P1}", "not among this client's prefixes"),
        (f"announce flow source {VICTIM} discard", "not among this client's prefixes"),
        ("announce 203.0.113.2/32", "this client's max-announcements is 3"),
        (f"withdraw {P3}", "not announced"),
        (f"withdraw {P3} force", "may only announce"),
        ("show routes", "may only announce"),
        ("config set bgp hostname x", "may only announce"),
    ]:
        assert cause in remote(words)
    assert VICTIM in remote("show announcements") and P3 not in remote("show announcements")
    edge.wait_route(VICTIM, owner="scrubber")
    edge.config["pathseal:policies"]["prefix-set"][0]["member"] = [f"{P2}^32"]
    net.speaker(3).wait_route(VICTIM)
    assert VICTIM in edge.cli("config", "preview", host.write("next.json", json.dumps(edge.config)))
    edge.cli("config", "delete", "policies", "prefix-set", "victims", "member", f"{P1}^32")
    until_equal(lambda: (edge.prefixes(), edge.show("flowspec")), ({P3, "203.0.113.1/32"}, []))


def test_the_anycast_example_follows_its_service(net, edge):
    neighbor, healthy = net.speaker(2), edge.host.write("healthy", "")
    environment = {"PATH": f"{CLI.parent}:{os.environ['PATH']}", "PATHSEAL_SOCKET": str(edge.socket)}
    check = edge.host.spawn("check", [ROOT / "conf" / "examples" / "anycast-check", P1, "test", "-e", healthy], environment)
    neighbor.wait_routes(P1)
    healthy.unlink()
    neighbor.wait_routes()
    healthy.touch()
    neighbor.wait_routes(P1)
    assert edge.show("announcements")[0]["lease"]
    check.stop(signal.SIGKILL)
    neighbor.wait_routes()


def test_a_stream_ends_with_the_daemon(edge):
    with subprocess.Popen(
        [CLI, "--socket", edge.socket, "announce", "stream"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdin.write(f"announce {P1}\n".encode())
        child.stdin.flush()
        edge.wait_route(P1)
        assert (edge.stop(), child.wait(30)) == (0, 1)
