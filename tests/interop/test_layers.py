"""The lint step for the layers refuses what it should."""

import shutil
import subprocess

import pytest
from netlab.pathseal import ROOT


@pytest.mark.parametrize(
    "file, header, allowed",
    [
        ("bgpd/session/new.cpp", "bgpd/model/config.hpp", True),
        ("bgpd/session/new.cpp", "bgpd/routing/router.hpp", False),
        ("bgpd/telemetry/new.cpp", "bgpd/daemon.hpp", False),
        ("bgpd/routing/rib/new.cpp", "bgpd/base/event_loop.hpp", False),
        ("bgpd/routing/fib/new.cpp", "<sys/socket.h>", False),
        ("bgpd/routing/new.cpp", "<thread>", False),
        ("bgpd/model/new.cpp", "bgpd/base/event_loop.hpp", False),
        ("bgpd/model/new.cpp", "../base/netlink.hpp", False),
        ("bgpd/base/new.cpp", "bgpd/model/config.hpp", False),
        ("bgpd/future/new.cpp", "bgpd/rpki/sources.hpp", False),
        ("libbgp/src/new.cpp", "bgpd/base/log.hpp", False),
        ("cli/new.cpp", "bgpd/model/config.hpp", False),
    ],
)
def test_an_include_against_the_layers_is_named(tmp_path, file, header, allowed):
    for folder in ("bgpd", "cli", "libbgp", "libbgpsec", "rtr-client", "support"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(f"#include {header}\n" if header[0] == "<" else f'#include "{header}"\n')
    result = subprocess.run([ROOT / "scripts" / "check-layers", tmp_path], capture_output=True, text=True)
    assert (result.returncode == 0, f"{file}:1:" in result.stderr) == (allowed, not allowed), result.stderr
