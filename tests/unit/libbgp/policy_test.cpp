#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

const std::string kSets = R"(policies {
  prefix-set own member 10.0.0.0/8^16-24 2001:DB8::/32^+
  as-set private member 64512-65534 AS7
  community-set tags member 1:* 9:9:1-5
}
)";

PolicyChain chain_of(const std::string& statements) {
  PolicyChain chain;
  chain.append(configuration(kSets + "policies policy p {\n" + statements + "\n}").policies.parts.at("p"));
  return chain;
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
  return {prefix("10.1.0.0/16"), attributes,
          Validation{OriginState::valid, AspaState::unknown, BgpsecState::not_valid}, SourceKind::external,
          address("192.0.2.2")};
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
      {"replace-community 8:8", "8:8 | rt:5:6 | 9:9:3"},
  }));
  Attributes edited;
  const Attributes attributes = sample();
  REQUIRE(chain_of("statement s set " + action).evaluate(route_with(attributes), edited).edited);
  CHECK(communities_of(edited) == expected);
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
       "test.conf:8: /pathseal:policies/policy[name='p']/statement[name='s']/match/prefix"},
      {"match as-path \"(\"; then accept", "missing )"},
      {"match community 65536:1; then accept", "65536:1"},
      {"set add-community tags", "not added"},
      {"set med 1; then reject", "no effect"},
      {"match med 1", "it does nothing"},
  }));
  CHECK_THROWS_WITH(chain_of("statement s { " + statement + " }"), Contains(cause));
}

}  // namespace pathseal::test
