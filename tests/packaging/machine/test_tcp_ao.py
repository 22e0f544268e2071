"""TCP-AO with BIRD 3, for the package that test_upgrade.py has installed."""
import json
import re

import pytest

from machine import OURS, THEIRS
from netlab.pathseal import Pathseal
from netlab.routers import BirdDaemon
from netlab.wait import until, until_equal

V4, V6 = ("192.0.2.1", "192.0.2.2"), ("2001:db8::1", "2001:db8::2")
ALGORITHMS = {"sha1": "hmac sha1", "aes128": "cmac aes128"}


def our_key(number, algorithm="sha1", secret=None):
    return f"key {number} {{ receive-id {number + 100}; algorithm {algorithm}; secret {secret or f'secret-{number}'} }}"


def birds_key(number, algorithm="sha1", secret=None, preferred=False):
    secret = secret or f'"secret-{number}"'
    ids = f"send id {number + 100}; recv id {number};"
    return f"key {{ {ids} secret {secret}; algorithm {ALGORITHMS[algorithm]}; {'preferred;' * preferred} }};"


class Pair:
    """`who` is "we" or "bird" for the side that connects, or "range" for BIRD as a dynamic neighbor."""

    def __init__(self, lab, who, ours, birds, addresses=V4):
        self.who, (self.us, self.them) = who, addresses
        self.edge = Pathseal(lab.host(1), 64496, [], text=self.our_config(ours))
        self.bird = BirdDaemon(lab.host(2), self.birds_config(birds))

    def our_config(self, keys):
        neighbor = f"neighbor {self.them} {{ peer-group g; passive {json.dumps(self.who != 'we')} }}"
        return f"""bgp {{
          as 64496; router-id 192.0.2.1; originate {OURS}
          peer-group g {{
            peer-as 64500; family ipv4-unicast; extended-next-hop; import-policy accept-all; export-policy accept-all
            timers {{ connect-retry 2; hold-time 30; keepalive 1 }}
            {keys and f"tcp-ao {{ {keys} }}"}
          }}
          {"dynamic-range 192.0.2.0/24 peer-group g; neighbor 192.0.2.9 { peer-group g; passive }" if self.who == "range" else neighbor}
        }}"""

    def birds_config(self, keys):
        return f"""protocol static {{ ipv4; route {THEIRS} blackhole; }}
        protocol bgp peer {{
          local {self.them} as 64500; neighbor {self.us} as 64496; passive {"on" if self.who == "we" else "off"};
          connect delay time 1; connect retry time 2; error wait time 1, 2; hold time 30; keepalive time 1;
          {keys and f"authentication ao; keys {{ {keys} }};"}
          ipv4 {{ import all; export all; extended next hop on; }};
        }}"""

    def give_us(self, keys):
        return self.edge.cli("config", "apply", self.edge.host.write("next.conf", self.our_config(keys)))

    def give_bird(self, keys):
        self.bird.reconfigure(self.birds_config(keys))

    def neighbor(self):
        return self.edge.neighbor(self.them)

    def wait_signing(self, ours, birds):
        """Waits until each side signs with that key, and segments go on passing."""
        until_equal(lambda: self.neighbor()["tcp-ao"].get("sending-key"), ours)
        until_equal(lambda: re.findall(r"Current key: +(\d+)", self.bird.ask("show protocols all peer")), [str(birds + 100)])
        seen = self.neighbor()["tcp-ao"]["good-segments"]
        until(lambda: self.neighbor()["tcp-ao"]["good-segments"] > seen + 3)
        self.edge.wait_route(THEIRS)
        assert OURS in self.bird.ask("show route")


def kernel_count(host, name):
    names, values = (line.split() for line in host.run("cat", "/proc/net/netstat").splitlines()[:2])
    return int(values[names.index(name)])


@pytest.mark.parametrize("who, addresses", [("we", V4), ("bird", V6), ("range", V4)])
def test_keys_roll_over_while_the_session_stays_up(lab, who, addresses):
    pair = Pair(lab, who, our_key(1), birds_key(1), addresses)
    pair.wait_signing(1, 1)

    # We begin. Asking for a key that BIRD lacks does no harm.
    assert "No session is reset" in pair.give_us(f"{our_key(1)}; {our_key(2, 'aes128')}; preferred-key 2")
    pair.wait_signing(1, 1)
    pair.give_bird(birds_key(1) + birds_key(2, "aes128", preferred=True))
    pair.wait_signing(2, 2)
    pair.give_us(our_key(2, "aes128"))
    pair.give_bird(birds_key(2, "aes128"))
    pair.wait_signing(2, 2)
    assert pair.neighbor()["tcp-ao"]["bad-segments"] == 0

    # BIRD begins, and we replace the key that is in use in one commit.
    pair.give_bird(birds_key(2, "aes128") + birds_key(0, preferred=True))
    pair.give_us(our_key(0))
    pair.wait_signing(0, 0)
    assert (pair.neighbor()["tcp-ao"]["keys"], pair.neighbor()["times-established"]) == ([0], 1)
    assert "AO" in pair.edge.cli("show", "neighbors")

    # The listener has followed.
    pair.bird.ask("restart peer")
    until(lambda: pair.edge.log().count("established with") == 2)
    pair.wait_signing(0, 0)


@pytest.mark.parametrize("who", ["we", "bird"])
@pytest.mark.parametrize("birds", [birds_key(1, secret='"wrong"'), ""], ids=["wrong", "none"])
def test_a_neighbor_without_the_key_gets_no_session(lab, who, birds):
    pair = Pair(lab, who, our_key(1), birds)
    listener = lab.host(2 if who == "we" else 1)
    until(lambda: sum(kernel_count(listener, name) for name in ("TCPAOBad", "TCPAORequired", "TCPAOKeyNotFound")) >= 3)
    assert (pair.neighbor()["times-established"], pair.neighbor()["octets-received"]) == (0, 0)
    pair.give_bird(birds_key(1))
    pair.wait_signing(1, 1)


def test_a_key_that_was_removed_is_no_longer_accepted(lab):
    pair = Pair(lab, "bird", f"{our_key(1)}; {our_key(2)}; preferred-key 1", birds_key(1))
    pair.wait_signing(1, 1)
    pair.give_us(our_key(2))
    until(lambda: "hold timer" in (pair.neighbor()["last-error"] or ""))


def test_we_connect_with_another_key_if_the_neighbor_lacks_the_preferred_one(lab):
    binary = "key 1 { receive-id 101; hex-secret 00ff00c0ffee00112233445566778899 }"
    pair = Pair(
        lab, "we", f"{binary}; {our_key(2)}; preferred-key 2", birds_key(1, secret="hex:00ff00c0ffee00112233445566778899")
    )
    pair.wait_signing(1, 1)
    pair.give_bird(birds_key(1, secret="hex:00ff00c0ffee00112233445566778899") + birds_key(2))
    until(lambda: "Current key: 102" in " ".join(pair.bird.ask("show protocols all peer").split()))


def test_a_new_secret_for_the_only_key_resets_the_session(lab):
    pair = Pair(lab, "we", our_key(1), birds_key(1))
    pair.wait_signing(1, 1)
    assert "No session is reset" not in pair.give_us(our_key(1, secret="other"))
    until(lambda: pair.neighbor()["state"] != "established")
    pair.give_bird(birds_key(1, secret='"other"'))
    pair.wait_signing(1, 1)
    assert pair.neighbor()["times-established"] == 2


def test_both_sides_must_agree_on_signing_the_options_and_the_state_is_in_yang(lab):
    def router(number, options):
        return f"""bgp {{ as {number}; router-id 192.0.2.{number}
          neighbor 192.0.2.{3 - number} {{
            peer-as {3 - number}; timers connect-retry 2; tcp-ao key 255 {{ secret s; include-options {options} }} }} }}"""

    one, two = Pathseal(lab.host(1), 1, [], text=router(1, "false")), Pathseal(lab.host(2), 2, [], text=router(2, "true"))
    until(lambda: kernel_count(one.host, "TCPAOBad") >= 2)
    assert one.neighbor("192.0.2.2")["times-established"] == 0
    two.cli("config", "apply", two.host.write("next.conf", router(2, "false")))
    one.wait_established("192.0.2.2")
    space = 'xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"'
    hello = f"<hello {space}><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability></capabilities></hello>"
    state = one.host.run(
        "pathseal", "--socket", one.socket, "netconf", stdin=f'{hello}]]>]]><rpc message-id="1" {space}><get/></rpc>]]>]]>'
    )
    assert re.search(r"<sending-key>255</sending-key>\s*<good-segments>[1-9]\d*</good-segments>\s*<bad-segments>0<", state)
