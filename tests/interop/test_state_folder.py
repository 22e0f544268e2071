"""A state folder that cannot be written, or that is damaged."""
import json

import pytest

from fixtures import P1, after_mounting, ip, refusal, scripted
from kernel_table import ON, metric, wait_kernel
from netlab.wait import until

DESCRIPTION = ("bgp", "neighbor", ip(2), "description")


def description(edge):
    return edge.neighbor(ip(2))["description"]


@pytest.mark.parametrize("fault", ["read-only", "full", "missing"])
def test_routing_goes_on_while_the_state_folder_cannot_be_written(net, fault):
    edge = net.pathseal(scripted(2, graceful_restart={"mode": "full"}), sections={**ON, "monitoring": {"prometheus": {}}})
    edge.cli("config", "set", *DESCRIPTION, "stored")
    edge.stop()
    place = edge.host.folder / "disk"
    place.mkdir()
    state, edge.state = edge.state, place / "state"
    commands = [f"mount -t tmpfs -o size=64k none {place}", *[f"cp -a {state} {place}"] * (fault != "missing")]
    commands.append(f"! cat /dev/zero > {place}/filler" if fault == "full" else f"mount -o remount,ro {place}")
    edge.wrapper = after_mounting(*commands)
    edge.start()
    net.speaker(2).announce(P1)
    wait_kernel(edge, {P1: ip(2)})
    cause = "No space left on device" if fault == "full" else "Read-only file system"
    assert description(edge) == ("" if fault == "missing" else "stored")
    assert cause in refusal(edge, "config", "set", *DESCRIPTION, "lost")
    assert cause in edge.show("status")["warnings"][0] and metric(edge, "state_folder_writable") == 0
    until(lambda: "warning: commits are refused" in edge.log())
    inside = ("nsenter", "--mount", "--root", "--target", edge.process.child.pid)
    edge.host.run(*inside, *(("rm", place / "filler") if fault == "full" else ("mount", "-o", "remount,rw", place)))
    assert edge.show("status")["warnings"] == []
    assert edge.ask("config", "set", *DESCRIPTION, "kept")["changed"]


def without_checksum(text):
    """As version 0.1 wrote it."""
    return text.partition("\n")[2]


DAMAGE = {
    "between-sections": lambda text: text[: text.index("rpki {")],
    "empty": lambda text: "",
    "in-the-checksum": lambda text: text[:5],
    "one-letter": lambda text: text.replace("third", "thirt"),
    "zeros": lambda text: "\0" * len(text),
    "old-in-a-section": lambda text: without_checksum(text)[: without_checksum(text).index("  neighbor")],
    "old-after-the-head": lambda text: without_checksum(text).partition("bgp {")[0],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_last_whole_commit_runs_in_place_of_a_damaged_one(net, damage):
    edge = net.pathseal(scripted(2), rpki={"static": {"vrp": [{"prefix": P1, "max-length": 24, "as": 9}]}})
    for text in ("second", "third"):
        edge.cli("config", "set", *DESCRIPTION, text)
    edge.stop()
    file = edge.state / "commit-3.conf"
    file.write_text(DAMAGE[damage](file.read_text()))
    edge.start()
    assert (description(edge), edge.show("rpki")["vrps"]) == ("second", 1)
    assert edge.show("status")["warnings"][0].startswith("commit 3 is damaged: ")
    until(lambda: "warning: commit 3 is damaged" in edge.log())
    history = edge.ask("config", "history")
    assert ([commit["commit"] for commit in history], history[-1]["comment"]) == (
        [1, 2, 4],
        "commit 3 is damaged; back to commit 2",
    )
    assert "commit 3 is damaged" in refusal(edge, "config", "rollback", 3)
    edge.stop()
    edge.start()
    assert (description(edge), edge.show("status")["warnings"]) == ("second", [])
    edge.cli("config", "rollback")
    assert edge.ask("config", "set", *DESCRIPTION, "fifth")["commit"] == 5


@pytest.mark.parametrize("damaged, expected", [((2,), "first"), ((1, 2), "first"), ((1, 2, 3), "first"), ((1,), "second")])
def test_an_unconfirmed_commit_is_taken_back_whatever_else_is_damaged(net, damaged, expected):
    edge = net.pathseal(scripted(2, description="first"))
    edge.cli("config", "set", *DESCRIPTION, "second")
    edge.cli("config", "set", "--confirm", 600, *DESCRIPTION, "risky")
    edge.process.stop()
    for number in damaged:
        (edge.state / f"commit-{number}.conf").write_text("")
    edge.start()
    assert (description(edge), edge.ask("config", "history")[-1]["commit"]) == (expected, 4)


def test_commits_without_a_checksum_open_whole_and_the_running_one_gets_it(net):
    edge = net.pathseal(scripted(2))
    edge.cli("config", "set", *DESCRIPTION, "second")
    edge.stop()
    files = sorted(edge.state.glob("commit-*"))
    before = files[1].read_text()
    for file in files:
        file.write_text(without_checksum(file.read_text()))
    (edge.state / "format").write_text("\0\0")
    edge.start()
    assert (description(edge), edge.show("status")["warnings"], files[1].read_text()) == ("second", [], before)
    assert edge.ask("config", "rollback", 1)["commit"] == 3


def test_a_damaged_copy_of_a_set_is_made_again_from_its_file(net):
    content = json.dumps({"NN": [7, 8]})
    net.host(1).write("ases.json", content)
    edge = net.pathseal(sections={"policies": {"as-set": [{"name": "cone", "file": ["ases.json"]}]}})
    edge.stop()
    (copy,) = edge.state.glob("set-*")
    copy.write_text(json.dumps({"NN": [7]}))
    edge.start()
    assert (copy.read_text(), edge.show("status")["warnings"]) == (content, [])
    edge.stop()
    copy.write_text("")
    edge.host.write("ases.json", json.dumps({"NN": [9]}))
    edge.start()
    assert "the stored copy of ases.json is damaged" in edge.show("status")["warnings"][0]
