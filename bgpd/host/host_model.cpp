#include "bgpd/host/host_model.hpp"

#include <net/if.h>

namespace pathseal::daemon {
namespace {

// From linux/if.h, which cannot be included beside net/if.h with every C library.
constexpr unsigned kLowerUp = 1U << 16U;
constexpr unsigned kDormant = 1U << 17U;

bool is_up(unsigned flags) { return (flags & IFF_UP) != 0; }

// IFF_RUNNING would say the same up to a second later.
bool is_working(unsigned flags) { return is_up(flags) && (flags & (kLowerUp | kDormant)) == kLowerUp; }

std::set<Prefix> prefixes_of(const InterfaceAddress& address) {
  const Prefix& subnet = address.subnet;
  if (address.address.is_ipv6_link_local()) return {};
  std::set<Prefix> prefixes{Prefix::host(address.address), subnet};
  if (address.broadcast) prefixes.insert(Prefix::host(*address.broadcast));
  if (subnet.family() == Family::ipv4 && subnet.length() < 31)
    prefixes.insert(
        Prefix::host(Address::ipv4(subnet.address().ipv4_value() | UINT32_MAX >> subnet.length())));
  return prefixes;
}

bool has_no_address(const Gateway& gateway) { return gateway.address.is_unspecified(); }

}  // namespace

void HostModel::apply(const KernelMessage& message, Time now) {
  if (const auto* link = std::get_if<LinkMessage>(&message)) apply_link(*link);
  if (const auto* address = std::get_if<AddressMessage>(&message)) apply_address(*address);
  if (const auto* nexthop = std::get_if<NexthopMessage>(&message)) routes_.apply(*nexthop);
  if (const auto* route = std::get_if<RouteMessage>(&message)) apply_route(*route, now);
}

void HostModel::apply_link(const LinkMessage& message) {
  const std::uint32_t index = message.interface;
  const bool is_new = !devices_.contains(index);
  Device& device = devices_[index];
  const unsigned flags = message.removed ? 0 : message.flags;
  const unsigned before = std::exchange(device.flags, flags);
  // Also on the way up: a dump may have shown routes that the kernel was just then dropping.
  for (const Family family : kFamilies) {
    if (!is_up(before) || !is_up(flags)) routes_.kill_legs(index, family);
    if (!is_up(before) && is_up(flags)) routes_.revive_legs(index, family);
  }
  if ((flags & (IFF_RUNNING | kLowerUp)) == 0) routes_.remove_nexthops_on(index);
  if (message.removed) routes_.remove_routes_over(index);
  if (message.removed || (is_up(before) && !is_up(flags))) change_.flushed.insert(index);
  if (is_working(before) && !is_working(flags)) change_.went_down.insert(index);
  if (!is_new && !message.removed && is_working(before) == is_working(flags) &&
      device.in_vrf == message.in_vrf)
    return;

  device.in_vrf = message.in_vrf;
  device.interface.working = is_working(flags);
  device.interface.loopback = (flags & IFF_LOOPBACK) != 0;
  changed_devices_.insert(index);
  routes_.touch(index);
  for (const InterfaceAddress& address : device.interface.addresses) {
    changed_prefixes_.merge(prefixes_of(address));
    if (message.removed) index_address(index, address, false);
  }
  if (message.removed) devices_.erase(index);
}

void HostModel::index_address(std::uint32_t index, const InterfaceAddress& address, bool add) {
  for (const Prefix& prefix : prefixes_of(address)) {
    changed_prefixes_.insert(prefix);
    if (add) {
      addresses_.emplace(prefix, Assignment{index, address});
      continue;
    }
    const auto [begin, end] = addresses_.equal_range(prefix);
    addresses_.erase(std::find_if(begin, end, [&](const auto& item) {
      return item.second.interface == index && item.second.address == address;
    }));
  }
}

void HostModel::apply_address(const AddressMessage& message) {
  const auto device = devices_.find(message.interface);
  if (device == devices_.end()) return;
  const InterfaceAddress& address = message.address;
  const Family family = address.address.family();
  auto& all = device->second.interface.addresses;
  // IPv4 can have one address several times, each with another subnet or far end.
  const auto known = std::ranges::find_if(all, [&](const InterfaceAddress& other) {
    return other.address == address.address && (family == Family::ipv6 || other.subnet == address.subnet);
  });
  if (!message.removed && known != all.end() && *known == address) return;
  changed_devices_.insert(message.interface);
  if (known != all.end()) index_address(message.interface, *known, false);
  if (message.removed) {
    if (known != all.end()) all.erase(known);
    return lose_address(message.interface, address.address);
  }
  const bool is_first = !carries(message.interface, family);
  (known != all.end() ? *known : all.emplace_back()) = address;
  index_address(message.interface, address, true);
  if (is_first && is_up(device->second.flags)) routes_.revive_legs(message.interface, family);
}

void HostModel::lose_address(std::uint32_t index, const Address& address) {
  const bool was_last = is_up(devices_.at(index).flags) && !carries(index, address.family());
  if (address.family() == Family::ipv6) {
    // If IPv6 was switched off, the legs have died. No message tells that from a deleted address.
    in_doubt_ = in_doubt_ || (was_last && routes_.has_ipv6_multipath_over(index));
    return;
  }
  // Linux usually deletes the routes whose `src` was this address, and older kernels send no message for
  // that. Since there are exceptions, only a dump can tell.
  in_doubt_ = in_doubt_ || routes_.has_routes_from(address);
  if (!was_last) return;
  routes_.kill_legs(index, Family::ipv4);
  change_.flushed.insert(index);
}

// Whether the interface is up, and has an address of the family.
bool HostModel::carries(std::uint32_t index, Family family) const {
  const auto device = devices_.find(index);
  return device != devices_.end() && is_up(device->second.flags) &&
         std::ranges::any_of(device->second.interface.addresses,
                             [&](const InterfaceAddress& item) { return item.address.family() == family; });
}

// Another daemon's BGP routes resolve nothing, just as ours do not.
bool HostModel::can_resolve(const KernelRoute& route) const {
  const std::uint8_t type = route.type;
  return route.protocol != RTPROT_BGP && (route.table == RT_TABLE_MAIN || route.table == place_.table) &&
         (type == RTN_UNICAST || type == RTN_BLACKHOLE || type == RTN_UNREACHABLE || type == RTN_PROHIBIT);
}

bool HostModel::is_wanted(const RouteMessage& message) const {
  const KernelRoute& route = message.route;
  if (message.prefix.address().is_ipv6_link_local() || message.prefix.address().is_multicast()) return false;
  if (place_.enabled) return can_resolve(route) || route.is_at(place_);
  // Sessions need only the interface routes, and another daemon may have a full table here.
  const Gateways gateways = routes_.gateways_of(route).value_or(Gateways());
  return can_resolve(route) && std::ranges::any_of(gateways, has_no_address);
}

void HostModel::apply_route(RouteMessage message, Time now) {
  const bool removed = message.action == RouteMessage::Action::remove;
  if (message.route.is_ours(place_)) {
    if (removed) change_.deleted.push_back(message.prefix);
    // An IPv6 multipath route is reported under one protocol, whoever added its legs.
    in_doubt_ = in_doubt_ || !removed;
    if (!removed || message.prefix.family() == Family::ipv4) return;
  }
  // The kernel names only the route that has come, not the one of ours that it may have replaced.
  if (message.action == RouteMessage::Action::replace && message.route.is_at(place_))
    change_.deleted.push_back(message.prefix);
  // With ignore_routes_with_linkdown, a leg without carrier is reported dead too, but only for the time
  // being.
  for (Leg& leg : message.route.legs)
    leg.dead = leg.dead && !carries(leg.gateway.interface, message.prefix.family());
  const bool wanted = is_wanted(message);
  routes_.apply(message, wanted);
  if (wanted && removed) deletions_.emplace(message.prefix, now + kDeletionDelay);
  if (wanted && !removed) deletions_.erase(message.prefix);
}

bool HostModel::is_subnet_of(std::uint32_t index, const Prefix& prefix) const {
  const auto [begin, end] = addresses_.equal_range(prefix);
  return std::any_of(begin, end, [&](const auto& item) {
    return item.second.interface == index && item.second.address.subnet == prefix;
  });
}

std::optional<HostRoute> HostModel::describe_route(const Prefix& prefix, const KernelRoute& route) const {
  const bool by_hand = route.protocol == RTPROT_BOOT || route.protocol == RTPROT_STATIC;
  HostRoute described{by_hand ? HostRoute::Kind::static_route : HostRoute::Kind::igp,
                      route.type == RTN_UNREACHABLE || route.type == RTN_PROHIBIT, route.metric};
  auto gateways = routes_.gateways_of(route);
  if (route.type != RTN_UNICAST || !gateways) return described;
  std::erase_if(*gateways, [&](const Gateway& gateway) {
    const auto device = devices_.find(gateway.interface);
    return device == devices_.end() || !device->second.interface.working;
  });
  if (gateways->empty()) return std::nullopt;
  const Gateway& first = gateways->front();
  if (has_no_address(first) && (route.protocol == RTPROT_KERNEL || route.protocol == RTPROT_RA ||
                                is_subnet_of(first.interface, prefix)))
    described.kind = HostRoute::Kind::connected;
  if (devices_.at(first.interface).interface.loopback) {
    // A static route to `lo` is an old way to discard.
    described.refuses = described.kind == HostRoute::Kind::connected;
  } else {
    described.gateways = std::move(*gateways);
  }
  return described;
}

// The main table has no route for a host address, nor for any IPv4 address on `lo`. They are connected too.
void HostModel::describe_addresses(const Prefix& prefix, HostPrefix& described) const {
  bool is_anchored = false;
  bool is_tentative = false;
  const auto [begin, end] = addresses_.equal_range(prefix);
  for (const auto& [key, assignment] : std::ranges::subrange(begin, end)) {
    const Device& device = devices_.at(assignment.interface);
    const InterfaceAddress& address = assignment.address;
    const bool is_host = prefix == Prefix::host(address.address);
    const bool is_subnet = prefix == address.subnet;
    const bool on_loopback = device.interface.loopback && prefix.family() == Family::ipv4;
    if (device.in_vrf && place_.table == RT_TABLE_MAIN) continue;
    described.own = described.own || is_host || !is_subnet;
    is_tentative = is_tentative || (is_host && !address.usable);
    is_anchored = is_anchored || (device.interface.working && address.usable &&
                                  (on_loopback ? is_host || is_subnet : is_host && is_subnet));
  }
  if (is_tentative && described.is_connected()) described.route.reset();
  if (is_anchored) described.route = {HostRoute::Kind::connected, true};
}

HostPrefix HostModel::describe(const Prefix& prefix) const {
  HostPrefix described;
  const KernelRoute* best = nullptr;
  const auto rank = [&](const HostRoute& route, std::uint32_t table) {
    return std::tuple(route.kind != HostRoute::Kind::connected, route.metric, table != place_.table);
  };
  for (const KernelRoute& route : routes_.of(prefix)) {
    described.taken = described.taken || route.is_at(place_);
    auto candidate = can_resolve(route) ? describe_route(prefix, route) : std::nullopt;
    if (!candidate) continue;
    for (const Gateway& gateway : candidate->gateways) {
      const bool is_ipv6 = prefix.family() == Family::ipv6;
      if (has_no_address(gateway) ? is_ipv6 || route.scope == RT_SCOPE_LINK : is_ipv6)
        (has_no_address(gateway) ? described.on_link : described.behind_gateway).push_back(gateway.interface);
    }
    if (best != nullptr && prefix.family() == Family::ipv6 && best->joins(route)) {
      std::ranges::move(candidate->gateways, std::back_inserter(described.route->gateways));
    } else if (best == nullptr || rank(*candidate, route.table) < rank(*described.route, best->table)) {
      described.route = std::move(candidate);
      best = &route;
    }
  }
  if (described.route) std::ranges::sort(described.route->gateways);
  std::ranges::sort(described.on_link);
  std::ranges::sort(described.behind_gateway);
  describe_addresses(prefix, described);
  return described;
}

void HostModel::succeed(HostModel& old) {
  change_.went_down.merge(old.change_.went_down);
  change_.flushed.merge(old.change_.flushed);
  for (const auto& [index, device] : old.devices_) {
    changed_devices_.insert(index);
    const auto now = devices_.find(index);
    if (device.interface.working && (now == devices_.end() || !now->second.interface.working))
      change_.went_down.insert(index);
  }
  changed_devices_.merge(old.changed_devices_);
  changed_prefixes_.merge(old.changed_prefixes_);
  changed_prefixes_.merge(old.routes_.take_changed());
  for (const auto& [prefix, routes] : old.routes_.all()) changed_prefixes_.insert(prefix);
  for (const auto& [prefix, assignment] : old.addresses_) changed_prefixes_.insert(prefix);
}

HostChange HostModel::take_change(Time now) {
  HostChange change = std::exchange(change_, {});
  change.has_all_routes = place_.enabled;
  for (const std::uint32_t index : std::exchange(changed_devices_, {})) {
    const auto device = devices_.find(index);
    change.interfaces[index] =
        device == devices_.end() ? std::nullopt : std::optional(device->second.interface);
  }
  // Routes that went with their interface are not about to come back.
  const bool lost_interface = !change.went_down.empty() || !change.flushed.empty();
  std::erase_if(deletions_, [&](const auto& item) { return lost_interface || item.second <= now; });
  changed_prefixes_.merge(routes_.take_changed());
  std::erase_if(changed_prefixes_, [&](const Prefix& prefix) {
    if (deletions_.contains(prefix)) return false;
    change.prefixes.emplace_back(prefix, describe(prefix));
    return true;
  });
  return change;
}

Time HostModel::next_deadline() const {
  Time first = bgp::kNever;
  for (const auto& [prefix, time] : deletions_) first = std::min(first, time);
  return first;
}

}  // namespace pathseal::daemon
