// Members of a route server share their export, and still each gets what its own policy says.
#include <fmt/format.h>

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

constexpr std::size_t kMembers = 70;

enum class Style : std::uint8_t { peer_as, generated, match_neighbor };

// The last few have an AS that another member has too.
Asn member_as(std::size_t member) { return static_cast<Asn>(1000 + member % (kMembers - 4)); }

// "@" stands for the member's AS, and "%" for the condition that limits a statement to it.
std::string fill_in(const std::string& statements, const std::string& asn, const std::string& test) {
  std::string text;
  for (const char letter : statements)
    text += letter == '@' ? asn : letter == '%' ? test : std::string(1, letter);
  return text;
}

daemon::Config exchange(Style style, const std::string& statements, const std::string& settings = "") {
  const std::string end = "statement scrub { set remove-community 0:*; then accept } }\n";
  std::string text;
  std::string for_all = style == Style::peer_as ? fill_in(statements, "peer-as", "") : "";
  for (std::size_t member = 0; member < kMembers; ++member) {
    const std::string asn = std::to_string(member_as(member));
    const std::string name = style == Style::generated ? fmt::format("to-{}", member) : "to-all";
    text += fmt::format(
        "bgp neighbor 192.0.2.{} {{ peer-as {}; route-server-client; import-policy accept-all; export-policy "
        "{}; {} }}\n",
        member + 2, asn, name, settings);
    if (style == Style::generated)
      text += fmt::format("policies policy {} {{ {}{}", name, fill_in(statements, asn, ""), end);
    if (style != Style::match_neighbor) continue;
    std::string own = fill_in(statements, asn, fmt::format("neighbor 192.0.2.{};", member + 2));
    for (std::size_t at = 0; (at = own.find("statement ", at)) != std::string::npos; at += 10)
      own.insert(at + 10, fmt::format("m{}-", member));
    for_all += own;
  }
  return configuration(text + "policies policy to-all { " + for_all + end);
}

void announce(RouterRig& rig, std::size_t member, std::span<const Nlri> routes, const std::vector<Asn>& rest,
              const std::vector<std::uint32_t>& communities,
              std::optional<std::size_t> next_hop = std::nullopt) {
  std::vector<Asn> path{member_as(member)};
  path.insert(path.end(), rest.begin(), rest.end());
  Attributes attributes = rig_attributes(next_hop.value_or(member), Family::ipv4, path);
  for (const std::uint32_t community : communities)
    attributes.prepend_to_list(AttributeType::communities, community);
  attributes.set_number(AttributeType::med, static_cast<std::uint32_t>(member + communities.size()) % 3);
  rig.announce(member, routes, attributes);
}

Nlri numbered(std::uint32_t number) { return {Prefix(Address::ipv4(20U << 24U | number << 8U), 24)}; }

// `explain` runs the policy as it is written, for that member alone, and remembers nothing.
void check_against_explain(RouterRig& rig, std::uint32_t prefixes) {
  for (std::size_t member = 0; member < kMembers; ++member) {
    const RouterRig::Peer& peer = rig.peers[member];
    // Those in the middle neither send nor are named, so two stand for all.
    if (peer.session == 0 || (member >= 8 && member < kMembers - 8)) continue;
    std::multiset<std::pair<Prefix, Buffer>> held;
    std::multiset<std::pair<Prefix, Buffer>> expected;
    for (const auto& [key, attributes] : peer.holds)
      held.emplace(key.first, to_buffer(attributes.canonical()));
    for (std::uint32_t number = 0; number < prefixes; ++number) {
      const Prefix item = numbered(number).prefix;
      for (const auto& path :
           rig.ask(message::Explain{{}, item, rig.config->neighbors[member]->address}).paths) {
        if (path.sent) expected.emplace(item, to_buffer(path.sent->canonical()));
        REQUIRE_THAT(path.why_not_sent, !Contains("does not fit") && !Contains("not yet"));
      }
    }
    CAPTURE(member);
    REQUIRE((held == expected));
    REQUIRE(peer.duplicates == 0);
  }
}

std::string random_statements(Dice& dice) {
  const std::array choices{
      "{ match { % community 0:@ }; then reject }", "{ match { % community 0:@ }; then reject }",
      "{ match { % community 0:100 }; unless community 100:@; then reject }",
      "{ match { % community 1-2:@ }; set prepend 2 }",
      "{ match { % prefix 20.0.0.0/21^+; community 2:@ }; set med 7; then accept }",
      "{ match { % any-as @ }; then reject }",
      "{ match { % family ipv4-unicast }; set remove-community 1:@ }",
      // These four cannot be shared between ASes.
      "{ match { % as-path _@$ }; then reject }", "{ match { % community 1:1001 }; set add-community 9:@ }",
      "{ match { % community 2:1002 }; set add-community 0:1003 }",
      "{ match { % community 100:1001 }; set prepend-as 1002 }"};
  std::string text;
  for (unsigned number = 0; number < 4; ++number)
    text += fmt::format("statement s{} {}\n", number,
                        choices.at(dice.below(dice.below(3) == 0 ? choices.size() : 7)));
  return text;
}

TEST_CASE("each member holds what its own policy gives, however that is written and shared") {
  constexpr std::uint32_t kPrefixes = 16;
  const std::uint32_t seed = GENERATE(range(0U, model_seeds()));
  CAPTURE(seed);
  Dice dice(seed);
  const char* settings = std::array{"", "add-path send", "add-path { send; send-best 2 }"}.at(seed % 3);
  const auto shuffle = [&] {
    return exchange(static_cast<Style>(dice.below(3)), random_statements(dice), settings);
  };
  const auto someone = [&] { return dice.coin() ? dice.below(6) : kMembers - 1 - dice.below(8); };
  RouterRig rig({}, shuffle());
  for (std::size_t member = 0; member < kMembers; ++member) rig.connect(member);
  for (int round = 0; round < 4; ++round) {
    for (int step = 0; step < 120; ++step) {
      const std::size_t member = someone();
      const std::array routes{numbered(dice.below(kPrefixes)), numbered(dice.below(kPrefixes))};
      std::vector<std::uint32_t> communities;
      for (unsigned count = dice.below(4); count > 0; --count)
        communities.push_back(std::array{0U, 1U, 2U, 100U}.at(dice.below(4)) << 16U |
                              (dice.below(8) == 0 ? 100 : member_as(someone())));
      if (rig.peers[member].session == 0) {
        rig.connect(member);
      } else if (const unsigned roll = dice.below(40); roll == 0) {
        rig.disconnect(member);
      } else if (roll == 1) {
        rig.reconfigure(shuffle());
      } else if (roll < 10) {
        rig.withdraw(member, routes[0]);
      } else {
        announce(rig, member, routes, std::vector<Asn>(dice.below(3), member_as(someone())), communities,
                 dice.below(6) == 0 ? someone() : member);
      }
      if (dice.below(4) == 0) rig.router.work(rig.now);
    }
    rig.settle();
    check_against_explain(rig, kPrefixes);
  }
}

TEST_CASE("a member whose own path beats another by MED gets that other path") {
  const char* settings = GENERATE(as<const char*>(), "", "add-path { send; send-best 1 }");
  RouterRig rig(
      {}, exchange(Style::peer_as, "statement none { match community 0:100; then reject }\n", settings));
  for (std::size_t member = 0; member < kMembers; ++member) rig.connect(member);
  const std::array routes{numbered(0)};
  // The shortest is for nobody. Members 2 and 68 are in one AS, and 68 has the lower MED.
  announce(rig, 0, routes, {}, {100});
  announce(rig, 2, routes, {7}, {});
  announce(rig, 5, routes, {7}, {});
  announce(rig, 68, routes, {7}, {1U << 16U});
  rig.settle();
  const auto next_hop_at = [&](std::size_t member) {
    return rig.peers[member].holds.begin()->second.next_hop().value().global.to_string();
  };
  CHECK(next_hop_at(30) == "192.0.2.7");
  CHECK(next_hop_at(68) == "192.0.2.4");
}

TEST_CASE("export policy runs once for a set of attributes, and once more for each member that it bars") {
  const Style style = GENERATE(Style::peer_as, Style::generated, Style::match_neighbor);
  const char* settings = GENERATE(as<const char*>(), "", "add-path send");
  const std::string bar = "statement barred { match { % community 0:@ }; then reject }\n";
  RouterRig rig({}, exchange(style, bar, settings));
  for (std::size_t member = 0; member < kMembers; ++member) rig.connect(member);
  rig.settle();
  for (std::uint32_t set = 0; set < 20; ++set) {
    std::vector<Nlri> routes;
    routes.reserve(10);
    for (std::uint32_t number = 0; number < 10; ++number) routes.push_back(numbered(set * 10 + number));
    announce(rig, set, routes, {}, set < 2 ? std::vector{member_as(30), member_as(31)} : std::vector<Asn>());
  }
  rig.settle();
  CHECK(rig.report().update_groups == 1);
  CHECK(rig.report().export_policy_runs == 20 + 2 * 2);
  CHECK(rig.peers[0].holds.size() == 190);
  CHECK(rig.peers[30].holds.size() == 180);
  CHECK(rig.peers[40].holds.size() == 200);
  CHECK(rig.peers[40].updates == 20);

  // Two quick commits, the second of which takes the first back; and then the same policy in other words.
  rig.reconfigure(
      exchange(style, "statement all { match { % family ipv4-unicast }; set med 5 }\n", settings));
  rig.reconfigure(exchange(style, bar, settings));
  rig.settle();
  rig.reconfigure(exchange(style == Style::peer_as ? Style::generated : Style::peer_as, bar, settings));
  rig.settle();
  CHECK(rig.peers[40].updates == 20);
  CHECK(rig.peers[30].holds.size() == 180);
}

}  // namespace
}  // namespace pathseal::test
