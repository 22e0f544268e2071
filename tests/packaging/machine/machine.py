"""The machine itself, with the packaged daemon, and a BIRD beside it."""
import json
import re
import subprocess
from pathlib import Path

from netlab.routers import BirdDaemon
from netlab.wait import NotYet, until

OURS, THEIRS = "203.0.113.0/24", "198.51.100.0/24"
CONFIG = Path("/etc/pathseal/pathseal.conf")


def shell(command):
    result = subprocess.run(command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        raise NotYet(result.stdout)
    return result.stdout


def show(words):
    return json.loads(shell(f"pathseal --json show {words}"))


def unit(name):
    return shell(f"systemctl show --value --property {name} pathseal").strip()


def start_bird(lab):
    return BirdDaemon(
        lab.host(2),
        f"""protocol static {{ ipv4; route {THEIRS} blackhole; }}
        protocol bgp peer {{
          local as 64500; neighbor 192.0.2.1 as 64496; graceful restart on; connect delay time 1; connect retry time 2;
          error wait time 1, 2; ipv4 {{ import all; export all; }};
        }}""",
    )


def wait_routes(bird):
    until(
        lambda: [route for route in show(f"routes {THEIRS}") if not route.get("stale")]
        and THEIRS in shell("ip route show proto 201")
    )
    until(lambda: "Established" in bird.ask("show protocols peer") and OURS in bird.ask("show route"))


def privileges(pid):
    status = dict(re.findall(r"^(\w+):\t(.*)", Path(f"/proc/{pid}/status").read_text(), re.M))
    return int(status["CapPrm"], 16), status["NoNewPrivs"], int(status["Seccomp_filters"])


def helper():
    pid = unit("MainPID")
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())
