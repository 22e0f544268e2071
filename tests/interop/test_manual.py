"""The examples and the manual."""

import copy
import json
import re
import signal
import subprocess
import sys

import pytest

import getting_started
from fixtures import check_links, check_valid, run, scripted
from netlab.pathseal import BIN, ROOT


@pytest.mark.parametrize("example", sorted((ROOT / "conf" / "examples").glob("*.conf")), ids=lambda path: path.name)
def test_the_examples_load(tmp_path, example):
    run("pathseal", "bgpsec", "keygen", tmp_path / "router.pem", check=True)
    (tmp_path / example.name).write_text(example.read_text())
    check_valid(tmp_path / example.name)


def test_the_configurations_in_the_manual_load(tmp_path):
    blocks = [
        block
        for page in (ROOT / "docs").glob("*.md")
        for block in re.findall(r"```(?:json|xml|pathseal)\n(.*?)```", page.read_text(), re.S)
    ]
    assert blocks
    (tmp_path / "as64497.json").write_text('{"NN": [{"prefix": "98.51.100.0\\/24", "exact": true}]}')
    run("pathseal", "bgpsec", "keygen", tmp_path / "router.pem", check=True)
    for block in blocks:
        is_part = block[0] not in "{<" and "router-id" not in block
        (tmp_path / "manual").write_text(block + "bgp { as 64496; router-id 192.0.2.1 }" * is_part)
        check_valid(tmp_path / "manual")


def test_the_reference_is_what_the_module_gives_now(tmp_path):
    files = "docs/reference.md", "packaging/pathseal.conf.5"
    for name in files:
        (tmp_path / name).parent.mkdir()
    subprocess.run([sys.executable, "-B", "-m", "conf.reference", BIN / "leaf_effects", tmp_path], cwd=ROOT, check=True)
    for name in files:
        assert (tmp_path / name).read_text() == (ROOT / name).read_text(), "run scripts/reference"


def test_the_reference_has_every_leaf_and_is_right_about_resets(net):
    page = (ROOT / "docs" / "reference.md").read_text()
    tree = subprocess.run(["yanglint", "-f", "tree", ROOT / "conf" / "pathseal.yang"], capture_output=True, text=True).stdout
    names = set(re.findall(r"--rw ([a-z0-9-]+)", tree))
    listed = set(" ".join(re.findall(r"^\| `(.*?)`", page, re.M)).lower().split())
    assert len(names) > 200 and names - listed == set()

    edge = net.pathseal(scripted(2))
    for leaf, value in (("md5-password", "s"), ("ttl-security", True), ("prepend", 2), ("max-prefixes", 9)):
        changed = copy.deepcopy(edge.config)
        changed["pathseal:bgp"]["neighbor"][0][leaf] = value
        difference = edge.cli("config", "diff", edge.host.write("next.json", json.dumps(changed)))
        assert re.search(rf"^\| `{leaf}` \|.*?\|.*?\| (\w+)", page, re.M)[1] == ("no" if "No session" in difference else "yes")


def test_getting_started_works_as_written(net):
    """tests/packaging/machine runs it with the package and systemd too."""
    host, daemon = net.host(1), []
    getting_started.start_others(net.lab, host)
    (host.folder / "etc").mkdir()
    settings = f"PATH={BIN}:$PATH PATHSEAL_SOCKET={host.folder}/api.sock"

    def run_command(command):
        command = command.replace("sudo ", "").replace("/etc/pathseal", f"{host.folder}/etc")
        if command.startswith("systemctl"):
            files = f"--config {host.folder}/etc/pathseal.conf --socket {host.folder}/api.sock --state-dir {host.folder}/state"
            daemon.append(host.spawn("pathseald", [BIN / "pathseald", *files.split()]))
        elif not command.startswith("apt"):
            return host.run("bash", "-ec", f"export {settings}\n{command}")
        return ""

    getting_started.follow(ROOT, run_command)
    assert daemon[0].stop(signal.SIGTERM) == 0


def test_our_side_of_the_table_of_equivalents_is_taken_by_the_daemon(net):
    rows = [line.split(" | ") for line in (ROOT / "docs" / "equivalents.md").read_text().splitlines() if line.startswith("| ")]
    base = """bgp { as 64496; router-id 192.0.2.1; peer-group members; neighbor 192.0.2.2 { peer-as 64500 } }
        kernel enabled; policies { prefix-set P member 11.0.0.0/8; policy p statement s then accept }"""
    edge, starts, tried = (
        net.pathseal(text=base),
        {"A neighbor": "bgp neighbor 192.0.2.2", "In a policy": "policies policy p statement s"},
        0,
    )
    for row in rows[1:]:
        if heading := re.match(r"\| \*\*(.*)\*\*", row[0]):
            part = heading[1]
            continue
        for words in re.findall("`(.*?)`", row[-1]):
            tried += 1
            if part == "Commands":
                edge.cli("config", "set", "bgp", "hostname", f"try{tried}")
                edge.script(words)
                continue
            start = "" if re.match("bgp |kernel |rpki |monitoring |policies ", words) else starts[part]
            internal = f"set {start} peer-as 64496\n" * ("reflector" in words)
            edge.script(f"configure\n{internal}set {start} {words}\ndiff\nend --discard")
    assert tried > 50


def test_every_link_leads_somewhere():
    check_links([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])


def test_the_files_that_the_architecture_names_exist():
    names = re.findall(r"`([\w-]+/[\w./-]*)`", (ROOT / "docs" / "architecture.md").read_text())
    folders = [ROOT / folder for folder in ("", "bgpd", "bgpd/routing", "bgpd/session", "bgpd/northbound", "cli", "libbgpsec")]
    assert names and [name for name in names if not any((folder / name).exists() for folder in folders)] == []
