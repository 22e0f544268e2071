"""What `cmake --install` leaves, and the files for containers."""
import re
import subprocess

import pytest

from fixtures import check_links, check_valid, run
from netlab.pathseal import ROOT


def output(*words):
    result = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    output("cmake", "--install", ROOT / "build", "--prefix", folder)
    return folder


def test_an_outside_project_builds_against_the_installed_libraries(prefix, tmp_path):
    output(
        "cmake", "-S", ROOT / "tests" / "packaging" / "outside", "-B", tmp_path, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}"
    )
    output("cmake", "--build", tmp_path)
    assert output(tmp_path / "outside") == "invalid 1 20\n"
    (tmp_path / "all.cpp").write_text("".join(f'#include "{header}"\n' for header in prefix.rglob("*.hpp")))
    output("c++", "-std=c++20", "-fsyntax-only", "-I", prefix / "include", tmp_path / "all.cpp")


def test_the_programs_are_hardened(prefix):
    for program in ("sbin/pathseald", "bin/pathseal"):
        text = output("readelf", "--wide", "--segments", "--dynamic", "--dyn-syms", prefix / program)
        assert [mark for mark in ("NOW PIE", "GNU_RELRO", "__stack_chk_fail", "_chk@") if mark not in text] == []


def test_every_link_of_the_installed_manual_leads_somewhere(prefix):
    manual = prefix / "share" / "doc" / "pathseal"
    check_links(manual.glob("*.md"))
    assert "(examples/route-server.conf)" in (manual / "policy.md").read_text()


def test_the_manual_pages_name_every_flag_and_command(prefix, tmp_path):
    def page(name):
        return " ".join(output("man", "--warnings", "--no-hyphenation", "-l", next(prefix.rglob(name))).split())

    commands = re.findall(r"^  ([a-z]+(?: (?!cisco)[a-z-]+)*)", run("pathseal", "--help").stdout, re.M)
    for name, wanted in (("pathseald.8", re.findall(r"--[a-z-]+", run("pathseald", "--help").stdout)), ("pathseal.1", commands)):
        text = page(name)
        assert len(wanted) > 10 and [word for word in wanted if word not in text] == [] and "warning:" not in text
    assert "md5-password" in page("pathseal.conf.5") and "warning: " not in page("pathseal.conf.5")
    example = (ROOT / "packaging" / "pathseal.conf.5").read_text().split(".EX\n")[1].split(".EE")[0].replace("\\-", "-")
    (tmp_path / "example").write_text(example)
    check_valid(tmp_path / "example")


@pytest.mark.parametrize(
    "file", [ROOT / "packaging" / "pathseal.conf", *sorted((ROOT / "docker" / "lab").glob("*.conf"))], ids=lambda file: file.name
)
def test_the_shipped_configurations_load(file):
    check_valid(file)
