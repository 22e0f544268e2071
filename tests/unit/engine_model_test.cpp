// The engine against a model that keeps every route whole and works everything out afresh.
#include <fmt/format.h>

#include "tests/unit/engine_rig.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

struct Route {
  std::size_t from;
  std::uint32_t path_id;
  std::vector<Asn> path;
  std::uint32_t med;
  std::uint32_t local_pref;
  /// Tells routes apart wherever they go.
  std::uint32_t serial;
  bool stale = false;
};

std::vector<NeighborConfig> cast() {
  std::vector<NeighborConfig> all;
  for (const Asn asn : {1U, 1U, 2U, 3U, 4U, 5U, 6U, kOurAs, kOurAs, kOurAs})
    all.push_back(rig_neighbor(all.size(), asn));
  PolicyChain guarded;
  guarded.append(builtin_policy("reject-origin-invalid"));
  guarded.append(builtin_policy("accept-all"));
  all[2].import_policy = all[6].export_policy = guarded;
  all[3].add_path = all[9].add_path = {true, true};
  all[4].route_server_client = all[5].route_server_client = all[6].route_server_client = true;
  all[7].route_reflector_client = true;
  return all;
}

class Model {
 public:
  std::vector<NeighborConfig> neighbors = cast();
  std::map<Prefix, std::vector<Route>> routes;
  std::map<Prefix, Asn> roas;

  template <typename Predicate>
  void erase(Predicate doomed) {
    for (auto& [prefix, paths] : routes) std::erase_if(paths, doomed);
  }

  [[nodiscard]] std::vector<Route> accepted(const Prefix& prefix) const {
    std::vector<Route> paths = routes.at(prefix);
    std::erase_if(paths, [&](const Route& route) {
      return std::ranges::count(route.path, kOurAs) != 0 ||
             (neighbors[route.from].import_policy.tests().origin && invalid(prefix, route));
    });
    return paths;
  }

  // RFC 4271 section 9.1.2.2
  [[nodiscard]] std::vector<Route> best(std::vector<Route> paths) const {
    const auto remove_beaten = [&](const auto& beats) {
      const std::vector<Route> all = paths;
      std::erase_if(paths, [&](const Route& route) {
        return std::ranges::any_of(all, [&](const Route& other) { return beats(other, route); });
      });
    };
    remove_beaten([](const Route& one, const Route& two) { return one.local_pref > two.local_pref; });
    remove_beaten([](const Route& one, const Route& two) { return one.path.size() < two.path.size(); });
    remove_beaten(
        [](const Route& one, const Route& two) { return one.path[0] == two.path[0] && one.med < two.med; });
    remove_beaten([&](const Route& one, const Route& two) {
      return !neighbors[one.from].internal && neighbors[two.from].internal;
    });
    remove_beaten([](const Route& one, const Route& two) {
      return std::pair(one.from, one.path_id) < std::pair(two.from, two.path_id);
    });
    return paths;
  }

  [[nodiscard]] std::multiset<std::string> held_by(std::size_t index) const {
    const NeighborConfig& to = neighbors[index];
    std::multiset<std::string> held;
    for (const auto& item : routes) {
      const Prefix& prefix = item.first;
      std::vector<Route> paths = accepted(prefix);
      if (!to.add_path.send && !to.route_server_client) paths = best(paths);
      std::erase_if(paths, [&](const Route& route) {
        const NeighborConfig& from = neighbors[route.from];
        return route.from == index || (to.export_policy.tests().origin && invalid(prefix, route)) ||
               (to.internal && from.internal && !to.route_reflector_client && !from.route_reflector_client);
      });
      for (const Route& route : to.route_server_client ? best(paths) : paths) {
        const bool prepended = !to.internal && !to.route_server_client;
        held.insert(fmt::format("{} #{} {}{}", prefix.to_string(), route.serial, prepended ? "100 " : "",
                                fmt::join(route.path, " ")));
      }
    }
    return held;
  }

 private:
  [[nodiscard]] bool invalid(const Prefix& prefix, const Route& route) const {
    return roas.contains(prefix) && roas.at(prefix) != route.path.back();
  }
};

class Game {
 public:
  explicit Game(std::uint32_t seed) : dice_(seed), rig_(model_.neighbors), slow_(model_.neighbors.size()) {
    for (unsigned i = 0; i < 90; ++i)
      prefixes_.push_back(
          prefix(i % 3 == 0 ? fmt::format("2001:db8:{}::/48", i) : fmt::format("10.{}.0.0/16", i)));
    for (const Prefix& item : prefixes_) model_.routes[item];
  }

  void step() {
    const std::size_t who = dice_.below(model_.neighbors.size());
    const Prefix& what = prefixes_[dice_.below(dice_.coin() ? 6 : prefixes_.size())];
    const std::uint32_t path_id = model_.neighbors[who].add_path.receive ? dice_.below(3) : 0;
    const unsigned roll = dice_.below(100);
    if (rig_.peers[who].session == 0) {
      if (roll < 30) rig_.connect(who);
    } else if (roll < 70) {
      std::erase_if(model_.routes[what],
                    [&](const Route& route) { return route.from == who && route.path_id == path_id; });
      roll < 45 ? announce(who, {what, path_id}) : rig_.withdraw(who, {what, path_id});
    } else if (roll < 73) {
      disconnect(who, dice_.coin());
    } else if (roll < 76) {
      model_.erase([&](const Route& route) { return route.from == who && route.stale; });
      for (const Family family : kFamilies) rig_.receive(who, encode_end_of_rib(family));
    } else if (roll < 79) {
      rig_.receive(who, encode(RouteRefresh{what.family()}));
    } else if (roll < 85) {
      change_roa(what);
    } else if (roll < 87) {
      slow_[who] = !slow_[who];
    }
    if (dice_.coin()) rig_.router.work(rig_.now += std::chrono::milliseconds(20));
    if (!slow_[who]) rig_.read(who);
  }

  void compare() {
    rig_.settle();
    for (const Prefix& item : prefixes_) {
      CAPTURE(item.to_string());
      const auto reports = rig_.routes(item);
      const auto best = model_.best(model_.accepted(item));
      REQUIRE(reports.size() == model_.routes[item].size());
      REQUIRE((!reports.empty() && reports[0].best ? serial_of(reports[0].attributes) : 0) ==
              (best.empty() ? 0 : best[0].serial));
    }
    for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
      if (rig_.peers[who].session == 0) continue;
      std::multiset<std::string> held;
      for (const auto& [key, attributes] : rig_.peers[who].holds) {
        held.insert(fmt::format("{} #{} {}", key.first.to_string(), serial_of(attributes),
                                attributes.as_path().to_string()));
      }
      CAPTURE(who);
      REQUIRE(held == model_.held_by(who));
    }
  }

  void end() {
    for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
      if (rig_.peers[who].session != 0) rig_.disconnect(who);
    }
    rig_.now += std::chrono::hours(1);
    rig_.settle();
    CHECK(rig_.router.report().prefixes == 0);
    CHECK(rig_.router.report().attribute_sets == initial_sets_);
  }

 private:
  static std::uint32_t serial_of(const AttributesView& attributes) {
    return attributes.number(AttributeType::communities).value();
  }

  void announce(std::size_t who, const Nlri& nlri) {
    const NeighborConfig& neighbor = model_.neighbors[who];
    Route route{who,
                nlri.path_id,
                {neighbor.internal ? 1 + dice_.below(2) : neighbor.peer_as.value()},
                dice_.below(3),
                100,
                ++serial_};
    for (unsigned more = dice_.below(3); more > 0; --more)
      route.path.push_back(dice_.below(12) == 0 ? kOurAs : 7 + dice_.below(2));
    Attributes attributes = rig_attributes(who, nlri.prefix.family(), route.path);
    attributes.set_number(AttributeType::med, route.med);
    attributes.set_number(AttributeType::communities, route.serial);
    // Large routes fill the queue of a slow reader, so that changes have to wait for it.
    attributes.set({kFlagOptional | kFlagTransitive, AttributeType{200}, Buffer(3500)});
    if (neighbor.internal)
      attributes.set_number(AttributeType::local_pref, route.local_pref = 99 + dice_.below(3));
    model_.routes[nlri.prefix].push_back(route);
    rig_.announce(who, {&nlri, 1}, attributes);
  }

  void disconnect(std::size_t who, bool graceful) {
    model_.erase([&](const Route& route) { return route.from == who && (route.stale || !graceful); });
    for (auto& [prefix, paths] : model_.routes) {
      for (Route& route : paths) route.stale = route.stale || route.from == who;
    }
    rig_.disconnect(who, graceful);
  }

  void change_roa(const Prefix& what) {
    if (model_.roas.erase(what) == 0) model_.roas[what] = 7 + dice_.below(2);
    rtr::Records records;
    for (const auto& [covered, asn] : model_.roas) records.vrps.push_back({covered, covered.length(), asn});
    rig_.set_rpki(std::move(records));
  }

  Dice dice_;
  Model model_;
  EngineRig rig_;
  std::size_t initial_sets_ = rig_.router.report().attribute_sets;
  std::vector<bool> slow_;
  std::vector<Prefix> prefixes_;
  std::uint32_t serial_ = 0;
};

}  // namespace

TEST_CASE("W11: after any events, Loc-RIB and what each neighbor holds equal the model's") {
  const std::uint32_t seed = GENERATE(range(0U, 12U));
  CAPTURE(seed);
  Game game(seed);
  for (const int steps : {20, 1500, 5, 30, 100, 2000, 3, 10, 50}) {
    for (int i = 0; i < steps; ++i) game.step();
    game.compare();
  }
  game.end();
}

}  // namespace pathseal::test
