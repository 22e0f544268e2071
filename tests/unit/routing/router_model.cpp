#include "tests/unit/routing/router_model.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace pathseal::test {
namespace {

bool is_local(const ModelRoute& route) { return route.from == ModelRoute::kLocal; }
bool is_pending(const ModelRoute& route) { return route.state == bgp::BgpsecState::pending; }

bool fails_bgpsec(const bgp::PolicyChain& policy, const ModelRoute& route) {
  return policy.tests().bgpsec && (is_pending(route) || route.state == bgp::BgpsecState::not_valid);
}

}  // namespace

bool RouterModel::is_origin_invalid(const bgp::Prefix& prefix, const ModelRoute& route) const {
  const bool is_valid = roas.contains(prefix) && !is_local(route) && roas.at(prefix) == route.path.back();
  return !is_valid && std::ranges::any_of(roas, [&](const auto& roa) { return roa.first.contains(prefix); });
}

bool RouterModel::is_hijack(const bgp::Prefix& prefix, const ModelRoute& route) const {
  return protection.prefix.contains(prefix) && !is_local(route) && route.path.back() != protection.origins[0];
}

bool RouterModel::is_imported(const bgp::Prefix& prefix, const ModelRoute& route) const {
  if (is_local(route)) return true;
  const bgp::PolicyChain& policy = neighbors[route.from].import_policy;
  const auto penalty = penalties.find({route.from, prefix, route.path_id});
  if (penalty != penalties.end() && penalty->second > neighbors[route.from].damping.suppress) return false;
  if (std::ranges::count(route.path, public_as) != 0 || std::ranges::count(route.members, kOurAs) != 0 ||
      fails_bgpsec(policy, route))
    return false;
  if (policy.tests().origin && is_origin_invalid(prefix, route)) return false;
  return protection.mitigation == daemon::Mitigation::none || !is_hijack(prefix, route);
}

bool RouterModel::tests_on_export() const {
  return std::ranges::any_of(neighbors,
                             [](const NeighborConfig& to) { return to.export_policy.tests().bgpsec; });
}

bool RouterModel::stays_until_verdict(const bgp::Prefix& prefix, const ModelRoute& old,
                                      ModelRoute next) const {
  const bool is_tested = neighbors[next.from].import_policy.tests().bgpsec || tests_on_export();
  return is_tested && std::exchange(next.state, bgp::BgpsecState::valid) == bgp::BgpsecState::pending &&
         !is_pending(old) && is_imported(prefix, old) && is_imported(prefix, next);
}

ModelRoute* RouterModel::lowest(const bgp::Prefix& prefix,
                                const std::function<bool(const ModelRoute&)>& counts) {
  ModelRoute* found = nullptr;
  for (ModelRoute& route : routes[prefix]) {
    if (counts(route) && (found == nullptr || route.path_id < found->path_id)) found = &route;
  }
  return found;
}

bool RouterModel::hand_over(const bgp::Prefix& prefix, const ModelRoute& leaving) {
  ModelRoute* heir = lowest(prefix, [&](const ModelRoute& route) {
    return route.from == leaving.from && !route.stale && is_pending(route);
  });
  if (heir == nullptr || !stays_until_verdict(prefix, leaving, *heir)) return false;
  heir->replacement = std::exchange<RouteVersion>(*heir, static_cast<const RouteVersion&>(leaving));
  return true;
}

void RouterModel::penalize(const bgp::Prefix& prefix, const ModelRoute& route, unsigned penalty) {
  const std::tuple key(route.from, prefix, route.path_id);
  if (neighbors[route.from].damping.enabled && !route.stale &&
      (penalties[key] > neighbors[route.from].damping.suppress || is_imported(prefix, route)))
    penalties[key] += penalty;
}

// Long-lived routes outlast further restarts, and here they begin at once.
void RouterModel::disconnect(std::size_t from, bool graceful) {
  erase([&](const ModelRoute& route) {
    return route.from == from && (!graceful || (route.stale && !route.long_lived));
  });
  for (auto& [prefix, paths] : routes) {
    for (ModelRoute& route : paths) {
      if (route.from != from) continue;
      route.stale = true;
      route.long_lived = neighbors[from].long_lived_time != bgp::Seconds(0);
    }
  }
}

void RouterModel::announce(const bgp::Prefix& prefix, const ModelRoute& route) {
  ModelRoute* old = lowest(prefix, [&](const ModelRoute& other) {
    return other.from == route.from && other.path_id == route.path_id;
  });
  if (old != nullptr) {
    const RouteVersion last = old->replacement.value_or(*old);
    if (last.serial != route.serial || last.med != route.med) penalize(prefix, *old, 500);
  }
  if (old != nullptr && stays_until_verdict(prefix, *old, route)) {
    old->replacement = static_cast<const RouteVersion&>(route);
    old->stale = old->long_lived = false;
    return;
  }
  (old != nullptr ? *old : routes[prefix].emplace_back()) = route;
}

void RouterModel::end_of_rib(std::size_t from) {
  for (auto& [prefix, paths] : routes) {
    const auto can_stand_in = [&, item = prefix](const ModelRoute& route) {
      return route.from == from && route.stale && !is_pending(route) && is_imported(item, route);
    };
    for (const ModelRoute* stale = nullptr;
         (stale = lowest(prefix, can_stand_in)) != nullptr && hand_over(prefix, *stale);)
      paths.erase(paths.begin() + (stale - paths.data()));
  }
  erase([&](const ModelRoute& route) { return route.from == from && route.stale; });
}

void RouterModel::withdraw(const bgp::Nlri& nlri, std::size_t from) {
  const auto is_named = [&](const ModelRoute& route) {
    return route.from == from && route.path_id == nlri.path_id;
  };
  const auto takes_over = [&](const ModelRoute& route) {
    return route.from == from && !is_named(route) && !route.stale && !is_pending(route) &&
           is_imported(nlri.prefix, route);
  };
  const ModelRoute* leaving = lowest(nlri.prefix, is_named);
  if (leaving == nullptr) return;
  if (lowest(nlri.prefix, takes_over) == nullptr) hand_over(nlri.prefix, *leaving);
  penalize(nlri.prefix, *leaving, 1000);
  std::erase_if(routes[nlri.prefix], is_named);
}

RouterModel::Routes RouterModel::accepted(const bgp::Prefix& prefix) const {
  Routes paths = routes.at(prefix);
  std::erase_if(paths, [&](const ModelRoute& route) { return !is_imported(prefix, route); });
  return paths;
}

// RFC 4271 section 9.1.2.2
RouterModel::Routes RouterModel::best(Routes paths) const {
  using Route = const ModelRoute&;
  const auto remove_beaten = [&](const auto& beats) {
    const Routes all = paths;
    std::erase_if(paths, [&](Route route) {
      return std::ranges::any_of(all, [&](Route other) { return beats(other, route); });
    });
  };
  remove_beaten([](Route one, Route two) { return is_local(one) && !is_local(two); });
  remove_beaten([](Route one, Route two) { return !one.long_lived && two.long_lived; });
  remove_beaten([](Route one, Route two) { return one.local_pref > two.local_pref; });
  remove_beaten([](Route one, Route two) { return one.path.size() < two.path.size(); });
  remove_beaten([](Route one, Route two) { return one.med < two.med && one.path[0] == two.path[0]; });
  remove_beaten([&](Route one, Route two) { return !is_internal(one) && is_internal(two); });
  remove_beaten([](Route one, Route two) {
    return std::pair(one.from, one.path_id) < std::pair(two.from, two.path_id);
  });
  return paths;
}

RouterModel::Routes RouterModel::owners_route(const bgp::Prefix& hijacked,
                                              const IsAnnounced& is_announced) const {
  for (unsigned length = hijacked.length(); length >= protection.prefix.length(); --length) {
    const bgp::Prefix prefix(hijacked.address(), length);
    Routes paths = accepted(prefix);
    if (is_announced(prefix)) std::erase_if(paths, is_pending);
    std::erase_if(paths, [&](const ModelRoute& route) {
      return is_local(route) ||
             (tests_on_export() && (is_pending(route) || route.state == bgp::BgpsecState::not_valid));
    });
    const bool has_internal =
        std::ranges::any_of(paths, [&](const ModelRoute& route) { return is_internal(route); });
    std::erase_if(paths, [&](const ModelRoute& route) { return !is_owner(route.from); });
    if (!paths.empty() || has_internal) return best(paths);
  }
  return {};
}

void RouterModel::mitigate(const IsAnnounced& is_announced) {
  erase(is_local);
  if (protection.mitigation != daemon::Mitigation::announce) return;
  const auto first = routes.find(protection.prefix);
  const auto is_protected = [&](auto item) {
    return item != routes.end() && protection.prefix.contains(item->first);
  };
  for (auto item = first; is_protected(item); ++item) {
    const bgp::Prefix& hijacked = item->first;
    if (std::ranges::none_of(item->second,
                             [&](const ModelRoute& route) { return is_hijack(hijacked, route); }))
      continue;
    const Routes owner = owners_route(hijacked, is_announced);
    for (auto half = first; !owner.empty() && is_protected(half); ++half) {
      const bgp::Prefix& prefix = half->first;
      if (!hijacked.contains(prefix) || prefix.length() != std::min(24, hijacked.length() + 1)) continue;
      const auto is_in_the_way = [&](const ModelRoute& route) {
        return !is_pending(route) || !is_announced(prefix);
      };
      if (std::ranges::none_of(accepted(prefix), is_in_the_way))
        half->second.push_back({{.path = {}, .next_hop = owner[0].next_hop, .serial = owner[0].serial}});
    }
  }
}

bool RouterModel::is_exported(std::size_t index, const bgp::Prefix& prefix, const ModelRoute& route) const {
  const NeighborConfig& to = neighbors[index];
  if (route.long_lived && to.long_lived_time == bgp::Seconds(0)) return false;
  const bool keeps_next_hop = !to.is_outside() || (to.route_server_client && !is_local(route));
  if (route.from == index || (keeps_next_hop && route.next_hop == index && !to.is_unnumbered()) ||
      (is_local(route) && is_owner(index)))
    return false;
  if (to.internal && !is_local(route) && neighbors[route.from].internal && !to.route_reflector_client &&
      !neighbors[route.from].route_reflector_client)
    return false;
  return !fails_bgpsec(to.export_policy, route) &&
         !(to.export_policy.tests().origin && is_origin_invalid(prefix, route));
}

std::multiset<std::string> RouterModel::held_by(std::size_t index, const bgp::Prefix& prefix) const {
  const NeighborConfig& to = neighbors[index];
  Routes paths = accepted(prefix);
  const Routes overall = best(paths);
  if (!to.add_path.send && !to.route_server_client) {
    const bool waits = !overall.empty() && is_pending(overall[0]) && to.export_policy.tests().bgpsec;
    if (waits) std::erase_if(paths, is_pending);
    paths = best(paths);
  }
  std::erase_if(paths, [&](const ModelRoute& route) { return !is_exported(index, prefix, route); });
  if (to.route_server_client && !overall.empty())
    paths = is_exported(index, prefix, overall[0]) ? overall : best(paths);
  std::multiset<std::string> held;
  for (ModelRoute& route : paths) {
    if (to.is_outside() && (!to.route_server_client || is_local(route)))
      route.path.insert(route.path.begin(), 1 + to.prepend, public_as);
    if (to.other_member) route.members.insert(route.members.begin(), kOurAs);
    const bool has_members = !to.is_outside() && !route.members.empty();
    const std::string members =
        fmt::format("({}){}", fmt::join(route.members, " "), route.path.empty() ? "" : " ");
    held.insert(fmt::format("#{}{} {}{}", route.serial, route.long_lived ? " stale" : "",
                            has_members ? members : "", fmt::join(route.path, " ")));
  }
  return held;
}

}  // namespace pathseal::test
