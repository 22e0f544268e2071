"""A program that was written against a release keeps working."""

import shutil

import interface
from netlab.pathseal import ROOT

RELEASED = set((ROOT / "tests" / "released" / "interface.txt").read_text().splitlines())


def test_all_that_was_released_is_still_there():
    assert sorted(RELEASED - interface.facts(ROOT)) == []


def test_a_break_of_each_kind_is_noticed(tmp_path):
    for folder in ("proto", "conf", "libbgp/include", "libbgpsec/include", "rtr-client/include"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    breaks = {
        "proto/pathseal/v1/pathseal.proto": ("router_id =", "bgp_id =", ".router_id ="),
        "conf/pathseal.yang": ("leaf hold-down", "leaf hold-up", "/defense/hold-down leaf"),
        "libbgp/include/pathseal/bgp/address.hpp": (" is_loopback() const", " is_loopback()", "Address::is_loopback"),
    }
    for file, (old, new, _) in breaks.items():
        (tmp_path / file).write_text((ROOT / file).read_text().replace(old, new))
    missing = "\n".join(RELEASED - interface.facts(tmp_path))
    assert [sign for _, _, sign in breaks.values() if sign not in missing] == []
