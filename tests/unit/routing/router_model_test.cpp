// The routing thread against its model, with defense, BGPsec, both kinds of graceful restart, ADD-PATH,
// damping, a confederation, BMP and commits all at once.
#include "tests/unit/routing/router_model.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "pathseal/bgpsec/signing.hpp"
#include "tests/unit/routing/bmp_station.hpp"
#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

constexpr Asn kOwnerAs = 1;
constexpr Asn kConfederationAs = 50;
constexpr Asn kMemberAs = 101;
// The first of the prefixes, which get most of the changes.
constexpr std::size_t kBusyPrefixes = 12;

PolicyChain random_policy(Dice& dice, bool may_test_bgpsec) {
  PolicyChain chain;
  if (dice.below(4) == 0) chain.append(builtin_policy("reject-origin-invalid"));
  if (may_test_bgpsec && dice.coin()) chain.append(builtin_policy("reject-bgpsec-invalid"));
  chain.append(builtin_policy("accept-all"));
  return chain;
}

// Chooses the settings anew, and returns them as a configuration.
daemon::Config shuffle_settings(Dice& dice, RouterModel& model) {
  const bool on_import = dice.coin();
  const bool on_export = dice.coin();
  daemon::Config config;
  config.asn = kOurAs;
  config.router_id = config.cluster_id = kOurId;
  if (model.public_as != kOurAs) config.confederation = {model.public_as, {kMemberAs}};
  for (NeighborConfig& neighbor : model.neighbors) {
    neighbor.import_policy = random_policy(dice, on_import);
    neighbor.export_policy = random_policy(dice, on_export);
    if (neighbor.is_outside() && !neighbor.route_server_client) neighbor.prepend = dice.below(4) == 0 ? 2 : 0;
    config.neighbors.push_back(std::make_shared<const NeighborConfig>(neighbor));
  }
  model.protection.mitigation = static_cast<daemon::Mitigation>(std::min(2U, dice.below(6)));
  config.defense.space = Shared<daemon::ProtectedSpace>::make(std::vector{model.protection});
  config.defense.hold_down = Seconds(0);
  return config;
}

// The seed decides which of the rarer features are on.
RouterModel with_neighbors(std::uint32_t seed) {
  RouterModel model;
  auto& all = model.neighbors;
  for (const Asn asn : {kOwnerAs, kOwnerAs, 2U, 3U, 4U, 5U, 6U, kOurAs, kOurAs, kOurAs}) {
    all.push_back(rig_neighbor(all.size(), asn));
    all.back().bgpsec.receive = true;
  }
  all[2].add_path = all[3].add_path = all[9].add_path = {true, true};
  all[4].route_server_client = all[5].route_server_client = all[6].route_server_client = true;
  all[7].route_reflector_client = true;
  if (seed % 2 == 1) {
    model.public_as = kConfederationAs;
    all.push_back(rig_neighbor(all.size(), kMemberAs));
    all.back().other_member = all.back().bgpsec.receive = true;
  }
  if (seed % 3 == 0) return model;
  all[6].address = daemon::ScopedAddress::of_interface("swp1");
  for (const std::size_t index : {1, 3, 5, 7, 9}) all[index].long_lived_time = Seconds(3000);
  for (const std::size_t index : {1, 2, 5})
    all[index].damping = {true, std::chrono::days(5000), 1700, 750, std::chrono::days(50000)};
  return model;
}

RouterModel first_model(std::uint32_t seed) {
  RouterModel model = with_neighbors(seed);
  model.protection = {prefix("172.16.0.0/22"), 24, {kOwnerAs}, {}, daemon::Mitigation::announce, ""};
  return model;
}

std::uint32_t serial_of(const AttributesView& attributes) {
  return Reader(attributes.value(AttributeType::communities).last(4)).u32();
}

std::string describe_held(const AttributesView& attributes) {
  return fmt::format("#{}{} {}", serial_of(attributes),
                     attributes.list_contains(AttributeType::communities, kLlgrStale) ? " stale" : "",
                     attributes.as_path().to_string());
}

class Game {
 public:
  explicit Game(std::uint32_t seed)
      : dice_(seed),
        model_(first_model(seed)),
        rig_({}, shuffle_settings(dice_, model_)),
        slow_(model_.neighbors.size()) {
    for (const char* text : {"0.0/22", "0.0/23", "2.0/23", "0.0/24", "1.0/24", "2.0/24", "3.0/24"})
      prefixes_.push_back(prefix(std::string("172.16.") + text));
    for (unsigned i = 0; i < 90; ++i)
      prefixes_.push_back(
          prefix(i % 3 == 0 ? fmt::format("2001:db8:{}::/48", i) : fmt::format("10.{}.0.0/16", i)));
    for (const Prefix& item : prefixes_) model_.routes[item];
    publish_rpki();
  }

  void step() {
    const std::size_t who = dice_.below(model_.neighbors.size());
    const Prefix& what = prefixes_[dice_.below(dice_.below(3) != 0 ? kBusyPrefixes : prefixes_.size())];
    const Nlri nlri{what, model_.neighbors[who].add_path.receive ? dice_.below(3) : 0};
    const unsigned roll = dice_.below(100);
    if (rig_.peers[who].session == 0) {
      if (roll < 30) rig_.connect(who);
    } else if (roll < 35) {
      announce(who, nlri, random_route(who, nlri));
    } else if (roll < 40) {
      announce_again(who, nlri);
    } else if (roll < 70) {
      if (revalidating_ && (model_.neighbors[who].add_path.receive || model_.neighbors[who].damping.enabled))
        work();
      model_.withdraw(nlri, who);
      rig_.withdraw(who, nlri);
    } else if (roll < 73) {
      disconnect(who);
    } else if (roll < 76) {
      if (revalidating_ && model_.neighbors[who].add_path.receive) work();
      model_.end_of_rib(who);
      for (const Family family : kFamilies) rig_.receive(who, encode_end_of_rib(family));
    } else if (roll < 78) {
      rig_.receive(who, encode(RouteRefresh{what.family()}));
    } else if (roll < 82) {
      if (model_.roas.erase(what) == 0)
        model_.roas[what] = model_.protection.prefix.contains(what) ? kOwnerAs : 7 + dice_.below(2);
      publish_rpki();
    } else if (roll < 84) {
      slow_[who] = !slow_[who];
    } else if (roll < 85 && dice_.below(4) == 0) {
      model_.penalties.clear();
      rig_.ask(message::ClearDamping());
      revalidating_ = true;
    } else if (roll < 86) {
      rig_.reconfigure(shuffle_settings(dice_, model_));
      revalidating_ = true;
    }
    if (dice_.below(6) == 0) give_verdicts();
    if (dice_.below(4) == 0) station_.read_some();
    if (dice_.coin()) work();
    if (!slow_[who]) rig_.read(who);
  }

  void compare() {
    for (bool active = true; active;) {
      active = work() || !rig_.jobs.empty();
      give_verdicts();
      for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
        active = active || rig_.peers[who].unacknowledged != 0;
        rig_.read(who);
      }
    }
    rig_.now += Seconds(1);
    while (station_.read_some()) {
    }
    for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
      CAPTURE(who);
      REQUIRE((station_.held_by(who) == rig_.peers[who].holds));
    }
    compare_best_counts();
    for (const Prefix& item : prefixes_) {
      CAPTURE(item.to_string());
      const auto reports = rig_.routes(item);
      const auto best = model_.best(model_.accepted(item));
      REQUIRE(reports.size() == model_.routes[item].size());
      REQUIRE((!reports.empty() && reports[0].best ? serial_of(reports[0].attributes) : 0) ==
              (best.empty() ? 0 : best[0].serial));
      REQUIRE(std::ranges::none_of(model_.routes[item], [](const ModelRoute& route) {
        return route.replacement || route.state == BgpsecState::pending;
      }));
      for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
        CAPTURE(who);
        if (rig_.peers[who].session != 0) REQUIRE(held_by(who, item) == model_.held_by(who, item));
      }
    }
  }

  void compare_best_counts() {
    std::map<std::string, std::size_t> listed;
    for (const Prefix& item : prefixes_) {
      for (const daemon::RouteReport& report : rig_.routes(item))
        listed[report.neighbor] += report.best ? 1 : 0;
    }
    for (const auto& [address, report] : rig_.ask(message::GetNeighbors()))
      REQUIRE(report.families.ipv4.best + report.families.ipv6.best == listed[address.to_string()]);
  }

  void end() {
    for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
      if (rig_.peers[who].session != 0) rig_.disconnect(who);
    }
    rig_.now += std::chrono::hours(1);
    rig_.settle();
    CHECK(rig_.report().prefixes == 0);
    CHECK(rig_.report().attribute_sets == initial_sets_);
  }

 private:
  [[nodiscard]] std::multiset<std::string> held_by(std::size_t who, const Prefix& item) const {
    const auto& holds = rig_.peers[who].holds;
    std::multiset<std::string> held;
    for (auto route = holds.lower_bound({item, 0}); route != holds.end() && route->first.first == item;
         ++route)
      held.insert(describe_held(route->second));
    return held;
  }

  // Whatever is sent must be right at that very moment. So a prefix that has an acceptable path before and
  // after a change is never withdrawn in between, and nothing forged is announced even briefly.
  bool work() {
    const bool more = rig_.router.work(rig_.now += std::chrono::milliseconds(5));
    revalidating_ = false;
    model_.mitigate([&](const Prefix& item) {
      return std::ranges::count(rig_.routes(item), "local", &daemon::RouteReport::neighbor) != 0;
    });
    for (std::size_t who = 0; who < rig_.peers.size(); ++who) {
      rig_.decode(who, [&](const Prefix& item, const AttributesView* announced) {
        const std::multiset<std::string> expected = model_.held_by(who, item);
        if (announced != nullptr ? !expected.contains(describe_held(*announced)) : !expected.empty()) {
          FAIL(fmt::format("neighbor {} got {} for {}, and should hold [{}]", who,
                           announced != nullptr ? describe_held(*announced) : "a withdrawal",
                           item.to_string(), fmt::join(expected, ", ")));
        }
      });
      if (rig_.peers[who].duplicates != 0)
        FAIL(fmt::format("neighbor {} got an UPDATE that told it nothing", who));
    }
    return more;
  }

  // The routing thread decides which signatures a job has. The model knows what their verdicts must be.
  void give_verdicts() {
    if (rig_.jobs.empty()) return;
    rig_.finish_job();
    for (auto& [item, paths] : model_.routes) {
      for (ModelRoute& route : paths) {
        const RouteVersion newest = route.replacement.value_or(route);
        if (newest.state != BgpsecState::pending) continue;
        for (const daemon::RouteReport& report : rig_.routes(item)) {
          if (report.neighbor == "local" || serial_of(report.attributes) != newest.serial ||
              report.validation.bgpsec == BgpsecState::pending)
            continue;
          static_cast<RouteVersion&>(route) = newest;
          route.state = newest.verdict;
          route.replacement.reset();
          REQUIRE(report.validation.bgpsec == newest.verdict);
        }
      }
    }
  }

  ModelRoute random_route(std::size_t who, const Nlri& nlri) {
    const NeighborConfig& neighbor = model_.neighbors[who];
    const bool is_signed = dice_.coin();
    ModelRoute route;
    route.from = who;
    route.path_id = nlri.path_id;
    route.serial = ++serial_;
    route.med = dice_.below(3);
    route.next_hop =
        nlri.prefix.family() == Family::ipv4 && dice_.below(6) == 0 ? dice_.below(slow_.size()) : who;
    // No IPv6 next hop is the address of a session.
    if (nlri.prefix.family() == Family::ipv6) route.next_hop = slow_.size();
    if (!neighbor.is_outside()) route.local_pref = 99 + dice_.below(3);
    route.path = {neighbor.is_outside() ? neighbor.peer_as.value() : 1 + dice_.below(2)};
    if (neighbor.other_member) route.members = {kMemberAs, dice_.below(8) == 0 ? kOurAs : kMemberAs + 1};
    for (unsigned more = dice_.below(3); more > 0; --more)
      route.path.push_back(!is_signed && dice_.below(12) == 0 ? model_.public_as : 7 + dice_.below(2));
    // Our AS as the origin would make it an echo.
    if (model_.protection.prefix.contains(nlri.prefix))
      route.path.push_back(neighbor.peer_as == kOwnerAs || dice_.below(8) == 0 ? kOwnerAs : 8);
    if (is_signed) {
      route.state = BgpsecState::pending;
      route.verdict = dice_.below(5) == 0 ? BgpsecState::not_valid : BgpsecState::valid;
    }
    return route;
  }

  [[nodiscard]] Buffer sign(const Prefix& item, const ModelRoute& route) const {
    Buffer signatures;
    for (std::size_t hop = route.path.size(); route.state == BgpsecState::pending && hop-- > 0;) {
      const Asn last_target = route.verdict == BgpsecState::valid ? model_.public_as : 999;
      signatures = to_buffer(bgpsec::Signer(key_).sign(signatures, item, {1, 0, route.path[hop]},
                                                       hop == 0 ? last_target : route.path[hop - 1]));
    }
    for (std::size_t hop = route.members.size(); !signatures.empty() && hop-- > 0;)
      signatures = bgpsec::Signer(key_).sign(signatures, item,
                                             {1, bgpsec::kConfedSegment, route.members[hop]}, kOurAs);
    return signatures;
  }

  // An earlier route, with at most a new MED and local preference, which most neighbors do not see.
  void announce_again(std::size_t who, const Nlri& nlri) {
    const auto found = unsigned_routes_.find({who, nlri.prefix, nlri.path_id});
    if (found == unsigned_routes_.end()) return;
    ModelRoute route = found->second;
    route.med = dice_.below(3);
    if (!model_.neighbors[who].is_outside()) route.local_pref = 99 + dice_.below(3);
    announce(who, nlri, route);
  }

  void announce(std::size_t who, const Nlri& nlri, const ModelRoute& route) {
    if (route.state != BgpsecState::pending) unsigned_routes_[{who, nlri.prefix, nlri.path_id}] = route;
    // Whether the old version stays depends on what import makes of it now.
    if (revalidating_ && (route.state == BgpsecState::pending || model_.neighbors[who].damping.enabled))
      work();
    Attributes attributes = rig_attributes(route.next_hop, nlri.prefix.family(), route.path);
    AsPathBuilder path;
    for (const Asn member : route.members) path.add(member, SegmentType::confed_sequence);
    attributes.set_as_path(path.add(attributes.as_path()).path());
    attributes.set_number(AttributeType::med, route.med);
    attributes.set_number(AttributeType::communities, route.serial);
    // Large routes fill the queue of a slow reader, so that changes have to wait for it.
    attributes.set({kFlagOptional | kFlagTransitive, AttributeType{200}, Buffer(3500)});
    if (!model_.neighbors[who].is_outside())
      attributes.set_number(AttributeType::local_pref, route.local_pref);
    model_.announce(nlri.prefix, route);
    rig_.announce(who, {&nlri, 1}, attributes, sign(nlri.prefix, route));
  }

  void disconnect(std::size_t who) {
    const bool is_long_lived = model_.neighbors[who].long_lived_time != Seconds(0);
    const bool by_bfd = dice_.below(3) == 0;
    const bool graceful = by_bfd ? is_long_lived : dice_.coin();
    model_.disconnect(who, graceful);
    by_bfd ? rig_.fail_bfd(who) : rig_.disconnect(who, graceful);
    // The restart time ends with the next turn.
    if (graceful && is_long_lived) work();
  }

  void publish_rpki() {
    rtr::Records records;
    for (const auto& [covered, asn] : model_.roas) records.vrps.push_back({covered, covered.length(), asn});
    for (Asn asn = 1; asn <= 8; ++asn) records.keys.push_back({asn, key_.ski(), key_.public_key().to_der()});
    rig_.set_rpki(std::move(records));
    revalidating_ = true;
  }

  Dice dice_;
  RouterModel model_;
  RouterRig rig_;
  BmpStation station_{rig_};
  bgpsec::SigningKey key_ = bgpsec::SigningKey::generate();
  std::size_t initial_sets_ = rig_.report().attribute_sets;
  std::vector<bool> slow_;
  std::vector<Prefix> prefixes_;
  std::map<std::tuple<std::size_t, Prefix, std::uint32_t>, ModelRoute> unsigned_routes_;
  std::uint32_t serial_ = 0;
  bool revalidating_ = false;
};

}  // namespace

TEST_CASE(
    "every UPDATE is right and new when it is sent, and in the end each neighbor holds what the model says") {
  const std::uint32_t seed = GENERATE(range(0U, model_seeds()));
  CAPTURE(seed);
  Game game(seed);
  for (const int steps : {20, 1500, 5, 30, 100, 2000, 3, 10, 50}) {
    for (int i = 0; i < steps; ++i) game.step();
    game.compare();
  }
  game.end();
}

}  // namespace pathseal::test
