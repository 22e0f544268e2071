"""These tests change the whole machine, and so run only in the one that tests/packaging/boot-machine makes."""
import subprocess
import tempfile
from pathlib import Path

import pytest

from netlab.lab import Lab
from netlab.pathseal import forget_screen_size

if not Path("/root/old.deb").exists() or "systemd.setenv=TESTS" not in Path("/proc/cmdline").read_text():
    pytest.exit("this is not the machine of tests/packaging/boot-machine")
forget_screen_size()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if not report.failed:
        return
    journal = subprocess.run(["journalctl", "--boot", "--unit=pathseal", "--lines=20"], capture_output=True, text=True)
    report.sections.append(("journal", journal.stdout))
    for log in sorted(item.funcargs["lab"].folder.glob("*/*.log")) if "lab" in item.funcargs else ():
        report.sections.append((f"{log.parent.name}/{log.name}", log.read_text(errors="replace")[-3000:]))


@pytest.fixture
def lab():
    with Lab(Path(tempfile.mkdtemp())) as made:
        yield made


@pytest.fixture
def on_the_switch(lab):
    """The machine itself gets the interface `uplink`, with no address yet."""
    lab.switch.ip("link add machine type veth peer name uplink netns 1", "link set machine master switch up")
    subprocess.run("ip link set uplink up", shell=True, check=True)
    yield
    subprocess.run("ip link delete uplink", shell=True, check=True)
