"""The unit under systemd, from an old package to ours."""
import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from machine import CONFIG, OURS, THEIRS, helper, privileges, shell, show, start_bird, unit, wait_routes
from netlab.wait import NotYet, until

NET_BIND_SERVICE, NET_ADMIN, NET_RAW = 1 << 10, 1 << 12, 1 << 13
# 0.1.0 runs only on Debian 12. Elsewhere the old package is our own.
FROM_0_1_0 = "VERSION_CODENAME=bookworm" in Path("/etc/os-release").read_text()
FIRST_CONFIG = f"""bgp {{
  as 64496
  router-id 192.0.2.1
  originate {OURS}
  neighbor 192.0.2.2 {{ peer-as 64500; passive true; import-policy accept-all; export-policy accept-all; graceful-restart mode full }}
}}
kernel enabled true
"""


@contextlib.contextmanager
def restarting_without_loss(bird):
    """Neither our kernel nor BIRD may lose the route for a moment."""

    def birds_changes():
        return re.findall(rf"peer.ipv4 > (\w+).*{OURS}", bird.process.log())

    before, changes = unit("MainPID"), len(birds_changes())
    with subprocess.Popen(["ip", "monitor", "route"], stdout=subprocess.PIPE, text=True) as monitor:
        try:
            yield
            until(lambda: unit("ActiveState") == "active" and unit("MainPID") not in ("0", before))
            wait_routes(bird)
            until(lambda: birds_changes()[changes:])
        finally:
            monitor.terminate()
        assert THEIRS not in monitor.stdout.read()
    assert "removed" not in birds_changes()[changes:]
    assert "this is a graceful restart" in shell(f"journalctl _PID={unit('MainPID')}")


def check_confined(kept):
    daemon, helpers = privileges(unit("MainPID")), privileges(helper())
    assert (daemon[:2], helpers[:2]) == ((0, "1"), (kept, "1"))
    until(lambda: re.search("confined by .*dropped capabilities, seccomp", shell(f"journalctl _PID={unit('MainPID')}")))


def test_upgrade_reload_and_restarts(lab, on_the_switch):
    bird = start_bird(lab)
    bird.ask("debug peer { routes }")
    shell("ip address add 192.0.2.1/24 dev uplink")
    shell("dpkg --install /root/old.deb")
    old_unit = shell("systemctl cat pathseal")
    CONFIG.write_text(FIRST_CONFIG)
    shell("systemctl enable --now pathseal")
    wait_routes(bird)
    shell("pathseal config set bgp neighbor 192.0.2.2 description from-before")
    assert (show("status")["version"] == "0.1.0") == FROM_0_1_0

    # The steps of docs/operations.md.
    with restarting_without_loss(bird):
        shell("dpkg --install /root/new.deb")
        shell(f"pathseald --check --config {CONFIG}")
        shell("pathseal stop --graceful")
        if FROM_0_1_0:
            until(lambda: unit("MainPID") == "0")
            shell("systemctl start pathseal")
    assert show("status")["version"] != "0.1.0"
    assert show("neighbors")[0]["description"] == "from-before"
    check_confined(NET_BIND_SERVICE | NET_ADMIN | NET_RAW)
    assert "Landlock, dropped" in shell(f"journalctl _PID={unit('MainPID')}")

    CONFIG.write_text(FIRST_CONFIG + "bgp nonsense")
    with pytest.raises(NotYet):
        shell("systemctl reload pathseal")
    CONFIG.write_text(
        FIRST_CONFIG + "kernel flowspec enabled\nmonitoring update-log /var/log/pathseal/updates\nbgp originate 100.64.0.0/24"
    )
    shell("systemctl reload pathseal")
    until(lambda: "100.64.0.0/24" in bird.ask("show route") and "inet pathseal" in shell("nft list tables"))
    assert show("neighbors")[0]["times-established"] == 1

    with restarting_without_loss(bird):
        shell("pathseal stop --graceful")
    until(Path("/var/log/pathseal/updates").exists)
    with restarting_without_loss(bird):
        os.kill(helper(), signal.SIGKILL)
    with restarting_without_loss(bird):
        os.kill(int(unit("MainPID")), signal.SIGKILL)

    # An operator's copy of the old unit outlasts the upgrade.
    copy = Path("/etc/systemd/system/pathseal.service")
    copy.write_text(old_unit)
    shell("systemctl daemon-reload")
    with restarting_without_loss(bird):
        shell("pathseal stop --graceful")
    check_confined(NET_BIND_SERVICE | NET_ADMIN | (0 if FROM_0_1_0 else NET_RAW))
    copy.unlink()
    shell("systemctl daemon-reload && systemctl stop pathseal")
    assert (shell("ip route show proto 201"), shell("nft list tables"), unit("Result")) == ("", "", "success")

    # For the second boot.
    CONFIG.write_text(FIRST_CONFIG + "bgp listen address 192.0.2.1")
