"""conf/examples/route-server.conf: a route for each of its rules, and random routes beside BIRD with the same filters."""

import random

import pytest

from examples import BLACKHOLE, NO_ADVERTISE, NO_EXPORT, communities_of, example, tagged, view
from fixtures import ip
from netlab import wire
from netlab.routers import BirdDaemon
from netlab.speaker import Speaker, dial
from netlab.wait import until, until_equal

RS, A, B, C = 34510, 34496, 34497, 200000
MEMBERS = {ip(10): A, "2001:db8::10": A, ip(11): B, "2001:db8::11": B, ip(12): C, ip(13): C}
IRR = {
    A: ([A, 34499], ["23.0.113.0/24", "98.18.0.0/16", "2a00:db8:100::/40"]),
    B: ([B, 34499], ["98.51.100.0/24", "98.18.0.0/16", "2a00:db8:200::/40"]),
    C: ([C], ["98.19.0.0/16"]),
}
VRPS = [("50.0.0.0/16", 20, A), ("98.18.128.0/17", 24, 34499), ("98.18.64.0/18", 18, B), ("2a00:db8:100::/44", 46, A)]


def join(net, server, *capabilities):
    """A speaker for each session of the example."""
    speakers = {}
    for address, asn in MEMBERS.items():
        host, is_ipv6 = net.host(int(address[-2:])), ":" in address
        speakers[address] = Speaker(host, asn, dial(host, server.ipv6 if is_ipv6 else server.ipv4), capabilities)
    return speakers


@pytest.fixture
def server(net):
    return net.pathseal(text=example("route-server.conf", VRPS, "rpki static aspa 9 provider 8"))


def test_each_rejected_route_has_the_tag_of_its_cause(net, server):
    members = join(net, server.host)
    a, a6, b, c = (members[address] for address in (ip(10), "2001:db8::10", ip(11), ip(12)))
    cases = [
        (1, a, "23.0.113.1/32", {}),
        (1, a6, "2a00:db8:1f0::/64", {}),
        (2, a, "0.0.0.0/0", {}),
        (2, a6, "2000::/3", {}),
        (2, a, "98.18.0.0/16", {"extra": tagged(BLACKHOLE)}),
        (3, a, "10.0.0.0/8", {}),
        (3, a, "192.0.2.0/24", {}),
        (4, a, "98.18.1.0/24", {"path": [A, 64512, A]}),
        (5, a, "98.18.2.0/24", {"path": [A] * 33}),
        (6, a, "98.18.3.0/24", {"path": []}),
        (7, a, "98.18.4.0/24", {"path": [B, A]}),
        (8, a, "98.18.5.0/24", {"next_hop": ip(11)}),
        (9, a, "98.51.100.0/24", {"extra": tagged(f"{RS}:1101:1")}),
        (9, a, "98.51.100.1/32", {"extra": tagged(BLACKHOLE)}),
        (10, a, "98.18.6.0/24", {"path": [A, B]}),
        (13, a, "98.18.128.0/24", {}),
        (13, a, "98.18.128.1/32", {"extra": tagged(BLACKHOLE)}),
        (13, a, "50.0.0.0/24", {}),
        (13, a, "98.18.9.0/24", {"path": [A, 9, 34499]}),
        (14, a, "98.18.7.0/24", {"path": [A, 3356, 34499]}),
        (15, a, "98.18.8.0/24", {"extra": tagged(*(f"1:{number}" for number in range(100)))}),
    ]
    for _, speaker, prefix, options in cases:
        speaker.announce(prefix, **options)
    a.announce("23.0.113.0/24", "50.0.0.0/20", "98.18.10.0/24", extra=tagged(f"{RS}:1000:1", f"{RS}:1900:1"))
    c.announce("98.19.0.0/16", next_hop=ip(13))
    until_equal(lambda: len(server.show("routes")), len(cases) + 4)
    for cause in range(1, 16):
        expected = {prefix for number, _, prefix, _ in cases if number == cause}
        assert server.prefixes("community", f"{RS}:1101:{cause}") == expected, cause
    assert server.prefixes("rejected", "community", f"{RS}:1900:{A}") == {prefix for _, _, prefix, _ in cases}
    assert server.prefixes("received-from", ip(10), "community", f"{RS}:1900:{A}") == set()
    from_a = f"{RS}:1900:{A}"
    until_equal(
        lambda: view(b),
        {
            "23.0.113.0/24": ([A], {from_a, f"{RS}:1000:2"}),
            "98.18.10.0/24": ([A], {from_a, f"{RS}:1000:2"}),
            "50.0.0.0/20": ([A], {from_a, f"{RS}:1000:1"}),
            "98.19.0.0/16": ([C], {f"{RS}:1900:{C}", f"{RS}:1000:2"}),
        },
    )
    assert server.cli("config", "diff", server.host.folder / "pathseal.conf") == "No changes.\n"


def test_a_member_steers_its_route_with_communities(net, server):
    members = join(net, server.host)
    prefix, plain = "23.0.113.0/24", (1, set())

    def outcome():
        routes = [view(members[ip(number)]).get(prefix) for number in (11, 12)]
        return [route and (len(route[0]), route[1] - {f"{RS}:1900:{A}", f"{RS}:1000:2"}) for route in routes]

    for actions, expected in [
        ([f"0:{B}"], [None, plain]),
        ([f"{RS}:0:{C}"], [plain, None]),
        ([f"0:{RS}", f"{RS}:1:{C}"], [None, plain]),
        ([f"{RS}:0:0", f"{RS}:{B}"], [plain, None]),
        # The last two octets of C's number are not C.
        ([f"0:{C & 0xFFFF}", f"{RS}:101:{B}"], [(2, set()), plain]),
        ([f"{RS}:102:0"], [(3, set())] * 2),
        ([f"{RS}:103:{C}", f"{RS}:901:{B}", f"{RS}:902:{C}"], [(1, {NO_EXPORT}), (4, {NO_ADVERTISE})]),
        ([NO_EXPORT, NO_ADVERTISE], [(1, {NO_EXPORT, NO_ADVERTISE})] * 2),
    ]:
        members[ip(10)].announce(prefix, extra=tagged(*actions))
        until_equal(outcome, expected)


def test_blackholing_reaches_the_members_with_the_discard_address(net, server):
    members = join(net, server.host)
    for sender, recipient, prefix, discard in [
        (ip(10), ip(11), "23.0.113.1/32", ip(66)),
        (ip(10), ip(11), "50.0.0.1/32", ip(66)),
        ("2001:db8::10", "2001:db8::11", "2a00:db8:100::1/128", "2001:db8::66"),
    ]:
        members[sender].announce(prefix, extra=tagged(BLACKHOLE))
        update = members[recipient].wait_route(prefix)
        assert (update.next_hops, communities_of(update)) == ([discard], {BLACKHOLE, NO_EXPORT, f"{RS}:1900:{A}"})


def test_a_member_with_add_path_gets_the_best_two(net, server):
    prefix = "98.18.0.0/16"
    server.cli("config", "set", "policies", "prefix-set", f"irr-{C}", "member", prefix)
    server.cli("config", "set", "policies", "as-set", f"irr-{C}", "member", 34499)
    sink = net.speaker(13, wire.ADD_PATH, asn=C)
    senders = [net.speaker(number, asn=asn) for number, asn in [(10, A), (11, B), (12, C)]]
    for length, speaker in zip((3, 1, 2), senders):
        speaker.announce(prefix, path=[speaker.asn] * length + [34499])
    until_equal(lambda: sorted(path[0] for path, _ in view(sink).values()), [B, C])
    senders[1].withdraw(prefix)
    until_equal(lambda: sorted(path[0] for path, _ in view(sink).values()), [A, C])


BIRD_FILTERS = """
define RS = 34510;
function mark(int cause) { bgp_large_community.add((RS, 1101, cause)); }
function is_bogon() {
  if net.type = NET_IP4 then return net ~ [10.0.0.0/8+, 100.64.0.0/10+, 192.0.2.0/24+, 192.168.0.0/16+];
  return net ~ [2001:db8::/32+, fc00::/7+];
}
function import_from(int number; ip hop1; ip hop2; int set origins; bool listed)
{
  bgp_large_community.delete([(RS, 1000..1999, *)]);
  bgp_large_community.add((RS, 1900, number));
  if (net.type = NET_IP4 && net.len < 8) || (net.type = NET_IP6 && net.len < 16) then { mark(2); return false; }
  if is_bogon() then { mark(3); return false; }
  if bgp_path ~ [23456, 64496..131071, 4200000000..4294967295] then { mark(4); return false; }
  if bgp_path.len > 32 then { mark(5); return false; }
  if bgp_path.first != number then { mark(7); return false; }
  if bgp_next_hop != hop1 && bgp_next_hop != hop2 then { mark(8); return false; }
  if bgp_path ~ [174, 1299, 3356] then { mark(14); return false; }
  if bgp_community.len + bgp_large_community.len > 100 then { mark(15); return false; }
  if bgp_path.last !~ origins then { mark(10); return false; }
  if (net.type = NET_IP4 && roa_check(any4, net, bgp_path.last) = ROA_INVALID) ||
     (net.type = NET_IP6 && roa_check(any6, net, bgp_path.last) = ROA_INVALID) then { mark(13); return false; }
  if !listed && ((net.type = NET_IP4 && roa_check(vrps4, net, bgp_path.last) = ROA_UNKNOWN) ||
                 (net.type = NET_IP6 && roa_check(vrps6, net, bgp_path.last) = ROA_UNKNOWN)) then { mark(9); return false; }
  if (65535, 666) ~ bgp_community then {
    if net.len < 25 || (net.type = NET_IP6 && net.len < 49) then { mark(2); return false; }
    if net.type = NET_IP4 then bgp_next_hop = 192.0.2.66; else bgp_next_hop = 2001:db8::66;
    bgp_community.add((65535, 65281));
    return true;
  }
  if (net.type = NET_IP4 && net.len > 24) || (net.type = NET_IP6 && net.len > 48) then { mark(1); return false; }
  if (net.type = NET_IP4 && roa_check(vrps4, net, bgp_path.last) = ROA_INVALID) ||
     (net.type = NET_IP6 && roa_check(vrps6, net, bgp_path.last) = ROA_INVALID) then { mark(13); return false; }
  if (net.type = NET_IP4 && roa_check(vrps4, net, bgp_path.last) = ROA_VALID) ||
     (net.type = NET_IP6 && roa_check(vrps6, net, bgp_path.last) = ROA_VALID)
    then bgp_large_community.add((RS, 1000, 1)); else bgp_large_community.add((RS, 1000, 2));
  return true;
}
function asks(int what; int number) { return (RS, what, number) ~ bgp_large_community || (RS, what, 0) ~ bgp_large_community; }
function prepend_once() { bgp_path.prepend(bgp_path.first); }
function export_to(int number) {
  if (RS, 0, number) ~ bgp_large_community then return false;
  if number < 65536 then { if (0, number) ~ bgp_community then return false; }
  if ((0, RS) ~ bgp_community || (RS, 0, 0) ~ bgp_large_community) && (RS, 1, number) !~ bgp_large_community then {
    if number >= 65536 then return false;
    if (RS, number) !~ bgp_community then return false;
  }
  if asks(101, number) then prepend_once();
  if asks(102, number) then { prepend_once(); prepend_once(); }
  if asks(103, number) then { prepend_once(); prepend_once(); prepend_once(); }
  if asks(901, number) then bgp_community.add((65535, 65281));
  if asks(902, number) then bgp_community.add((65535, 65282));
  bgp_community.delete([(0, *), (RS, *)]);
  bgp_large_community.delete([(RS, 0..999, *)]);
  return true;
}
"""


def bird_configuration(host):
    text = "ipv4 table master4 sorted; ipv6 table master6 sorted;"
    for version, longest in ((4, 32), (6, 128)):
        own = [vrp for vrp in VRPS if (":" in vrp[0]) == (version == 6)]
        # The second table has no maximum lengths, which is how BIRD tells invalid-length from invalid.
        for table, length_of in ((f"vrps{version}", lambda length: length), (f"any{version}", lambda _: longest)):
            routes = "".join(f"route {prefix} max {length_of(length)} as {asn};" for prefix, length, asn in own)
            text += f"roa{version} table {table}; protocol static {{ roa{version} {{ table {table}; }}; {routes} }}\n"
    text += BIRD_FILTERS
    for address, asn in MEMBERS.items():
        version = 6 if ":" in address else 4
        hops = [other for other in MEMBERS if MEMBERS[other] == asn and (":" in other) == (version == 6)]
        listed = ", ".join(prefix + "+" for prefix in IRR[asn][1] if (":" in prefix) == (version == 6))
        text += f"""
          protocol bgp {{
            local {host.ipv6 if version == 6 else host.ipv4} as RS; neighbor {address} as {asn};
            rs client; passive; interpret communities off;
            ipv{version} {{
              secondary; import keep filtered;
              import where import_from({asn}, {hops[0]}, {hops[-1]}, {IRR[asn][0]}, net ~ [{listed}]);
              export where export_to({asn});
            }};
          }}"""
    return text


def random_route(dice, address):
    asn = MEMBERS[address]

    def mostly(usual, *rare):
        return usual if dice.random() < 0.93 else dice.choice(rare)

    if ":" in address:
        space = mostly("1" if asn == A else "2", "1", "3")
        prefix = f"2a00:db8:{space}{dice.randrange(64) * 4:02x}::/{mostly(dice.choice([46, 48]), 64, 128)}"
        odd = ["::/0", "2001:db8:7::/48", "fc00::/16"]
    else:
        space = mostly("98.19" if asn == C else "98.18", "98.18", "50.0", "51.0")
        length = mostly(dice.choice([20, 24, 24]), 25, 32)
        prefix = f"{space}.{dice.randrange(16) * 16 + dice.randrange(8) * (length > 20)}.0/{length}"
        odd = ["0.0.0.0/0", "96.0.0.0/6", "10.1.0.0/16", "100.64.0.0/24", "98.18.64.0/18", "23.0.113.0/24"]
    middle = mostly([dice.choice([5, 6])] * dice.randrange(3), [3356], [64512], [4200000001], [5] * 30, [5] * 31)
    path = [mostly(asn, 7), *middle, mostly(dice.choice(IRR[asn][0]), 8, B)]
    actions = [f"0:{dice.choice([A, B, RS])}", f"{RS}:{dice.choice([A, B])}", BLACKHOLE, NO_EXPORT, "7:7", f"{RS}:1000:1"]
    actions += [f"{RS}:{action}:{dice.choice([A, B, C, 0])}" for action in (0, 1, 101, 102, 103, 901, 902)]
    communities = mostly(dice.sample(actions, dice.randrange(4)), [], [f"1:{n}" for n in range(dice.choice([99, 100]))])
    # With several MEDs in an AS, the order in a sorted table of BIRD would depend on the order of arrival.
    med = wire.attribute(wire.MED, wire.u32(asn % 100))
    hop = mostly(address, *(other for other in MEMBERS if (":" in other) == (":" in address)))
    return mostly(prefix, *odd), {"path": path, "extra": med + tagged(*communities), "next_hop": hop}


def everything(members):
    return {
        (address, prefix): (update.path(), communities_of(update), update.next_hops[0], update.values.get(wire.MED))
        for address, speaker in members.items()
        for prefix, update in speaker.routes.copy().items()
    }


@pytest.mark.parametrize("seed", [1, 2])
def test_bird_with_the_same_filters_gives_each_member_the_same_routes(net, server, seed):
    bird = BirdDaemon(net.host(2), bird_configuration(net.host(2)))
    until_equal(lambda: bird.ask("show protocols").count("Passive"), len(MEMBERS))
    ours, theirs = join(net, server.host), join(net, net.host(2))
    dice = random.Random(seed)
    sent = {
        (address, prefix): options for address in MEMBERS for prefix, options in (random_route(dice, address) for _ in range(500))
    }
    for (address, prefix), options in sent.items():
        for members in (ours, theirs):
            members[address].announce(prefix, **options)
    until_equal(lambda: len(server.show("routes")), len(sent))
    until_equal(lambda: len(bird.paths()) + len(bird.paths("filtered")), len(sent))

    def causes(paths, key):
        return sorted((path["prefix"], sorted(key(path))) for path in paths)

    rejected = server.show("routes", "rejected")
    assert causes(rejected, lambda route: route["large-communities"]) == causes(
        bird.paths("filtered"), lambda path: path["large_community"].replace(", ", ":").replace("(", "").replace(")", "").split()
    )
    assert len({tag for route in rejected for tag in route["large-communities"] if ":1101:" in tag}) == 12
    until(lambda: len(everything(theirs)) > 500)
    until_equal(lambda: sorted(map(str, differences(everything(ours), everything(theirs)))), [])


def differences(ours, theirs):
    return [(key, ours.get(key), theirs.get(key)) for key in ours.keys() | theirs.keys() if ours.get(key) != theirs.get(key)]
