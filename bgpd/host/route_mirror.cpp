#include "bgpd/host/route_mirror.hpp"

namespace pathseal::daemon {
namespace {

using Action = RouteMessage::Action;

bool has_same_key(const KernelRoute& left, const KernelRoute& right) {
  return left.table == right.table && left.metric == right.metric;
}

// The legs of an IPv6 multipath route are all reported with the details of the first.
bool is_same_route(Family family, const KernelRoute& left, const KernelRoute& right) {
  const auto same_leg = [](const Leg& one, const Leg& other) { return one.gateway.leads_as(other.gateway); };
  const auto details = [](const KernelRoute& route) {
    return std::tie(route.protocol, route.type, route.scope, route.source);
  };
  return has_same_key(left, right) && left.nexthop_id == right.nexthop_id &&
         std::ranges::equal(left.legs, right.legs, same_leg) &&
         ((family == Family::ipv6 && left.can_join()) || details(left) == details(right));
}

bool leads_over(const KernelRoute& route, std::uint32_t interface) {
  return std::ranges::any_of(route.legs, [&](const Leg& leg) { return leg.gateway.interface == interface; });
}

bool is_dead(const KernelRoute& route) {
  return !route.legs.empty() && std::ranges::all_of(route.legs, &Leg::dead);
}

void set_dead(RouteMirror::Routes& routes, std::uint32_t interface, bool dead) {
  for (KernelRoute& route : routes) {
    for (Leg& leg : route.legs) {
      if (leg.gateway.interface == interface) leg.dead = dead;
    }
  }
}

RouteMirror::Routes split_ipv6_legs(const RouteMessage& message) {
  if (message.prefix.family() == Family::ipv4 || message.route.legs.size() < 2) return {message.route};
  RouteMirror::Routes parts(message.route.legs.size(), message.route);
  for (std::size_t i = 0; i < parts.size(); ++i) parts[i].legs = {message.route.legs[i]};
  return parts;
}

// Returns where the new route belongs. IPv4 replaces the first with the same key. IPv6 prefers one that, like
// the new route, can or cannot be part of a multipath route, and replaces a multipath route whole.
std::size_t remove_replaced(Family family, RouteMirror::Routes& routes, const KernelRoute& route) {
  const auto same_key = [&](const KernelRoute& other) { return has_same_key(other, route); };
  auto old = std::ranges::find_if(routes, [&](const KernelRoute& other) {
    return same_key(other) && (family == Family::ipv4 || other.can_join() == route.can_join());
  });
  if (old == routes.end()) old = std::ranges::find_if(routes, same_key);
  const auto place = static_cast<std::size_t>(old - routes.begin());
  if (old == routes.end()) return place;
  if (family == Family::ipv6 && old->can_join()) {
    std::erase_if(routes, [&](const KernelRoute& other) { return same_key(other) && other.can_join(); });
  } else {
    routes.erase(old);
  }
  return place;
}

}  // namespace

void RouteMirror::index(const Prefix& prefix, const Routes& routes, bool add) {
  const auto note = [&](Cause cause) {
    if (add) return static_cast<void>(dependents_[cause].insert(prefix));
    const auto found = dependents_.find(cause);
    if (found != dependents_.end() && found->second.erase(prefix) != 0 && found->second.empty())
      dependents_.erase(found);
  };
  for (const KernelRoute& route : routes) {
    for (const Leg& leg : route.legs) note({Cause::Kind::interface, leg.gateway.interface});
    if (route.nexthop_id != 0) note({Cause::Kind::nexthop, route.nexthop_id});
    // The kernel does report the end of its own connected routes.
    if (route.source && route.protocol != RTPROT_KERNEL)
      note({Cause::Kind::source, route.source->ipv4_value()});
  }
}

template <typename Edit>
void RouteMirror::edit(const Prefix& prefix, Edit change) {
  const auto slot = routes_.try_emplace(prefix).first;
  index(prefix, slot->second, false);
  change(slot->second);
  index(prefix, slot->second, true);
  if (slot->second.empty()) routes_.erase(slot);
  changed_.insert(prefix);
}

std::vector<Prefix> RouteMirror::depending_on(Cause cause) const {
  const auto found = dependents_.find(cause);
  if (found == dependents_.end()) return {};
  return {found->second.begin(), found->second.end()};
}

// A message may repeat what a dump has shown already, so none of this may add a route twice.
void RouteMirror::apply(const RouteMessage& message, bool wanted) {
  if (!wanted && !routes_.contains(message.prefix)) return;
  const Family family = message.prefix.family();
  const KernelRoute& route = message.route;
  edit(message.prefix, [&](Routes& routes) {
    const auto find = [&](const KernelRoute& part) {
      return std::ranges::find_if(routes,
                                  [&](const auto& other) { return is_same_route(family, other, part); });
    };
    std::size_t place = message.action == Action::prepend ? 0 : routes.size();
    // A change to a nexthop object is also reported as a replacement of each route that uses it.
    if (message.action == Action::replace && (route.nexthop_id == 0 || find(route) == routes.end()))
      place = remove_replaced(family, routes, route);
    if (message.action == Action::only)
      place -= std::erase_if(routes, [&](const KernelRoute& other) { return has_same_key(other, route); });
    for (KernelRoute& part : split_ipv6_legs(message)) {
      const auto known = find(part);
      if (message.action == Action::remove) {
        if (known != routes.end()) routes.erase(known);
      } else if (known != routes.end()) {
        known->legs = std::move(part.legs);
      } else if (wanted) {
        routes.insert(routes.begin() + static_cast<std::ptrdiff_t>(place), std::move(part));
        // IPv6 adds the other legs one by one, at the end.
        place = routes.size();
      }
    }
  });
}

void RouteMirror::apply(const NexthopMessage& message) {
  if (message.removed) return remove_nexthop(message.id);
  NexthopObject& object = nexthops_[message.id];
  for (const auto& [member, weight] : object.group) groups_[member].erase(message.id);
  object = message.object;
  for (const auto& [member, weight] : object.group) groups_[member].insert(message.id);
  touch_nexthop(message.id);
}

void RouteMirror::touch_nexthop(std::uint32_t id) {
  std::set<std::uint32_t> ids = groups_.contains(id) ? groups_.at(id) : std::set<std::uint32_t>();
  ids.insert(id);
  for (const std::uint32_t each : ids) {
    for (const Prefix& prefix : depending_on({Cause::Kind::nexthop, each})) changed_.insert(prefix);
  }
}

void RouteMirror::remove_nexthop(std::uint32_t id) {
  touch_nexthop(id);
  if (const auto object = nexthops_.extract(id)) {
    for (const auto& [member, weight] : object.mapped().group) groups_[member].erase(id);
  }
  for (const Prefix& prefix : depending_on({Cause::Kind::nexthop, id})) {
    edit(prefix, [&](Routes& routes) {
      std::erase_if(routes, [&](const KernelRoute& route) { return route.nexthop_id == id; });
    });
  }
  const auto groups = groups_.extract(id);
  if (!groups) return;
  for (const std::uint32_t group : groups.mapped()) {
    auto& members = nexthops_[group].group;
    members.erase(id);
    if (members.empty()) remove_nexthop(group);
  }
}

void RouteMirror::kill_legs(std::uint32_t interface, Family family) {
  for (const Prefix& prefix : depending_on({Cause::Kind::interface, interface})) {
    if (prefix.family() != family) continue;
    edit(prefix, [&](Routes& routes) {
      set_dead(routes, interface, true);
      const Routes before = routes;
      std::erase_if(routes, [&](const KernelRoute& route) {
        const auto keeps_it = [&](const KernelRoute& other) { return route.joins(other) && !is_dead(other); };
        return is_dead(route) && (family == Family::ipv4 || std::ranges::none_of(before, keeps_it));
      });
    });
  }
}

void RouteMirror::revive_legs(std::uint32_t interface, Family family) {
  for (const Prefix& prefix : depending_on({Cause::Kind::interface, interface})) {
    if (prefix.family() != family) continue;
    set_dead(routes_.at(prefix), interface, false);
    changed_.insert(prefix);
  }
}

void RouteMirror::remove_routes_over(std::uint32_t interface) {
  for (const Prefix& prefix : depending_on({Cause::Kind::interface, interface})) {
    edit(prefix, [&](Routes& routes) {
      std::erase_if(routes, [&](const KernelRoute& route) { return leads_over(route, interface); });
    });
  }
}

std::vector<std::uint32_t> RouteMirror::nexthops_on(std::uint32_t interface) const {
  std::vector<std::uint32_t> ids;
  for (const auto& [id, object] : nexthops_) {
    if (!object.blackhole && object.gateway.interface == interface) ids.push_back(id);
  }
  return ids;
}

void RouteMirror::remove_nexthops_on(std::uint32_t interface) {
  for (const std::uint32_t id : nexthops_on(interface)) remove_nexthop(id);
}

bool RouteMirror::has_routes_from(const Address& source) const {
  return dependents_.contains({Cause::Kind::source, source.ipv4_value()});
}

void RouteMirror::touch(std::uint32_t interface) {
  for (const Prefix& prefix : depending_on({Cause::Kind::interface, interface})) changed_.insert(prefix);
  for (const std::uint32_t id : nexthops_on(interface)) touch_nexthop(id);
}

std::span<const KernelRoute> RouteMirror::of(const Prefix& prefix) const {
  const auto found = routes_.find(prefix);
  return found == routes_.end() ? std::span<const KernelRoute>() : found->second;
}

std::optional<Gateways> RouteMirror::gateways_of(const KernelRoute& route) const {
  Gateways gateways;
  for (const Leg& leg : route.legs) {
    if (!leg.dead) gateways.push_back(leg.gateway);
  }
  const auto object = nexthops_.find(route.nexthop_id);
  if (object == nexthops_.end()) return gateways;
  const auto& group = object->second.group;
  for (const auto& [id, weight] :
       group.empty() ? decltype(NexthopObject::group){{object->first, 1}} : group) {
    const auto member = nexthops_.find(id);
    if (member == nexthops_.end()) continue;
    if (member->second.blackhole) return std::nullopt;
    gateways.emplace_back(member->second.gateway).weight = weight;
  }
  return gateways;
}

bool RouteMirror::has_ipv6_multipath_over(std::uint32_t interface) const {
  return std::ranges::any_of(depending_on({Cause::Kind::interface, interface}), [&](const Prefix& prefix) {
    return prefix.family() == Family::ipv6 && routes_.at(prefix).size() > 1;
  });
}

}  // namespace pathseal::daemon
