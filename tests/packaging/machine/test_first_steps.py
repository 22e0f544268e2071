"""The manual's first page, on a machine that has never had Pathseal."""
import shutil
from pathlib import Path

import getting_started
from machine import shell
from netlab.lab import Host


def test_getting_started(lab, on_the_switch):
    shell("ip address add 192.0.2.1/24 dev uplink")
    getting_started.start_others(lab, Host(lab, 1, None))
    shutil.copy("/root/new.deb", "/tmp/pathseal_new.deb")
    getting_started.follow(Path("/root/pathseal"), lambda command: shell(f"cd /tmp && {command}"))
    shell("dpkg --purge pathseal && rm -r /etc/pathseal")
    assert shell("ip route show proto 201") == ""
