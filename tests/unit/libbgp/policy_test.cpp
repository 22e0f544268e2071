#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

const std::string kSets = R"(policies {
  prefix-set own member 10.0.0.0/8^16-24 2001:DB8::/32^+
  prefix-set short member 10.0.0.0/8; prefix-set long member 10.0.0.0/8^17-24
  as-set private member 64512-65534 AS7
  community-set tags member 1:* 9:9:1-5
}
)";

PolicyChain chain_of(const std::string& statements) {
  const std::string neighbor =
      "bgp neighbor 192.0.2.2 { peer-as 1; export-policy p; parameter n value 30; parameter set value own }";
  return configuration(kSets + "policies policy p {\n" + statements + "\n}\n" + neighbor)
      .neighbors[0]
      ->export_policy;
}

Attributes sample() {
  Attributes attributes = rig_attributes(0, Family::ipv4, {1, 64512, 30, 30});
  attributes.set_number(AttributeType::med, 5);
  std::vector<CommunityPattern> members;
  for (const char* text : {"1:2", "3:4", "rt:5:6", "9:9:3"})
    members.push_back(CommunityPattern::from_string(text));
  REQUIRE(CommunitySet(members).add_to(attributes));
  return attributes;
}

PolicyRoute route_with(const AttributesView& attributes) {
  static const Sender sender{SourceKind::external, 1, 0, address("192.0.2.3")};
  static const NeighborAddresses neighbors{{1, address("192.0.2.2")}};
  static const std::array existing{prefix("9.0.0.0/8")};
  return {prefix("10.1.0.0/16"),
          attributes,
          Validation{OriginState::valid, AspaState::unknown, BgpsecState::not_valid},
          SourceKind::external,
          address("192.0.2.2"),
          1,
          &sender,
          false,
          &neighbors,
          existing};
}

std::string communities_of(const Attributes& attributes) {
  return fmt::format("{} | {} | {}", fmt::join(format_communities(attributes), " "),
                     fmt::join(format_extended_communities(attributes), " "),
                     fmt::join(format_large_communities(attributes), " "));
}

}  // namespace

TEST_CASE("each condition matches what it says, and nothing else") {
  const auto [leaf, hit, miss] = GENERATE(table<std::string, std::string, std::string>({
      {"prefix", "own", "10.0.0.0/8"},
      {"prefix", "10.1.0.0/16", "10.1.0.0/16^-"},
      {"prefix", "0.0.0.0/0^16", "::/0^+"},
      {"prefix", "$set", "long"},
      {"prefix", "bogon-prefixes", "11.0.0.0/8^+"},
      {"prefix", "short^+", "short"},
      {"prefix", "$set^+", "long^+"},
      {"first-as", "peer-as", "$n"},
      {"origin-as", "$n", "peer-as"},
      {"any-as", "bogon-asns", "64513-"},
      {"as-path", "^peer-as_64512", "_peer-as$"},
      {"community", "peer-as:2", "1:peer-as 9:9:peer-as rt:peer-as:6"},
      {"community", "rt:5:1-$n", "$n:4"},
      {"community-count", "4", "0-3 5-"},
      {"next-hop", "same-as", "neighbor"},
      {"next-hop", "192.0.2.2", "192.0.2.4/30 ::/0"},
      {"origin", "igp", "egp incomplete"},
      {"route-exists", "8.0.0.0/8 9.0.0.0/8", "9.0.0.0/9"},
      {"origin-validation", "valid invalid-length", "invalid-length"},
      {"neighbor", "192.0.2.0/30", "192.0.2.3"},
      {"family", "ipv4-unicast", "ipv6-unicast"},
      {"source", "ebgp", "local ibgp"},
      {"origin-as", "9 30", "private"},
      {"first-as", "1", "30"},
      {"any-as", "private", "2-29"},
      {"as-path", "^1_.*_30$", "_3_"},
      {"community", "tags", "2:*"},
      {"community", "rt:5:*", "ro:5:6"},
      {"community", "9:9:3", "9:9:4-9"},
      {"path-length", "4", "0-3"},
      {"med", "5-6", "0"},
      {"local-pref", "100", "101-200"},
      {"origin-validation", "valid", "invalid not-found"},
      {"aspa", "unknown", "valid invalid unchecked"},
      {"bgpsec", "not-valid", "valid unsigned"},
  }));
  CAPTURE(leaf, hit, miss);
  const Attributes attributes = sample();
  const auto accepts = [&](const std::string& condition) {
    Attributes edited;
    return chain_of("statement s { " + condition + "; then accept }")
        .evaluate(route_with(attributes), edited)
        .accepted;
  };
  CHECK(accepts("match " + leaf + " " + hit));
  CHECK_FALSE(accepts("match " + leaf + " " + miss));
  CHECK_FALSE(accepts("unless " + leaf + " " + hit));
  CHECK(accepts("unless " + leaf + " " + miss));
}

TEST_CASE("communities of all three kinds are added, removed and replaced") {
  const auto [action, expected] = GENERATE(table<std::string, std::string>({
      {"add-community 1:2 2:2 7:7:7 ro:1:1", "1:2 3:4 2:2 | rt:5:6 ro:1:1 | 9:9:3 7:7:7"},
      {"remove-community tags rt:*:*", "3:4 |  | "},
      {"{ remove-community *:* *:*:*; keep-community 3:* }", "3:4 | rt:5:6 | "},
      {"{ remove-community peer-as:*; add-community 0:peer-as 7:$n:peer-as }",
       "3:4 0:1 | rt:5:6 | 9:9:3 7:30:1"},
      // 100 Mbit/s are 12,500,000 bytes a second.
      {"add-community bandwidth:100:100", "1:2 3:4 | rt:5:6 0x400400644B3EBC20 | 9:9:3"},
      {"add-community bandwidth:peer-as:100", "1:2 3:4 | rt:5:6 0x400400014B3EBC20 | 9:9:3"},
      {"replace-community 8:8", "8:8 | rt:5:6 | 9:9:3"},
  }));
  Attributes edited;
  const Attributes attributes = sample();
  REQUIRE(chain_of("statement s set " + action).evaluate(route_with(attributes), edited).edited);
  CHECK(communities_of(edited) == expected);
}

TEST_CASE("numbers are set, or changed within their limits") {
  const auto [action, med, local_pref] = GENERATE(table<std::string, std::int64_t, std::int64_t>({
      {"med +50; local-pref +10", 55, 110},
      {"med -50; local-pref -10", 0, 90},
      {"med +4294967295; local-pref -4294967295", 4294967295, 0},
      {"med 7; local-pref $n", 7, 30},
      {"remove-med", -1, -1},
  }));
  Attributes edited;
  const Attributes attributes = sample();
  REQUIRE(chain_of("statement s set { " + action + " }").evaluate(route_with(attributes), edited).edited);
  const auto number = [&](AttributeType type) {
    return edited.has(type) ? std::int64_t{edited.number(type).value()} : -1;
  };
  CHECK(number(AttributeType::med) == med);
  CHECK(number(AttributeType::local_pref) == local_pref);
}

TEST_CASE("an AS that does not fit a standard community is neither matched nor added") {
  const Attributes attributes = sample();
  PolicyRoute route = route_with(attributes);
  route.peer_as = 0x10001;
  Attributes edited;
  CHECK_FALSE(
      chain_of("statement s { match community peer-as:2; then accept }").evaluate(route, edited).accepted);
  REQUIRE(chain_of("statement s set add-community 0:peer-as 0:0:peer-as rt:peer-as:1 rt:peer-as:70000 "
                   "bandwidth:peer-as:0")
              .evaluate(route, edited)
              .edited);
  CHECK(communities_of(edited) == "1:2 3:4 | rt:5:6 rt:65537:1 | 9:9:3 0:0:65537");
}

TEST_CASE("a chosen AS is prepended, and the next hop is set to the sender where its family allows") {
  const PolicyChain chain = chain_of(R"(
    statement once set prepend-as peer-as
    statement twice set { prepend-as 9; prepend 2; next-hop neighbor }
    statement seen { match { first-as 9; next-hop neighbor }; then accept })");
  const Attributes attributes = sample();
  PolicyRoute route = route_with(attributes);
  Attributes edited;
  CHECK(chain.evaluate(route, edited).accepted);
  CHECK(edited.as_path().to_string() == "9 9 1 1 64512 30 30");
  route.prefix = prefix("2001:db8::/32");
  CHECK(chain.evaluate(route, edited).decided_by.to_string() == "policy p, statement twice");
}

TEST_CASE("a next hop is the neighbor only if the address that others would use is") {
  const auto [session, global, link_local, matches] =
      GENERATE(table<const char*, const char*, const char*, bool>({
          {"2001:db8::2", "2001:db8::2", "fe80::2", true},
          {"fe80::2", "::", "fe80::2", true},
          {"fe80::2", "2001:db8::99", "fe80::2", false},
          {"192.0.2.2", "::ffff:192.0.2.2", "fe80::99", false},
      }));
  Attributes attributes = sample();
  attributes.set_next_hop({address(global), address(link_local)});
  PolicyRoute route = route_with(attributes);
  const Sender sender{SourceKind::external, 1, 0, address(session)};
  route.sender = &sender;
  Attributes edited;
  CHECK(chain_of("statement s { match next-hop neighbor; then accept }").evaluate(route, edited).accepted ==
        matches);
}

TEST_CASE("neighbors share all statements but those with other parameters") {
  const daemon::Config config = configuration(R"(
    bgp peer-group g { peer-as 1; import-policy p accept-all; parameter a value 7; parameter b value 1 }
    bgp { neighbor 192.0.2.2 peer-group g; neighbor 192.0.2.3 peer-group g }
    bgp neighbor 192.0.2.4 { peer-group g; parameter a value 30 }
    policies policy p {
      statement first set med $b
      statement skip { match origin-as $a; then next-policy }
      statement rest then reject
    })");
  const auto statement = [&](std::size_t neighbor, std::size_t index) {
    return config.neighbors[neighbor]->import_policy.links()[index].step.statement;
  };
  CHECK((statement(0, 0) == statement(2, 0) && statement(0, 2) == statement(2, 2)));
  CHECK((statement(0, 1) == statement(1, 1) && statement(0, 1) != statement(2, 1)));
  CHECK(config.neighbors[2]->import_policy.names() == std::vector<std::string>{"p", "accept-all"});
  const Attributes attributes = sample();
  Attributes edited;
  CHECK_FALSE(config.neighbors[0]->import_policy.evaluate(route_with(attributes), edited).accepted);
  CHECK(config.neighbors[2]->import_policy.evaluate(route_with(attributes), edited).accepted);
}

TEST_CASE("the built-in policies follow an extended set, and names of version 0.1 keep their meaning") {
  const auto [policies, accepted] = GENERATE(table<std::string, bool>({
      {"", true},
      {"prefix-set bogon-prefixes { extend; member 11.0.0.0/8^+ }", false},
      {"prefix-set bogon-prefixes member 11.0.0.0/8^+", true},
      {"as-set bogon-asns { extend; member 30 }", false},
      {"policy reject-unusual-lengths statement s then reject", false},
      {"as-set peer-as member 5; community-set 0:peer-as member 1:1; as-set 5- member 5", true},
  }));
  CAPTURE(policies);
  const daemon::Config config = configuration("policies { " + policies + R"( }
    bgp neighbor 192.0.2.2 { peer-as 1; import-policy reject-bogons reject-bogon-asns reject-unusual-lengths accept-all })");
  const Attributes attributes = rig_attributes(0, Family::ipv4, {1, 64495, 131072, 30});
  PolicyRoute route = route_with(attributes);
  route.prefix = prefix("11.0.0.0/8");
  Attributes edited;
  CHECK(config.neighbors[0]->import_policy.evaluate(route, edited).accepted == accepted);
}

TEST_CASE(
    "route-exists is refused where it could make routes oscillate, and parameters where there is no "
    "neighbor") {
  const std::string policies =
      R"(policies policy p statement s { unless route-exists 10.0.0.0/8; then accept }
    policies policy q statement s { match prefix $x; then accept }
  )";
  for (const char* use :
       {"bgp neighbor 192.0.2.2 { peer-as 1; import-policy p }", "kernel { enabled; redistribute static p }"})
    CHECK_THROWS_WITH(configuration(policies + use), Contains("for export only"));
  CHECK_THROWS_WITH(configuration(policies + "kernel install-policy q"),
                    Contains("only neighbors have parameters"));
}

TEST_CASE("a statement sees what those before it set, and next-policy skips the rest") {
  PolicyChain chain = chain_of(R"(
    statement raise set { local-pref 200; origin incomplete; prepend 2 }
    statement raised { match local-pref 200; set prepend 1; then next-policy }
    statement never then reject)");
  const Attributes attributes = sample();
  Attributes edited;
  CHECK_FALSE(chain.evaluate(route_with(attributes), edited).accepted);
  chain.append(builtin_policy("accept-all"));
  std::vector<PolicyStep> trace;
  const PolicyVerdict verdict = chain.evaluate(route_with(attributes), edited, &trace);
  CHECK(verdict.accepted);
  CHECK(verdict.effects.prepend == 3);
  CHECK(edited.origin() == Origin::incomplete);
  REQUIRE(trace.size() == 3);
  CHECK(trace[1].to_string() == "policy p, statement raised");
}

TEST_CASE("a prefix set agrees with a search of its members") {
  Dice dice(GENERATE(1U, 2U, 3U));
  const auto any_prefix = [&] {
    Buffer octets = dice.bytes(16);
    for (std::uint8_t& octet : octets) octet &= 0x80U;
    const Family family = dice.coin() ? Family::ipv4 : Family::ipv6;
    return Prefix(Address(family, octets), dice.below(address_bits(family) + 1U));
  };
  std::vector<PrefixRange> ranges;
  while (ranges.size() < 60) {
    const Prefix base = any_prefix();
    const unsigned bits = address_bits(base.family());
    const unsigned shortest = std::min(bits, base.length() + dice.below(12));
    ranges.push_back(PrefixRange::checked(base, shortest, std::min(bits, shortest + dice.below(12))));
  }
  const PrefixSet set(ranges);
  std::set<bool> seen;
  for (int i = 0; i < 3000; ++i) {
    const Prefix probe = any_prefix();
    const bool expected = std::ranges::any_of(ranges, [&](const PrefixRange& range) {
      return range.prefix.contains(probe) && probe.length() >= range.shortest &&
             probe.length() <= range.longest;
    });
    REQUIRE(set.contains(probe) == expected);
    seen.insert(expected);
  }
  CHECK(seen.size() == 2);
}

TEST_CASE("a faulty policy is refused with its cause") {
  const auto [statement, cause] = GENERATE(table<std::string, std::string>({
      {"match prefix nobody; then accept", "there is no prefix-set \"nobody\""},
      {"match prefix 10.0.0.0/8^4; then accept",
       "test.conf:9: /pathseal:policies/policy[name='p']/statement[name='s']/match/prefix"},
      {"match as-path \"(\"; then accept", "missing )"},
      {"match community 65536:1; then accept", "65536:1"},
      {"set add-community tags", "not added"},
      {"set med 1; then reject", "no effect"},
      {"match med 1", "it does nothing"},
      {"match prefix $irr; then accept", "statement s needs the parameter \"irr\""},
      {"match origin-as $set; then accept", "parameter[name='set']/value: there is no as-set \"own\""},
      {"set med $set", "\"own\" is not a number"},
      {"set med +4294967296", "not a number up to 4294967295"},
      {"set local-pref high", "+N or -N"},
      {"match prefix own^24; then accept", "only ^+"},
      {"match next-hop peer; then accept", "is not neighbor, same-as"},
      {"set { med 1; remove-med }", "also sets med"},
      {"set keep-community 1:1", "needs remove-community"},
      {"set { next-hop unchanged; next-hop-self }", "only one of"},
  }));
  CHECK_THROWS_WITH(chain_of("statement s { " + statement + " }"), Contains(cause));
}

}  // namespace pathseal::test
