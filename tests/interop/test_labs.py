"""Each lab asserts its own outcomes, from tables and real packets."""
import os
import re
import signal
import subprocess
import urllib.request
from xml.etree import ElementTree

import pytest

from fixtures import run
from netlab.pathseal import ROOT

LABS = ROOT / "labs" / "topologies"


def run_lab(lab, picture, **options):
    return subprocess.run(
        ["/usr/bin/python3", ROOT / "labs" / "run_lab.py", lab, "--svg", picture], capture_output=True, text=True, **options
    )


@pytest.mark.parametrize("name", sorted(file.stem for file in LABS.glob("*.toml")))
def test_the_lab_goes_as_its_file_says(tmp_path, name):
    result = run_lab(name, tmp_path / "lab.svg", timeout=300)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    assert len(ElementTree.parse(tmp_path / "lab.svg").findall(".//{*}line[@marker-end]")) > 2


def test_the_lab_in_the_manual_runs_and_fails_if_packets_go_elsewhere(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "labs.md").read_text().split("```toml\n")[1].split("```")[0]
    (tmp_path / "own.toml").write_text(text, encoding="utf-16", newline="\r\n")
    assert run_lab(tmp_path / "own.toml", tmp_path / "lab.svg").stderr == ""
    monkeypatch.setenv("PATHSEAL_WAIT", "5")
    for old, new, expected in [
        ('user = "owner"', 'user = "nobody"', "lab: waited"),
        ("reach =", "raech =", 'step 1: unknown key "raech"'),
        ("owner user", "owner usr", 'links: there is no router "usr"'),
    ]:
        (tmp_path / "own.toml").write_text(text.replace(old, new, 1))
        assert expected in run_lab(tmp_path / "own.toml", tmp_path / "lab.svg").stderr


@pytest.mark.parametrize(
    "words, how",
    [("demo.py", signal.SIGINT), ("run_lab.py youtube", signal.SIGINT), ("run_lab.py youtube", signal.SIGHUP)],
    ids=["demo", "lab", "lab-hangup"],
)
def test_keep_leaves_it_up_until_it_is_interrupted(tmp_path, words, how):
    script, *arguments = words.split()
    # A shell starts its background jobs with SIGINT ignored.
    command = ["env", "--ignore-signal=INT", "/usr/bin/python3", ROOT / "labs" / script, *arguments, "--keep"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as child:
        try:
            if script == "demo.py":
                url = next(found[0] for line in child.stdout if (found := re.search(r"http://127\S+", line)))
                assert b"203.0.113.0/24" in urllib.request.urlopen(url + "search?q=AS64496", timeout=30).read()
            socket = next(found[0] for line in child.stdout if (found := re.search(r"/\S*api\.sock", line)))
            assert "established" in run("pathseal", "--socket", socket, "show", "neighbors", check=True).stdout
            child.send_signal(how)
            child.communicate(timeout=30)
        finally:
            child.kill()
    assert child.returncode == 0 and not os.path.exists(socket)
