// Commits on a running engine, against a fresh engine that starts with the new configuration.
#include <fmt/ranges.h>

#include "bgpd/model/config_changes.hpp"
#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

using daemon::Config;

const std::vector<std::string> kNeighbors{"peer-as 1",
                                          "peer-as 2",
                                          "peer-as 3; add-path { send; receive }",
                                          "peer-as 4; route-server-client",
                                          "peer-as 5; route-server-client",
                                          "peer-as 100; route-reflector-client",
                                          "peer-as 100"};

const std::vector<std::string> kStatements{
    "then accept",
    "match origin-as 7; then reject",
    "match origin-validation invalid; then reject",
    "match prefix 10.0.0.0/13^+; set local-pref 150",
    "match neighbor 192.0.2.3 192.0.2.5; then reject",
    "match origin-as 8; set { med 9; prepend 2 }",
    "match origin-validation valid; set add-community 1:1",
    "match family ipv4-unicast; set add-community no-export",
    "match first-as 1; set next-hop ipv4 192.0.2.99",
    "match origin-validation invalid-length; then reject",
    "match origin-as $origin; set med +3",
    "set add-community 0:peer-as",
    "match next-hop neighbor; unless first-as peer-as; set prepend-as 6"};

// For export only.
const std::vector<std::string> kConditions{
    "unless route-exists 10.1.0.0/16 10.2.0.0/16; match origin-as 8; then reject",
    "match route-exists 10.8.0.0/14; set med 4",
    "match route-exists 203.0.113.0/24; match source local; then reject", "then next-policy"};

Config random_config(Dice& dice) {
  std::string text;
  for (const char* name : {"a", "b", "c"}) {
    for (unsigned i = 0; i < 2; ++i)
      text += fmt::format("policies policy {} statement s{} {{ {} }}\n", name, i,
                          kStatements[dice.below(kStatements.size())]);
  }
  text +=
      fmt::format("policies policy when statement s {{ {} }}\n", kConditions[dice.below(kConditions.size())]);
  for (std::size_t i = 0; i < kNeighbors.size(); ++i) {
    text += fmt::format("bgp neighbor 192.0.2.{} parameter origin value {}\n", i + 2, 7 + dice.below(2));
    text += fmt::format(
        "bgp neighbor 192.0.2.{} {{ {}; family ipv4-unicast ipv6-unicast; import-policy {} accept-all; "
        "export-policy when {} accept-all; {} {} }}\n",
        i + 2, kNeighbors[i], "abc"[dice.below(3)], "abc"[dice.below(3)],
        dice.below(8) == 0 ? "graceful-shutdown;" : "",
        i == 1 && dice.coin() ? "default-originate ipv4-unicast; default-originate-policy when accept-all"
                              : "");
  }
  for (const char* setting :
       {"192.0.2.2 allow-own-as 1", "192.0.2.3 honor-graceful-shutdown false", "192.0.2.2 as-override",
        "192.0.2.4 add-path send-best 2", "192.0.2.5 interpret-communities false"}) {
    if (dice.coin()) text += fmt::format("bgp neighbor {}\n", setting);
  }
  text += fmt::format("bgp neighbor 192.0.2.4 local-as {{ as 200; no-prepend {} }}\n", dice.coin());
  if (dice.coin()) text += fmt::format("bgp originate 10.3.0.0/16 med {}\n", dice.below(2));
  if (dice.coin()) text += "bgp always-compare-med\n";
  if (dice.coin()) text += "bgp originate 203.0.113.0/24\n";
  if (dice.coin()) text += fmt::format("bgp aggregate 10.8.0.0/14 summary-only {}\n", dice.coin());
  if (dice.coin()) text += fmt::format("bgp aggregate 10.0.0.0/8 community 1:{}\n", dice.below(2));
  if (dice.below(4) == 0) text += "bgp cluster-id 9.9.9.9\n";
  return configuration(text);
}

std::vector<Prefix> universe() {
  std::vector<Prefix> prefixes{prefix("0.0.0.0/0"), prefix("10.8.0.0/14"), prefix("10.0.0.0/8"),
                               prefix("203.0.113.0/24")};
  for (unsigned i = 0; i < 24; ++i)
    prefixes.push_back(
        prefix(i % 4 == 0 ? fmt::format("2001:db8:{}::/48", i) : fmt::format("10.{}.0.0/16", i)));
  return prefixes;
}

struct Played {
  Played(const Config& config, std::uint32_t seed) : rig({}, config) {
    Dice dice(seed);
    for (std::size_t who = 0; who < kNeighbors.size(); ++who) {
      rig.connect(who);
      for (const Prefix& item : universe()) {
        const Nlri route{item};
        const Asn first = config.neighbors[who]->internal ? 9 : config.neighbors[who]->peer_as.value();
        if (item.length() < 16 || dice.below(3) != 0) continue;
        std::vector<Asn> path{first, 7 + dice.below(2)};
        if (dice.below(6) == 0) path.insert(path.begin() + 1, kOurAs);
        Attributes attributes = rig_attributes(who, item.family(), path);
        if (dice.below(6) == 0) attributes.prepend_to_list(AttributeType::communities, kGracefulShutdown);
        attributes.set_number(AttributeType::med, dice.below(3));
        rig.announce(who, {&route, 1}, attributes);
      }
    }
    rig.set_rpki(records());
    rig.settle();
  }
  static rtr::Records records() {
    return {{{prefix("10.0.0.0/12"), 16, 7}, {prefix("10.0.0.0/13"), 13, 8}}, {}, {}};
  }

  // By prefix, without the path IDs, which depend on the order of arrival.
  [[nodiscard]] std::map<Prefix, std::multiset<std::string>> held_by(std::size_t who) const {
    std::map<Prefix, std::multiset<std::string>> held;
    for (const auto& [key, attributes] : rig.peers[who].holds)
      held[key.first].insert(to_hex(attributes.canonical()));
    return held;
  }

  RouterRig rig;
};

using Counts = std::map<std::string, std::uint64_t>;

Counts foreseen(Played& played, const Config& next) {
  const daemon::RpkiView rpki{.data = rtr::Dataset::from(Played::records()), .loaded = true};
  const daemon::OpenHandle preview(played.rig,
                                   message::OpenPreview{{}, std::make_shared<const Config>(next), rpki});
  std::optional<daemon::PreviewResult> result;
  while (!result) result = preview.ask<message::ContinuePreview>();
  Counts counts;
  for (const auto& [name, all] : *result) {
    for (const auto& [what, tally] : std::map<std::string, daemon::Tally>{{"accepted", all.accepted},
                                                                          {"rejected", all.rejected},
                                                                          {"chosen", all.chosen},
                                                                          {"announced", all.announced},
                                                                          {"changed", all.changed},
                                                                          {"withdrawn", all.withdrawn}}) {
      if (tally.count != 0) counts[fmt::format("{} {}", name, what)] = tally.count;
    }
  }
  return counts;
}

Counts differences(Played& before, Played& after) {
  Counts counts;
  for (const Prefix& item : universe()) {
    const auto old_routes = before.rig.routes(item);
    for (const daemon::RouteReport& route : after.rig.routes(item)) {
      const auto old = std::ranges::find_if(old_routes, [&](const auto& other) {
        return other.neighbor == route.neighbor && other.path_id == route.path_id;
      });
      if (route.neighbor != "local" && old->accepted != route.accepted)
        ++counts[route.neighbor + (route.accepted ? " accepted" : " rejected")];
      if (route.best && (old == old_routes.end() || !old->best)) ++counts[route.neighbor + " chosen"];
    }
  }
  for (std::size_t who = 0; who < kNeighbors.size(); ++who) {
    auto old_held = before.held_by(who);
    auto new_held = after.held_by(who);
    for (const Prefix& item : universe()) {
      const char* what = old_held[item].empty() ? "announced" : "changed";
      if (old_held[item] != new_held[item])
        ++counts[fmt::format("192.0.2.{} {}", who + 2, new_held[item].empty() ? "withdrawn" : what)];
    }
  }
  return counts;
}

}  // namespace

TEST_CASE("a commit ends as a fresh start would, and as its preview said") {
  const std::uint32_t seed = GENERATE(range(0U, 25U));
  CAPTURE(seed);
  Dice dice(seed);
  Config config = random_config(dice);
  Played running(config, seed);
  for (int round = 0; round < 4; ++round) {
    Played before(config, seed);
    config = random_config(dice);
    Played fresh(config, seed);
    REQUIRE(fmt::to_string(foreseen(running, config)) == fmt::to_string(differences(before, fresh)));
    // Sometimes another commit is overtaken while it is still at work.
    if (dice.coin()) {
      running.rig.reconfigure(random_config(dice));
      if (dice.coin()) running.rig.router.work(running.rig.now);
    }
    running.rig.reconfigure(config);
    running.rig.settle();
    REQUIRE(fmt::to_string(differences(running, fresh)) == "{}");
  }
}

TEST_CASE("a new export policy sends only the routes that differ") {
  const auto with = [](const std::string& statement) {
    std::string text = "policies policy out statement s { " + statement + " }\n";
    for (std::size_t i = 0; i < kNeighbors.size(); ++i)
      text += fmt::format(
          "bgp neighbor 192.0.2.{} {{ {}; family ipv4-unicast ipv6-unicast; import-policy accept-all; "
          "export-policy out accept-all }}\n",
          i + 2, kNeighbors[i]);
    return configuration(text);
  };
  Played played(with("then next-policy"), 1);
  const auto announced = [&] {
    return played.rig.ask(message::GetNeighbors()).at({address("192.0.2.8")}).counters.routes_announced;
  };
  const std::uint64_t before = announced();
  const Prefix held = played.rig.peers[6].holds.begin()->first.first;
  played.rig.reconfigure(with("match prefix " + held.to_string() + "; set med 77"));
  played.rig.settle();
  CHECK(before > 5);
  CHECK(announced() == before + 1);
  CHECK(played.rig.peers[6].holds.begin()->second.number(AttributeType::med) == 77U);
}

TEST_CASE("a slow ADD-PATH neighbor gets a commit's change for a route that went during it, and came back") {
  const auto with = [](const char* setting) {
    const char* open = "import-policy accept-all; export-policy accept-all";
    return configuration(
        fmt::format("bgp neighbor 192.0.2.2 {{ peer-as 1; {0} }}\n"
                    "bgp neighbor 192.0.2.3 {{ peer-as 2; add-path send; {0}; {1} }}",
                    open, setting));
  };
  RouterRig rig({}, with("prepend 0"));
  for (const std::size_t who : {0, 1}) rig.connect(who);
  const Nlri route{prefix("203.0.113.0/24")};
  const auto announce = [&] { rig.announce(0, {&route, 1}, rig_attributes(0, Family::ipv4, {1})); };
  const auto work_unread = [&] {
    while (rig.router.work(rig.now)) {
    }
  };
  announce();
  rig.settle();
  // These fill its queue.
  for (Asn asn = 1; asn < 20000; ++asn) {
    const Nlri other{Prefix(Address::ipv4(0x0a000000 + (asn << 8U)), 24)};
    rig.announce(0, {&other, 1}, rig_attributes(0, Family::ipv4, {1, 70000 + asn}));
  }
  work_unread();
  rig.withdraw(0, route);
  rig.reconfigure(with("prepend 2"));
  work_unread();
  announce();
  rig.settle();
  CHECK(rig.peers[1].withdrawals == 0);
  CHECK(rig.peers[1].holds.at({route.prefix, 1}).as_path().to_string() == "100 100 100 1");
}

TEST_CASE("no route is sent under what route-exists said before the commit") {
  const auto with = [](const char* import, const char* backup) {
    return configuration(fmt::format(R"(bgp originate 203.0.113.0/24
      policies policy backup statement s {{ unless route-exists 10.0.0.0/8; then accept }}
      bgp neighbor 192.0.2.2 {{ peer-as 1; import-policy {} }}
      bgp neighbor 192.0.2.3 {{ peer-as 2; export-policy {} }})",
                                     import, backup));
  };
  RouterRig rig({}, with("reject-all", "reject-all"));
  for (const std::size_t who : {0, 1}) rig.connect(who);
  const Nlri route{prefix("10.0.0.0/8")};
  rig.announce(0, {&route, 1}, rig_attributes(0, Family::ipv4, {1}));
  rig.settle();
  rig.reconfigure(with("accept-all", "backup"));
  rig.settle();
  CHECK(rig.peers[1].holds.size() + rig.peers[1].withdrawals == 0);
  rig.withdraw(0, route);
  rig.settle();
  CHECK(rig.peers[1].holds.size() == 1);
}

TEST_CASE("the wait for RPKI data ends with the data, also where export watches a route") {
  RouterRig rig({}, configuration(R"(rpki { startup-wait 60; cache c address 192.0.2.9 }
    policies policy p statement s { match route-exists 10.0.0.0/8; then accept }
    bgp neighbor 192.0.2.2 { peer-as 1; import-policy accept-all }
    bgp neighbor 192.0.2.3 { peer-as 2; export-policy p })"));
  for (const std::size_t who : {0, 1}) rig.connect(who);
  const Nlri route{prefix("10.0.0.0/8")};
  rig.announce(0, {&route, 1}, rig_attributes(0, Family::ipv4, {1}));
  if (GENERATE(false, true)) rig.settle();
  rig.set_rpki({{{route.prefix, 8, 1}}, {}, {}});
  rig.settle();
  CHECK(rig.peers[1].holds.size() == 1);
}

TEST_CASE("the originated default follows the RPKI") {
  RouterRig rig({}, configuration(R"(bgp neighbor 192.0.2.2 {
    peer-as 1; default-originate ipv4-unicast; default-originate-policy reject-origin-invalid accept-all })"));
  rig.connect(0);
  rig.settle();
  CHECK(rig.peers[0].holds.size() == 1);
  rig.set_rpki({{{prefix("0.0.0.0/0"), 0, 7}}, {}, {}});
  rig.settle();
  CHECK(rig.peers[0].holds.empty());
}

TEST_CASE("writing out a default, or moving a value into a group, changes no session") {
  const Config plain = configuration("bgp neighbor 192.0.2.2 peer-as 1");
  const auto effect = [&](const std::string& text) {
    const Config next = configuration(text);
    return daemon::effect_on_session(plain, plain.neighbors[0].get(), next, next.neighbors[0].get());
  };
  using enum daemon::SessionEffect::Kind;
  CHECK(effect("bgp neighbor 192.0.2.2 { peer-as 1; port 179; timers hold-time 90; family ipv4-unicast; "
               "multihop 1; bgpsec family ipv4-unicast }")
            .kind == none);
  CHECK(effect("bgp { peer-group g peer-as 1; neighbor 192.0.2.2 peer-group g }").kind == updated);
  CHECK(effect("bgp neighbor 192.0.2.2 { peer-as 2; timers hold-time 30 }").cause == "peer-as, hold-time");
}

}  // namespace pathseal::test
