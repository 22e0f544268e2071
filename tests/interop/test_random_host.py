"""After any changes to the host, a daemon that has followed them agrees with one that has just started."""
import os
import random
import re
import signal
import subprocess

import pytest

from fixtures import OUR_AS, scripted
from kernel_table import listing, settle, sysctl
from netlab.wait import until, until_equal

LINKS = range(3)
# Linux takes no new route over an onlink gateway that another program has routed to another interface. Old ones stay.
ONLINK_ELSEWHERE = "Nexthop has invalid gateway or device mismatch"
SEEDS = range(int(os.environ.get("PATHSEAL_SEEDS", 8)))


def address(version, link, host):
    return f"10.1.{link}.{host}" if version == 4 else f"2001:db8:1:{link}::{host}"


def remote(version, number):
    return f"10.2.{number}.0/24" if version == 4 else f"2001:db8:2:{number}::/64"


def next_hops(version):
    far = [remote(version, number).split("/")[0].removesuffix("0") + "7" for number in range(4)]
    return far + [address(version, link, host) for link in LINKS for host in (2, 3)]


class Changes:
    """Commands for `ip`. The kernel refuses many of them, which does no harm."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def link(self, _version):
        link = self.pick(LINKS)
        end = self.pick(["near", "far"]) + str(link)
        if self.random.random() < 0.15:
            return [f"link del near{link}", *self.new_link(link)]
        return [f"link set {end} down"] * self.pick([0, 1]) + [f"link set {end} up"] * self.pick([0, 1, 1])

    @staticmethod
    def new_link(link):
        return [
            f"link add near{link} type veth peer name far{link}",
            *(f"link set {end}{link} {what}" for end in ("near", "far") for what in ("addrgenmode none", "up")),
            f"address add {address(4, link, 1)}/24 dev near{link}",
            f"address add {address(6, link, 1)}/64 dev near{link} nodad",
        ]

    def address(self, version):
        link, length = self.pick(LINKS), 24 if version == 4 else 64
        own = address(version, link, self.pick([1, 1, 1, 3]))
        form = self.pick([f"{own}/{length}"] * 4 + [own, f"{own} peer {address(version, link, 2)}"])
        flags = " nodad" * (version == 6) + self.pick(["", "", "", " noprefixroute"])
        return [self.pick([f"address add {form} dev near{link}{flags}"] * 2 + [f"address del {form} dev near{link}"])]

    def gateway(self, version):
        link = self.pick(LINKS)
        via = self.pick([f"via {address(version, link, self.pick([2, 3]))}"] * 4 + ["via inet6 fe80::2"])
        return f"{via} dev near{link}" + self.pick(["", "", "", " onlink"])

    def nexthop_id(self, version):
        return 10 * version + self.random.randrange(5)

    def nexthop(self, version):
        members = "/".join(f"{self.nexthop_id(version)},{self.pick([1, 2])}" for _ in range(2))
        what = self.pick([self.gateway(version).replace("inet6 ", "")] * 4 + [f"group {members}"] * 2 + ["blackhole"])
        return [self.pick([f"nexthop replace id {{}} {what}"] * 3 + ["nexthop del id {}"]).format(self.nexthop_id(version))]

    def route(self, version):
        hop = self.pick(next_hops(version))
        summary = "10.2.0.0/16" if version == 4 else "2001:db8:2::/48"
        prefix = self.pick([remote(version, self.random.randrange(4))] * 5 + [hop, summary, self.pick(announced(version))])
        place = f"{prefix} metric {self.pick([10, 20, 20, 40, 50])}"
        if self.random.random() < 0.25:
            return [f"route del {place}"]
        verb, protocol = self.pick(["add", "replace", "replace", "append", "prepend"]), self.pick(["ospf", "static"])
        if self.random.random() < 0.1:
            return [f"route {verb} {self.pick(['blackhole', 'unreachable'])} {place} proto {protocol}"]
        target = self.pick(
            [
                self.gateway(version),
                f"{self.gateway(version)} src {address(version, self.pick(LINKS), 1)}",
                f"nexthop {self.gateway(version)} nexthop {self.gateway(version)} weight 2",
                *[f"nhid {self.nexthop_id(version)}"] * 2,
                f"dev near{self.pick(LINKS)}" + self.pick(["", " scope global"]),
            ]
        )
        return [f"route {verb} {place} proto {protocol} {target}"]

    def burst(self):
        kinds = [self.link, *[self.address] * 2, *[self.nexthop] * 3, *[self.route] * 8]
        return [command for _ in range(self.random.randrange(1, 25)) for command in self.pick(kinds)(self.pick([4, 6]))]


def announced(version):
    return [f"100.64.{number}.0/24" if version == 4 else f"2001:db8:64:{number + 1}::/64" for number in range(len(next_hops(4)))]


def apply(host, commands):
    """Those that the kernel takes go into a log."""
    with host.entered():
        errors = subprocess.run(["ip", "-force", "-batch", "-"], input="\n".join(commands), text=True, capture_output=True).stderr
    failed = set(map(int, re.findall(r"Command failed -:(\d+)", errors)))
    with open(host.folder / "changes.log", "a") as log:
        log.writelines(f"{command}\n" for line, command in enumerate(commands, 1) if line not in failed)


def feed(net):
    for number in (2, 3):
        peer = net.speaker(number, asn=OUR_AS)
        for version in (4, 6):
            hops = next_hops(version)
            for index, prefix in enumerate([*announced(version), remote(version, 0), remote(version, 1)]):
                peer.announce(prefix, next_hop=hops[(index + 3 * number) % len(hops)])


def outcome(edge):
    """Our kernel routes, and what has become of every path."""
    settle(edge)

    def refusals():
        return {route["prefix"]: route["kernel-refusal"] for route in edge.show("routes", "kernel-refused")}

    # What it refused in the middle of the changes, it takes at the next try.
    until_equal(lambda: {prefix: why for prefix, why in refusals().items() if why != ONLINK_ELSEWHERE}, {})
    fields = ("prefix", "neighbor", "best", "next-hop", "next-hop-state")
    paths = {" ".join(str(route[field]) for field in fields) for route in edge.show("routes")}
    return paths | set(map(str, listing(edge.host))), set(refusals())


def describe(host, followed, fresh):
    tables = [host.run("ip", *words.split()) for words in ("-brief address", "nexthop", "-4 route", "-6 route")]
    return "\n".join(
        [
            *sorted(followed - fresh),
            "but a fresh daemon has",
            *sorted(fresh - followed),
            *tables,
            (host.folder / "changes.log").read_text(),
        ]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_random_changes_end_with_the_kernel_table_of_a_fresh_daemon(net, seed):
    host, changes = net.host(1), Changes(seed)
    sysctl(host, "ipv4/nexthop_compat_mode", seed % 2)
    host.ip(*(command for link in LINKS for command in changes.new_link(link)))
    redistribute = {"static": ["accept-all"], "connected": ["accept-all"]}
    edge = net.pathseal(
        scripted(2, OUR_AS),
        scripted(3, OUR_AS),
        sections={"kernel": {"enabled": True, "max-paths": 4, "redistribute": redistribute}},
    )

    def start_feed():
        feed(net)
        until(lambda: [item["received"] for item in edge.show("neighbors")] == [24, 24])

    start_feed()
    installed = 0
    for _ in range(4):
        for _ in range(12):
            # A daemon that is behind meets events and a kernel that no longer agree.
            edge.process.child.send_signal(changes.pick([signal.SIGSTOP, signal.SIGCONT, signal.SIGCONT]))
            apply(host, changes.burst())
        edge.process.child.send_signal(signal.SIGCONT)
        followed, refused_before = outcome(edge)
        edge.stop()
        assert listing(host) == []
        edge.start()
        start_feed()
        fresh, refused = outcome(edge)
        excused = tuple(f"{{'dst': '{prefix}'" for prefix in refused - refused_before)
        assert {item for item in followed if not item.startswith(excused)} == fresh, describe(host, followed, fresh)
        installed += len(listing(host))
    assert installed
