"""The policies of the scenarios, in each daemon's language. tests/bench holds what they must do to the routes."""
from dataclasses import dataclass
from typing import Literal

from .load import ROUTER_AS, address_of, as_of

BOGON_ASES = [(64496, 131071), (4_200_000_000, 4_294_967_295)]
UNWANTED_TRANSIT = [701, 3320, 6762]
LONGEST_PATH = 11
#: The ways in which an exchange can write "not to that member".
Style = Literal["peer-as", "generated", "match neighbor"]


@dataclass
class Filters:
    """A border router's: four reject statements, communities scrubbed and added, local-pref, and export by tag."""

    unwanted: list[str]

    def pathseal(self, feeds: int) -> str:
        transit = "|".join(map(str, UNWANTED_TRANSIT))
        tags = "".join(
            f"policy tag-{feed} statement all {{ set {{ remove-community 3356:* 65000:*; "
            f"add-community 65000:{100 + feed}; local-pref 200 }}; then accept }}\n"
            for feed in range(feeds)
        )
        return f"""policies {{
            prefix-set unwanted member {" ".join(self.unwanted)}
            as-set bogons member {" ".join(f"{low}-{high}" for low, high in BOGON_ASES)}
            policy filters {{
              statement prefixes {{ match prefix unwanted; then reject }}
              statement bogons {{ match any-as bogons; then reject }}
              statement transit {{ match as-path "_({transit})_[0-9]"; then reject }}
              statement long {{ match path-length {LONGEST_PATH + 1}-; then reject }}
            }}
            policy by-tag statement tagged {{ match community 65000:100-199; then accept }}
            {tags} }}\n"""

    def bird(self, feeds: int) -> str:
        bogons = ", ".join(f"{low}..{high}" for low, high in BOGON_ASES)
        config = f"define unwanted = [{', '.join(self.unwanted)}];\n"
        for feed in range(feeds):
            config += f"""filter from{feed} {{
                if roa_check(r4, net, bgp_path.last) = ROA_INVALID || net ~ unwanted || bgp_path ~ [{bogons}] then reject;
                if bgp_path ~ [= * {UNWANTED_TRANSIT} ? * =] || bgp_path.len > {LONGEST_PATH} then reject;
                bgp_community.delete([(3356, *), (65000, *)]); bgp_community.add((65000, {100 + feed}));
                bgp_local_pref = 200; accept; }}\n"""
        return config + "filter by_tag { if bgp_community ~ [(65000, 100..199)] then accept; reject; }\n"

    def frr(self, feeds: int) -> str:
        # It has no AS ranges and no test of the length, so those are expressions too.
        bogons = "6449[6-9]|64[5-9][0-9]{2}|6[5-9][0-9]{3}|[7-9][0-9]{4}|1[0-2][0-9]{4}|130[0-9]{3}|1310[0-6][0-9]|13107[01]"
        config = "".join(
            f"ip prefix-list unwanted seq {number} permit {prefix}\n" for number, prefix in enumerate(self.unwanted, 1)
        )
        config += f"""bgp as-path access-list bogons permit _({bogons}|42[0-9]{{8}})_
bgp as-path access-list transit permit _({"|".join(map(str, UNWANTED_TRANSIT))})_[0-9]
bgp as-path access-list long permit ^([0-9]+ ){{{LONGEST_PATH}}}
bgp community-list expanded scrubbed permit ^(3356|65000):
bgp community-list expanded tagged permit 65000:1[0-9][0-9]
route-map by-tag permit 10\n match community tagged\n"""
        rejected = ["rpki invalid", "ip address prefix-list unwanted", "as-path bogons", "as-path transit", "as-path long"]
        for feed in range(feeds):
            config += "".join(f"route-map from{feed} deny {number}\n match {test}\n" for number, test in enumerate(rejected, 1))
            # The scrub has an entry of its own, so that it comes before the tag.
            config += f"route-map from{feed} permit 10\n set comm-list scrubbed delete\n on-match next\n"
            config += f"route-map from{feed} permit 20\n set community 65000:{100 + feed} additive\n set local-preference 200\n"
        return config

    def openbgpd(self, feeds: int) -> str:
        config = f"""prefix-set unwanted {{ {" ".join(self.unwanted)} }}
deny quick from any ovs invalid
deny quick from any prefix-set unwanted
deny quick from any AS {{ {", ".join(f"{low} - {high}" for low, high in BOGON_ASES)} }}
deny quick from any transit-as {{ {", ".join(map(str, UNWANTED_TRANSIT))} }}
deny quick from any max-as-len {LONGEST_PATH}
allow from any set {{ community delete 3356:*, community delete 65000:*, localpref 200 }}\n"""
        for feed in range(feeds):
            config += f"match from {address_of(feed)} set community 65000:{100 + feed}\n"
            config += f"allow to any community 65000:{100 + feed}\n"
        return config


@dataclass
class RouteServer:
    """An exchange's: a prefix list for each member, and RS:0:AS for "not to that member", which is scrubbed."""

    lists: list[list[str]]
    add_path: bool = False
    style: Style = "peer-as"

    def export_policy(self, member: int) -> str:
        return f"to-{member}" if self.style == "generated" else "to-members"

    def pathseal(self) -> str:
        def bar(name: str, asn: object, test: str = "") -> str:
            return f"statement {name} {{ match {{ {test} community {ROUTER_AS}:0:{asn} }}; then reject }}\n"

        members = range(len(self.lists))
        bars = {
            "peer-as": {"to-members": bar("barred", "peer-as")},
            "generated": {f"to-{member}": bar("barred", as_of(member)) for member in members},
            "match neighbor": {
                "to-members": "".join(bar(f"m{member}", as_of(member), f"neighbor {address_of(member)};") for member in members)
            },
        }[self.style]
        config = "policy listed statement listed { match prefix $irr; then accept }\n"
        for name, statements in bars.items():
            config += (
                f"policy {name} {{ {statements} statement scrub {{ set remove-community {ROUTER_AS}:*:*; then accept }} }}\n"
            )
        config += "".join(f"prefix-set irr-{member} member {' '.join(items)}\n" for member, items in enumerate(self.lists))
        return f"policies {{\n{config}}}\n"

    def bird(self) -> str:
        return "".join(
            f"""filter from{member} {{ if net ~ [{", ".join(items)}] then accept; reject; }}
            filter to{member} {{ if ({ROUTER_AS}, 0, {as_of(member)}) ~ bgp_large_community then reject;
                bgp_large_community.delete([({ROUTER_AS}, *, *)]); accept; }}\n"""
            for member, items in enumerate(self.lists)
        )

    def openbgpd(self) -> str:
        config = "".join(
            f"prefix-set irr{member} {{ {' '.join(items)} }}\nallow from {address_of(member)} prefix-set irr{member}\n"
            for member, items in enumerate(self.lists)
        )
        config += f"deny quick to any large-community {ROUTER_AS}:0:neighbor-as\n"
        return config + f"allow to any set large-community delete {ROUTER_AS}:*:*\n"
