// Next hops over BGP routes and weighted ECMP under random changes, against a search of all chains and
// against a router that gets the same routes in one go.
#include <fmt/core.h>

#include "tests/unit/routing/router_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

constexpr std::size_t kSenders = 3;

struct Told {
  Address next_hop;
  std::uint32_t local_pref;
  /// 0: none.
  float bandwidth;
};
using ToldRoutes = std::map<std::pair<Prefix, std::size_t>, Told>;

class ObedientKernel : public daemon::KernelWriter {
 public:
  void write(std::shared_ptr<const daemon::KernelRoutes> batch) override {
    ++unanswered;
    for (const auto& route : batch->routes) {
      routes[route.prefix] = batch->gateways[route.target];
      if (route.change == daemon::KernelRoutes::Change::remove) routes.erase(route.prefix);
    }
  }
  void move_to(const daemon::KernelPlace& /*place*/) override {}

  std::map<Prefix, daemon::Gateways> routes;
  std::size_t unanswered = 0;
};

struct RecursingRouter {
  RecursingRouter()
      : rig({rig_neighbor(0, kOurAs), rig_neighbor(1, kOurAs), rig_neighbor(2, kOurAs)}, settings(),
            &kernel) {
    daemon::HostChange host;
    host.has_all_routes = true;
    host.interfaces[2] = daemon::Interface{true};
    host.prefixes.push_back(
        {prefix("192.0.2.0/24"),
         {daemon::HostRoute{daemon::HostRoute::Kind::connected, false, 0, {{{}, 2}}}, {2}, {}}});
    rig.ask(message::HostChanged{{}, std::move(host)});
    for (std::size_t who = 0; who < kSenders; ++who) rig.connect(who);
  }
  static daemon::Config settings() {
    daemon::Config config;
    config.kernel.place.enabled = config.kernel.resolve_via_bgp = true;
    config.kernel.max_paths = 4;
    return config;
  }
  void announce(const ToldRoutes::value_type& item) {
    const auto& [key, told] = item;
    Attributes attributes = rig_attributes(key.second, Family::ipv4, {7});
    attributes.set_next_hop({told.next_hop});
    attributes.set_number(AttributeType::local_pref, told.local_pref);
    Buffer community;
    Writer(community).u32(0x40040001).u32(std::bit_cast<std::uint32_t>(told.bandwidth));
    attributes.set(AttributeType::extended_communities, community);
    const Nlri route{key.first};
    rig.announce(key.second, {&route, 1}, attributes);
  }
  void settle() {
    for (rig.settle(); kernel.unanswered != 0; rig.settle()) {
      --kernel.unanswered;
      rig.post(message::RoutesWritten{}, {});
    }
  }

  ObedientKernel kernel;
  RouterRig rig;
};

// Those from which some chain of other prefixes leads to the link.
std::set<Prefix> find_grounded(const ToldRoutes& routes) {
  std::set<Prefix> grounded;
  for (std::size_t round = 0; round < routes.size(); ++round) {
    for (const auto& [key, told] : routes) {
      const auto leads_there = [&, hop = told.next_hop](const Prefix& other) { return other.contains(hop); };
      if (prefix("192.0.2.0/24").contains(told.next_hop) || std::ranges::any_of(grounded, leads_there))
        grounded.insert(key.first);
    }
  }
  return grounded;
}

// Those with a path that leads to the link, and could in no way lead back to its own prefix.
std::set<Prefix> find_free_of_loops(const ToldRoutes& routes, const std::set<Prefix>& grounded) {
  std::set<Prefix> found;
  for (const auto& [key, told] : routes) {
    std::set<Prefix> ahead{Prefix(told.next_hop, 24)};
    const bool is_grounded = ahead.contains(prefix("192.0.2.0/24")) || grounded.contains(*ahead.begin());
    for (std::size_t round = 0; round < routes.size(); ++round) {
      for (const auto& [other, further] : routes) {
        if (ahead.contains(other.first)) ahead.emplace(further.next_hop, 24);
      }
    }
    if (is_grounded && !ahead.contains(key.first)) found.insert(key.first);
  }
  return found;
}

TEST_CASE("next hops over BGP routes end the same in any order, and no loop keeps a route alive") {
  const std::uint32_t seed = GENERATE(range(0U, model_seeds()));
  CAPTURE(seed);
  Dice dice(seed);
  const bool are_nested = seed % 2 == 1;
  RecursingRouter running;
  ToldRoutes routes;
  for (int step = 0; step < 600; ++step) {
    const Prefix destination(address(fmt::format("10.{}.0.0", dice.below(5))),
                             are_nested && dice.coin() ? 16 - dice.below(3) : 24);
    const std::size_t who = dice.below(kSenders);
    if (dice.coin()) {
      const std::string hop = dice.below(4) == 0 ? fmt::format("192.0.2.{}", 10 + dice.below(3))
                                                 : fmt::format("10.{}.0.1", dice.below(5));
      const Told told{address(hop), 100 + dice.below(2), 1000.0F * static_cast<float>(dice.below(4))};
      running.announce(*routes.insert_or_assign({destination, who}, told).first);
    } else if (dice.below(20) == 0) {
      std::erase_if(routes, [&](const auto& item) { return item.first.second == who; });
      running.rig.disconnect(who);
      running.rig.connect(who);
    } else {
      routes.erase({destination, who});
      running.rig.withdraw(who, {destination});
    }
    if (dice.coin()) running.rig.router.work(running.rig.now += std::chrono::milliseconds(100));
    if (dice.below(4) != 0) continue;
    CAPTURE(step);
    running.settle();
    RecursingRouter fresh;
    for (const auto& item : routes) fresh.announce(item);
    fresh.settle();
    REQUIRE((running.kernel.routes == fresh.kernel.routes));
    std::set<Prefix> installed;
    for (const auto& [key, gateways] : running.kernel.routes) installed.insert(key);
    const std::set<Prefix> grounded = find_grounded(routes);
    REQUIRE(std::ranges::includes(grounded, installed));
    if (!are_nested) REQUIRE(std::ranges::includes(installed, find_free_of_loops(routes, grounded)));
  }
}

}  // namespace
}  // namespace pathseal::test
