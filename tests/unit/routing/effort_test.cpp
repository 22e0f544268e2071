// How much the router does, counted in policy runs, turns and UPDATEs.
#include <fmt/format.h>

#include <numeric>

#include "tests/unit/northbound/config_rig.hpp"
#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

std::vector<Nlri> block_of(std::uint32_t first, std::uint32_t count) {
  std::vector<Nlri> routes;
  routes.reserve(count);
  for (std::uint32_t number = first; number < first + count; ++number)
    routes.push_back({Prefix(Address::ipv4((20U << 16U | number) << 8U), 24)});
  return routes;
}

// Neighbors 0 and 1 send, and neighbor 2 receives.
daemon::Config border(const std::string& import, const std::string& receiver = "export-policy accept-all",
                      const std::string& more = "") {
  return configuration(fmt::format(R"(policies policy in {{ {} }}
    bgp neighbor 192.0.2.2 {{ peer-as 1; import-policy in accept-all }}
    bgp neighbor 192.0.2.3 {{ peer-as 2; import-policy in accept-all }}
    bgp neighbor 192.0.2.4 {{ peer-as 3; {} }}
    {})",
                                   import, receiver, more));
}

void connect_everyone(RouterRig& rig) {
  for (std::size_t who = 0; who < rig.peers.size(); ++who) rig.connect(who);
  rig.settle();
}

TEST_CASE("import policy runs once for each way through it, however many prefixes share a long path") {
  RouterRig rig({}, border(R"(statement a { match prefix 20.0.0.0/16^+; set med 1 }
                              statement b { match as-path _666_; then reject }
                              statement c { match { prefix 20.1.0.0/16^+; first-as 1 }; then reject })",
                           "export-policy reject-all"));
  connect_everyone(rig);
  rig.announce(0, block_of(0, 8000), rig_attributes(0, Family::ipv4, std::vector<Asn>(8000, 1)));
  rig.settle();
  CHECK(rig.report().import_policy_runs == 3);
  for (const std::uint32_t number : {0, 255, 256, 511, 512, 7999}) {
    const auto routes = rig.routes(block_of(number, 1)[0].prefix);
    CHECK(routes.at(0).accepted == (number / 256 != 1));
    CHECK(routes.at(0).attributes.has(AttributeType::med) == (number < 256));
  }
}

TEST_CASE(
    "a withdrawal goes out in the next turn, while a commit walks the table and while its result is sent") {
  constexpr std::uint32_t kRoutes = 60000;
  const char* more = GENERATE(as<const char*>(), "", "bgp aggregate 20.0.0.0/8");
  const auto with_tag = [&](int tag) {
    return border(fmt::format("statement s set add-community 1:{}", tag), "export-policy out",
                  std::string(more) +
                      "\npolicies policy out statement s { unless route-exists 9.0.0.0/8; then accept }");
  };
  RouterRig rig({}, with_tag(1));
  connect_everyone(rig);
  rig.announce(0, block_of(0, kRoutes), rig_attributes(0, Family::ipv4, {1}));
  rig.settle();
  const RouterRig::Peer& receiver = rig.peers[2];
  const std::size_t before = receiver.announcements;
  rig.reconfigure(with_tag(2));
  std::uint32_t turns = 0;
  std::uint32_t turns_held = 0;
  for (; receiver.announcements - before < kRoutes - turns - 1; ++turns) {
    REQUIRE(turns < 100);
    const Nlri route = block_of(kRoutes - 1 - turns, 1)[0];
    rig.withdraw(0, route);
    rig.router.work(rig.now);
    rig.read(2);
    REQUIRE_FALSE(receiver.holds.contains({route.prefix, 0}));
    if (receiver.announcements == before) ++turns_held;
  }
  CHECK(turns_held > 2);
  CHECK(turns > turns_held + 2);
}

TEST_CASE("a route that changes during a commit goes out as the whole new configuration has it") {
  const auto with = [](const char* import) { return border(import, "export-policy accept-all"); };
  RouterRig rig({}, with("statement s set add-community 1:1"));
  connect_everyone(rig);
  const Nlri last = block_of(59999, 1)[0];
  rig.announce(0, block_of(0, 60000), rig_attributes(0, Family::ipv4, {1}));
  rig.announce(1, {&last, 1}, rig_attributes(1, Family::ipv4, {2, 2}));
  rig.settle();
  rig.reconfigure(with("statement s { match first-as 2; then reject }"));
  rig.withdraw(0, last);
  rig.router.work(rig.now);
  rig.read(2);
  CHECK(rig.report().busy);
  CHECK_FALSE(rig.peers[2].holds.contains({last.prefix, 0}));
}

TEST_CASE("changes that are costly to import pass a commit in slices, and a later withdrawal passes them") {
  constexpr std::uint32_t kLong = 400;
  const auto with_tag = [](int tag) {
    return border(fmt::format("statement s set add-community 1:{}", tag));
  };
  RouterRig rig({}, with_tag(1));
  connect_everyone(rig);
  rig.announce(0, block_of(0, 60000), rig_attributes(0, Family::ipv4, {1}));
  for (std::uint32_t number = 0; number < kLong; ++number)
    rig.announce(1, block_of(59000 + number, 1),
                 rig_attributes(1, Family::ipv4, std::vector<Asn>(8000 + number, 2)));
  rig.settle();
  rig.reconfigure(with_tag(2));
  for (const Nlri& route : block_of(59000, kLong)) rig.withdraw(0, route);
  const std::uint64_t before = rig.report().import_policy_runs;
  rig.router.work(rig.now);
  CHECK(rig.report().import_policy_runs - before < kLong / 4);

  const Nlri last = block_of(59999, 1)[0];
  rig.withdraw(0, last);
  rig.router.work(rig.now);
  rig.read(2);
  CHECK_FALSE(rig.peers[2].holds.contains({last.prefix, 0}));
  // Their other paths are too long for this neighbor, so each is withdrawn once its turn has come.
  const std::size_t withdrawn = rig.peers[2].withdrawals;
  rig.router.work(rig.now);
  rig.read(2);
  CHECK(rig.report().busy);
  CHECK(rig.peers[2].withdrawals > withdrawn);
}

TEST_CASE("what passes a commit follows route-exists as it is then, and a drain does not stop it") {
  const auto with_tag = [](int tag) {
    return border(fmt::format("statement s set add-community 1:{}", tag), "export-policy out",
                  "policies policy out statement s { match route-exists 20.0.0.0/24; then accept }");
  };
  RouterRig rig({}, with_tag(1));
  connect_everyone(rig);
  rig.announce(0, block_of(0, 60000), rig_attributes(0, Family::ipv4, {1}));
  rig.settle();
  rig.reconfigure(with_tag(2));
  rig.router.work(rig.now);
  rig.ask(
      message::ControlRoutes{{}, rig.config->neighbors[1]->address, message::ControlRoutes::Action::drain});
  rig.withdraw(0, block_of(0, 1)[0]);
  rig.announce(0, block_of(60000, 1), rig_attributes(0, Family::ipv4, {1}));
  rig.router.work(rig.now);
  rig.read(2);
  CHECK(rig.peers[2].withdrawals == 1);
  CHECK(rig.peers[2].announcements == 60000);
}

TEST_CASE("changes that never end keep nothing else from a slow neighbor") {
  const bool has_fast_mate = GENERATE(false, true);
  const auto with = [&](const char* sent) {
    return border("statement s then accept", "export-policy out",
                  fmt::format("policies policy out statement s {{ match prefix {}; then accept }}\n{}", sent,
                              has_fast_mate ? "bgp neighbor 192.0.2.3 export-policy out" : ""));
  };
  RouterRig rig({}, with("20.0.0.0/8^+"));
  connect_everyone(rig);
  const Nlri quiet = block_of(5000, 1)[0];
  rig.announce(0, {&quiet, 1}, rig_attributes(0, Family::ipv4, {1}));
  RouterRig::Peer& slow = rig.peers[2];
  Asn version = 10;
  // Each turn brings about 700 KB for it, and it reads 400.
  const auto churn_until = [&](const std::function<bool()>& is_done) {
    for (int turn = 0; turn < 100 && !is_done(); ++turn) {
      for (std::uint32_t number = 0; number < 200; ++number) {
        Attributes attributes = rig_attributes(0, Family::ipv4, {1, ++version + 1000});
        attributes.set({kFlagOptional | kFlagTransitive, AttributeType{200}, Buffer(3400)});
        rig.announce(0, block_of(number, 1), attributes);
      }
      rig.router.work(rig.now);
      rig.read(1);
      rig.decode(2, [](const Prefix&, const AttributesView*) {});
      const std::size_t taken = std::min<std::size_t>(slow.unacknowledged, 400'000);
      slow.unacknowledged -= taken;
      rig.router.handle(message::OctetsSent{slow.session, taken}, rig.now);
    }
    return is_done();
  };
  const auto is_gone = [&] { return !slow.holds.contains({quiet.prefix, 0}); };
  REQUIRE(churn_until([&] { return version > 6000 && !is_gone(); }));
  SECTION("a withdrawal") {
    rig.withdraw(0, quiet);
    CHECK(churn_until(is_gone));
  }
  SECTION("a new filter") {
    rig.reconfigure(with("20.0.0.0/16^+"));
    CHECK(churn_until(is_gone));
  }
  SECTION("a refresh") {
    // Only the marker at its end takes this back.
    slow.in_refresh.ipv4 = true;
    rig.receive(2, encode(RouteRefresh{Family::ipv4}));
    CHECK(churn_until([&] { return !slow.in_refresh.ipv4; }));
  }
}

TEST_CASE("a change that the neighbor cannot see sends nothing") {
  const std::string out =
      "policies policy out statement s { unless origin-validation invalid; set med 3; then accept }";
  const char* receiver = GENERATE(as<const char*>(), "export-policy out", "export-policy out; add-path send");
  RouterRig rig({}, border("statement s set local-pref 50", receiver, out));
  connect_everyone(rig);
  Attributes attributes = rig_attributes(0, Family::ipv4, {1});
  rig.announce(0, block_of(0, 100), attributes);
  rig.settle();
  REQUIRE(rig.peers[2].updates == 1);
  SECTION("local preference") { rig.reconfigure(border("statement s set local-pref 60", receiver, out)); }
  SECTION("MED") {
    attributes.set_number(AttributeType::med, 9);
    rig.announce(0, block_of(0, 100), attributes);
  }
  SECTION("a ROA") { rig.set_rpki({{{prefix("20.0.0.0/8"), 24, 1}}, {}, {}}); }
  rig.settle();
  CHECK(rig.peers[2].updates == 1);
  rig.receive(2, encode(RouteRefresh{Family::ipv4}));
  rig.settle();
  CHECK(rig.peers[2].announcements == 200);
}

TEST_CASE("a table that came one prefix at a time, in random order, leaves packed") {
  constexpr std::uint32_t kSets = 3000;
  RouterRig rig({}, border("statement s then accept"));
  rig.connect(0);
  std::vector<std::uint32_t> numbers(std::size_t{kSets} * 10);
  std::iota(numbers.begin(), numbers.end(), 0);
  std::ranges::shuffle(numbers, std::mt19937(1));
  for (const std::uint32_t number : numbers)
    rig.announce(0, block_of(number, 1), rig_attributes(0, Family::ipv4, {1, 1000 + number % kSets}));
  rig.settle();
  rig.connect(2);
  rig.settle();
  CHECK(rig.peers[2].held_at_end_of_rib == numbers.size());
  // The end of a batch may split a set.
  CHECK(rig.peers[2].updates <= kSets + kSets / 100);
}

TEST_CASE("End-of-RIB follows all the routes that were learnt while announcements were held") {
  RouterRig rig({}, border("statement s then accept", "export-policy accept-all",
                           "rpki { startup-wait 60; file /none }"));
  connect_everyone(rig);
  rig.announce(0, block_of(0, 60000), rig_attributes(0, Family::ipv4, {1}));
  rig.settle();
  REQUIRE_FALSE(rig.peers[2].held_at_end_of_rib);
  rig.set_rpki({});
  rig.settle();
  CHECK(rig.peers[2].held_at_end_of_rib == 60000);
}

}  // namespace
}  // namespace pathseal::test
