"""The daemon without privileges, and its helper."""
import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from fixtures import P1, P2, US, after_mounting, certificate, ip, refusal, scripted
from kernel_table import ON, kernel, wait_kernel
from netlab.pathseal import BIN, make_key
from netlab.wait import until, until_equal

NET_BIND_SERVICE, NET_ADMIN, NET_RAW, DAC_OVERRIDE, DAC_READ_SEARCH = 1 << 10, 1 << 12, 1 << 13, 1 << 1, 1 << 2
FOR_NETWORK = NET_BIND_SERVICE | NET_ADMIN | NET_RAW
NAMES = "-all,+net_bind_service,+net_admin,+net_raw"
AS_NOBODY = "setpriv", "--reuid", 65534, "--regid", 65534, "--clear-groups"
AS_THE_UNIT = *AS_NOBODY, "--no-new-privs", "--bounding-set", NAMES, "--inh-caps", NAMES, "--ambient-caps", NAMES


def helper_of(edge):
    pid = edge.process.child.pid
    (helper,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(helper)


def privileges(pid):
    """Each thread has its own."""
    found = set()
    for thread in Path(f"/proc/{pid}/task").iterdir():
        status = dict(line.split(":\t", 1) for line in (thread / "status").read_text().splitlines() if ":\t" in line)
        capabilities = int(status["CapPrm"], 16) | int(status["CapEff"], 16) | int(status["CapAmb"], 16)
        found.add((capabilities, status["NoNewPrivs"], status["Seccomp"]))
    return found


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def running_a_copy(net, *wrapper):
    """A wrapper that runs a copy of the daemon, since another user may be unable to reach the build."""
    net.require_root("another user")
    folder = net.host(1).folder
    net.lab.folder.chmod(0o755)
    os.chown(folder, 65534, 65534)
    for program in ("pathseald", "without"):
        shutil.copy(BIN / program, folder)
    return "sh", "-c", f'shift && exec {" ".join(map(str, wrapper))} ./pathseald "$@"', "sh"


@pytest.mark.parametrize("way", ["root", "the unit", "the unit of 0.1.0", "file capabilities"])
def test_only_the_helper_has_capabilities_however_the_daemon_is_started(net, way):
    wrapper, kept = (), FOR_NETWORK | DAC_OVERRIDE | DAC_READ_SEARCH
    if way == "file capabilities":
        wrapper, kept = running_a_copy(net, *AS_NOBODY), NET_BIND_SERVICE | NET_ADMIN
        net.host(1).run("setcap", "cap_net_bind_service,cap_net_admin=ep", net.host(1).folder / "pathseald")
    elif way != "root":
        wrapper, kept = running_a_copy(net, *AS_THE_UNIT, *["./without capset"] * ("0.1.0" in way)), FOR_NETWORK
    edge = net.pathseal(scripted(2), sections={"kernel": {"enabled": True, "flowspec": {"enabled": True}}}, wrapper=wrapper)
    net.speaker(2).announce(P1)
    wait_kernel(edge, {P1: ip(2)})
    until(lambda: "table inet pathseal" in edge.host.run("nft", "list", "tables"))
    helper = helper_of(edge)
    assert privileges(edge.process.child.pid) == {(0, "1", "2")}
    assert privileges(helper) == {(kept, "1", "2")}
    assert Path(f"/proc/{helper}/comm").read_text() == "pathseal-helper\n"
    assert re.findall("not confined by (\\w+)", edge.log()) == ["Landlock"] * ("0.1.0" in way)

    # As systemd and Ctrl-C do, this signals both.
    assert edge.stop() == 0
    assert is_gone(helper)
    assert (kernel(edge.host), edge.host.run("nft", "list", "tables"), edge.socket.exists()) == ({}, "", False)


def test_code_that_has_taken_over_a_process_can_do_little(net):
    def outcomes(process, pid):
        os.kill(pid, signal.SIGUSR2)
        until(lambda: f"probe {pid} last" in process.log())
        return dict(re.findall(rf"^probe {pid} (?!last)(\S+): (\S+)", process.log(), re.M))

    def succeeded(results):
        return {attempt for attempt, result in results.items() if result == "done"}

    mounts = after_mounting("mount -t tmpfs tmpfs /usr/local", "touch /usr/local/probe")
    wrapper = *mounts, "env", f"LD_PRELOAD={BIN / 'libsandbox_probe.so'}"
    free = net.host(2).spawn("free", [*wrapper, "sh", "-c", "echo ready; while :; do sleep 0.1; done"])
    until(free.log)
    unconfined = outcomes(free, free.child.pid)
    assert succeeded(unconfined) == set(unconfined) and len(unconfined) == 18

    edge = net.pathseal(scripted(2), sections=ON, wrapper=wrapper)
    assert succeeded(outcomes(edge.process, edge.process.child.pid)) == set()
    assert succeeded(outcomes(edge.process, helper_of(edge))) == {"nftables", "net-admin", "write-system-file"}
    net.speaker(2).announce(P1)
    wait_kernel(edge, {P1: ip(2)})


@pytest.mark.parametrize("victim", ["daemon", "helper"])
def test_when_one_process_dies_the_other_ends_and_the_restart_is_graceful(net, victim):
    restarting = {"graceful_restart": {"mode": "full"}}
    sections = {"kernel": {"enabled": True, "announce-after-install": True}}
    edge = net.pathseal(scripted(2, **restarting), sections=sections)
    far = net.pathseal(
        scripted(1, 65000, passive=False, timers={"connect-retry": 1}, **restarting), number=2, asn=65002, originate=(P1,)
    )
    edge.config["pathseal:bgp"]["originate"] = [{"prefix": P2}]
    edge.apply()
    wait_kernel(edge, {P1: ip(2)})
    far.wait_route(P2)

    helper = helper_of(edge)
    os.kill(helper if victim == "helper" else edge.process.child.pid, signal.SIGKILL)
    assert edge.runs.pop().child.wait(30) == (1 if victim == "helper" else -signal.SIGKILL)
    until(lambda: is_gone(helper))
    assert ("the helper was killed by signal 9" in edge.log()) == (victim == "helper")
    far.wait_route(P2, stale=True)
    assert kernel(edge.host) == {P1: ip(2)}

    edge.start()
    assert "this is a graceful restart" in edge.log()
    edge.wait_route(P1)
    until(lambda: not far.route(P2)["stale"])
    assert kernel(edge.host) == {P1: ip(2)}


def test_a_helper_that_hangs_holds_up_no_session_and_still_ends_with_the_daemon(net):
    net.host(4)
    low_port = scripted(4, passive=False, source_port=100, timers={"connect-retry": 1})
    edge = net.pathseal(scripted(2), scripted(3), low_port, sections=ON)
    sender, receiver, helper = net.speaker(2), net.speaker(3), helper_of(edge)
    os.kill(helper, signal.SIGSTOP)
    until(lambda: "cannot use the source address or port: Connection timed out" in edge.log())
    sender.announce(P1)
    receiver.wait_routes(P1)
    assert kernel(edge.host) == {}
    os.kill(helper, signal.SIGCONT)
    wait_kernel(edge, {P1: ip(2)})
    until(lambda: "refused" in edge.neighbor(ip(4))["last-error"])
    os.kill(helper, signal.SIGSTOP)
    edge.process.child.kill()
    assert edge.process.child.wait(30) == -signal.SIGKILL
    until(lambda: is_gone(helper))


def give_away(folder, user):
    for path in [folder, *folder.rglob("*")]:
        os.chown(path, user, user)
        path.chmod(0o700 if path.is_dir() else 0o600)


def test_root_still_uses_the_private_files_of_other_users(net):
    net.require_root("giving files away")
    host = net.host(1)
    (host.folder / "parts").mkdir()
    (host.folder / "mrt").mkdir()
    make_key(host, 65000, "parts/router.pem")
    authority = certificate(host, "ca")
    host.write("parts/a.conf", f"bgp neighbor {ip(2)} {{ peer-as 65002; passive; import-policy accept-all }}")
    host.write("parts/vrps.csv", f"ASN,IP Prefix,Max Length\nAS65002,{P1},24\n")
    text = f"""bgp {{ as 65000; router-id {US} }}
        include parts/*.conf
        rpki file parts/vrps.csv
        monitoring {{ update-log mrt/updates.%Y; table-dump {{ file mrt/rib; interval 1 }} }}
    """
    flags = (
        "--api-listen",
        "127.0.0.1:50",
        "--api-certificate",
        authority[0],
        "--api-key",
        authority[1],
        "--api-client-ca",
        authority[0],
    )
    edge = net.pathseal(text=text, flags=flags)
    edge.stop()
    for file in (host.folder / "mrt").iterdir():
        file.unlink()
    give_away(host.folder, 1001)
    give_away(edge.state, 1002)
    give_away(host.folder / "parts", 1003)

    edge.start()
    net.speaker(2).announce(P1)
    edge.wait_route(P1, origin_validation="valid")
    until_equal(lambda: {file.name.split(".")[0] for file in (host.folder / "mrt").iterdir()}, {"rib", "updates"})
    host.write("parts/vrps.csv", f"ASN,IP Prefix,Max Length\nAS1,{P1},24\n")
    edge.wait_route(P1, origin_validation="invalid")
    host.write("parts/b.conf", f"bgp originate {P2}\nbgpsec signing-key router.pem")
    give_away(host.folder / "parts", 1003)
    edge.cli("config", "reload")
    edge.wait_route(P2)
    assert (edge.state / "commit-2.conf").exists()
    edge.cli("config", "rollback", 1)
    assert edge.stop() == 0
    assert not edge.socket.exists() and " error: " not in edge.log()


def test_root_writes_mrt_files_in_new_places_but_not_among_those_of_the_system(net):
    edge = net.pathseal(scripted(2), wrapper=after_mounting("mount -t tmpfs tmpfs /usr/local"))
    later = net.lab.folder / "later"
    later.mkdir()
    edge.cli("config", "set", "monitoring", "update-log", later / "updates")
    speaker = net.speaker(2)
    speaker.announce(P1)
    until((later / "updates").exists)

    message = refusal(edge, "config", "set", "monitoring", "update-log", "/usr/local/updates")
    assert "cannot write /usr/local/updates" in message and "edit the configuration file and restart" in message
    edge.stop()
    edge.config["pathseal:monitoring"] = {"update-log": "/usr/local/updates"}
    edge.start()
    net.speaker(2).announce(P1)
    until(Path(f"/proc/{edge.process.child.pid}/root/usr/local/updates").exists)


def test_it_starts_without_standard_streams(net):
    edge = net.pathseal(scripted(2), sections=ON, wrapper=("sh", "-c", 'exec "$@" <&- 2>&-', "sh"))
    net.speaker(2).announce(P1)
    wait_kernel(edge, {P1: ip(2)})


@pytest.mark.parametrize("moment", ["a move", "a stop"])
def test_the_next_start_removes_what_a_dying_helper_has_left(net, moment):
    edge = net.pathseal(scripted(2), sections={"kernel": {"enabled": True, "flowspec": {"enabled": True}}})
    speaker = net.speaker(2)
    speaker.announce(P1)
    wait_kernel(edge, {P1: ip(2)})
    until(lambda: edge.host.run("nft", "list", "tables"))
    os.kill(helper_of(edge), signal.SIGSTOP)
    if moment == "a move":
        edge.cli("config", "set", "kernel", "table", 100)
    else:
        edge.process.child.terminate()
        until(lambda: "stopping" in edge.log())
    os.kill(helper_of(edge), signal.SIGKILL)
    assert edge.runs.pop().child.wait(30) == 1
    edge.config["pathseal:kernel"] = {}
    edge.start()
    assert (kernel(edge.host), edge.host.run("nft", "list", "tables")) == ({}, "")


def test_root_writes_mrt_files_whose_names_are_links(net):
    links = "cd /usr/local", "ln -s log updates", "touch old", "ln -s old rib"
    monitoring = {"update-log": "/usr/local/updates", "table-dump": {"file": "/usr/local/rib", "interval": 1}}
    edge = net.pathseal(
        scripted(2), sections={"monitoring": monitoring}, wrapper=after_mounting("mount -t tmpfs tmpfs /usr/local", *links)
    )
    net.speaker(2).announce(P1)
    folder = Path(f"/proc/{edge.process.child.pid}/root/usr/local")
    until(lambda: (folder / "log").exists() and not (folder / "rib").is_symlink())
