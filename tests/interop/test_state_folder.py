"""A state folder that cannot be written, or that is damaged."""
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
    inside = ("nsenter", "--mount", "--target", edge.process.child.pid)
    edge.host.run(*inside, *(("rm", place / "filler") if fault == "full" else ("mount", "-o", "remount,rw", place)))
    assert edge.show("status")["warnings"] == []
    assert edge.ask("config", "set", *DESCRIPTION, "kept")["changed"]
