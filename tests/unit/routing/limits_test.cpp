// Prefix limits while one set of routes takes the place of another.
#include <fmt/core.h>

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

void announce_block(RouterRig& rig, std::uint32_t first_octet, std::uint32_t count) {
  std::vector<Nlri> routes;
  routes.reserve(count);
  for (std::uint32_t i = 0; i < count; ++i)
    routes.push_back({Prefix(Address::ipv4(first_octet << 24U | i << 8U), 24)});
  rig.announce(0, routes, rig_attributes(0, Family::ipv4, {1}));
}

// The two sets lie further apart than a batch or a slice of a walk reaches.
void announce_two_sets(RouterRig& rig) {
  for (const std::size_t who : {0, 1}) rig.connect(who);
  announce_block(rig, 10, 100);
  announce_block(rig, 20, 20000);
  announce_block(rig, 30, 100);
  rig.settle();
}

TEST_CASE("a swap of routes stays within max-advertised-prefixes, and no excess is sent") {
  const char* add_path = GENERATE(as<const char*>(), "", "add-path send");
  const auto with = [&](const char* sent, unsigned limit) {
    return configuration(fmt::format(R"(policies policy p statement s {{ match prefix {}; then accept }}
      bgp neighbor 192.0.2.2 {{ peer-as 1; import-policy accept-all }}
      bgp neighbor 192.0.2.3 {{ peer-as 2; export-policy p; max-advertised-prefixes {}; {} }})",
                                     sent, limit, add_path));
  };
  RouterRig rig({}, with("30.0.0.0/8^+", 150));
  announce_two_sets(rig);
  const auto commit = [&](const char* sent, unsigned limit) {
    rig.reconfigure(with(sent, limit));
    std::size_t most = 0;
    for (bool busy = true; busy; rig.read(1)) {
      busy = rig.router.work(rig.now);
      rig.decode(1, [&](const Prefix&, const AttributesView* route) {
        if (route != nullptr) most = std::max(most, rig.peers[1].holds.size());
      });
    }
    return most;
  };
  for (const char* sent : {"10.0.0.0/8^+", "30.0.0.0/8^+", "10.0.0.0/8^+"}) {
    CHECK(commit(sent, 150) <= 150);
    CHECK(rig.peers[1].holds.size() == 100);
    CHECK(rig.peers[1].holds.begin()->first.first.to_string().starts_with(std::string(sent, 2)));
    REQUIRE_FALSE(rig.peers[1].stopped);
  }
  CHECK(commit(GENERATE(as<const char*>(), "30.0.0.0/8^+", "10.0.0.0/8^+"), 2) == 0);
  CHECK(rig.peers[1].stopped);
}

TEST_CASE("a table that stays at max-advertised-prefixes while its routes change keeps the session") {
  constexpr std::uint32_t kLimit = 2000;
  RouterRig rig({},
                configuration(fmt::format(R"(bgp neighbor 192.0.2.2 {{ peer-as 1; import-policy accept-all }}
      bgp neighbor 192.0.2.3 {{ peer-as 2; export-policy accept-all; max-advertised-prefixes {} }})",
                                          kLimit)));
  for (const std::size_t who : {0, 1}) rig.connect(who);
  std::vector<Nlri> routes(std::size_t{2} * kLimit);
  for (std::uint32_t i = 0; i < routes.size(); ++i)
    routes[i] = {Prefix(Address::ipv4(20U << 24U | i << 8U), 24)};
  // Large routes, each of its own, so that a batch holds only some of those that wait.
  Asn origin = 1000;
  const auto announce = [&](const Nlri& route) {
    Attributes attributes = rig_attributes(0, Family::ipv4, {1, ++origin});
    attributes.set({kFlagOptional | kFlagTransitive, AttributeType{200}, Buffer(3500)});
    rig.announce(0, {&route, 1}, attributes);
  };
  std::ranges::for_each(std::span(routes).first(kLimit), announce);
  rig.settle();
  Dice dice(1);
  for (int turn = 0; turn < 40; ++turn) {
    for (int count = turn % 10 == 0 ? 3000 : 20; count > 0; --count) {
      Nlri& held = routes[dice.below(kLimit)];
      rig.withdraw(0, held);
      std::swap(held, routes[kLimit + dice.below(kLimit)]);
      announce(held);
    }
    rig.router.work(rig.now);
    rig.read(1);
    REQUIRE_FALSE(rig.peers[1].stopped);
    REQUIRE(rig.peers[1].holds.size() <= kLimit);
  }
  rig.settle();
  CHECK(rig.peers[1].holds.size() == kLimit);
}

TEST_CASE("a swap of ROAs stays within max-accepted-prefixes, and route refreshes do not lift it") {
  RouterRig rig({},
                configuration(R"(policies policy p statement s { match origin-validation valid; then accept }
    bgp neighbor 192.0.2.2 { peer-as 1; import-policy p; max-accepted-prefixes 150 }
    bgp neighbor 192.0.2.3 peer-as 2)"));
  announce_two_sets(rig);
  for (const char* valid : {"30.0.0.0/8", "10.0.0.0/8", "64.0.0.0/2"}) {
    rig.set_rpki({{{prefix(valid), 24, 1}}, {}, {}});
    rig.settle();
  }
  rig.receive(0, encode_end_of_rib(Family::ipv4));
  for (std::uint32_t round = 0; round < 4; ++round) {
    REQUIRE_FALSE(rig.peers[0].stopped);
    rig.receive(0, encode(RouteRefresh{Family::ipv4, RouteRefresh::Kind::begin}));
    announce_block(rig, 64 + round, 100);
  }
  CHECK(rig.peers[0].stopped);
}

}  // namespace
}  // namespace pathseal::test
