"""Follows docs/getting-started.md: runs each command, and holds its output against what the page shows."""
import json
import re

from netlab.routers import BirdDaemon
from netlab.wait import until, until_equal

ROUTES = {"10.0.0.0/8": 64500, "193.0.0.0/21": 3333, "193.0.0.0/24": 65551, "198.41.0.0/24": 397197}


def start_others(lab, ours):
    """The provider, and a validator on our own host."""
    routes = "".join(
        f"route {prefix} blackhole {f'{{ bgp_path.prepend({origin}); }}' * (origin != 64500)};"
        for prefix, origin in ROUTES.items()
    )
    BirdDaemon(
        lab.host(2),
        f"""protocol static {{ ipv4; {routes} }}
        protocol bgp {{ local as 64500; neighbor 192.0.2.1 as 64496; connect delay time 1; ipv4 {{ import all; export all; }}; }}""",
    )
    vrps = ours.write("vrps.json", json.dumps({"roas": [{"prefix": "193.0.0.0/21", "maxLength": 21, "asn": 3333}]}))
    ours.spawn("stayrtr", ["stayrtr", "-bind", "127.0.0.1:3323", "-metrics.addr", "", "-checktime=false", "-cache", vrps])


def without_times(text):
    return [re.sub(r"\b(\d+m)?\d+s\b|\b\d+m\b", "TIME", line).split() for line in text.strip().splitlines()]


def follow(root, run):
    """A block without a language is the output of the last command before it."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", (root / "docs" / "getting-started.md").read_text(), re.S | re.M)
    compared = 0
    for (language, text), (next_language, shown) in zip(blocks, [*blocks[1:], ("end", "")]):
        commands = re.findall(r"^(.*<<'END'.*\n(?:.*\n)*?END|.+)$", text, re.M) if language == "sh" else []
        for command in commands:
            if command is not commands[-1] or next_language:
                # The daemon may still be starting.
                until(lambda: run(command) is not None)
            else:
                until_equal(lambda: without_times(run(command)), without_times(shown))
                compared += 1
    assert compared >= 4
