#include "bgpd/routing/export/session_link.hpp"

namespace pathseal::daemon {
namespace {

// 0 if the neighbor is on none of our links.
std::uint32_t interface_towards(const HostView& host, const NeighborConfig& neighbor, const Link& present) {
  const Address& remote = neighbor.address.address;
  if (!neighbor.address.zone.empty()) return present.interface;
  std::uint32_t found = 0;
  std::tuple<unsigned, bool, bool> best;
  for (const auto& [index, interface] : host.interfaces()) {
    for (const InterfaceAddress& address : interface.addresses) {
      if (interface.loopback || !address.subnet.contains(remote) || address.address == remote) continue;
      const std::tuple rank(address.subnet.length(), interface.has(present.local), interface.working);
      if (found == 0 || rank > best) std::tie(found, best) = std::pair(index, rank);
    }
  }
  // A tunnel may have an interface route to a neighbor that is several hops away.
  const auto* route = host.longest_match(Prefix::host(remote), [&](const HostPrefix& state) {
    return !state.on_link.empty() && (state.is_connected() || neighbor.hops == 1);
  });
  if (route != nullptr && (found == 0 || route->first.length() > std::get<0>(best)))
    return route->second.on_link.front();
  return found != 0 ? found : present.interface;
}

template <typename IsKind>
std::optional<Address> choose_address(std::span<const Interface* const> interfaces,
                                      const std::optional<Address>& present, IsKind is_kind) {
  // One without a subnet is likely to be anycast.
  const auto rank = [&](const InterfaceAddress& item) {
    return std::tuple(item.preferred, item.subnet != Prefix::host(item.address), item.address == present);
  };
  for (const Interface* interface : interfaces) {
    const InterfaceAddress* best = nullptr;
    for (const InterfaceAddress& item : interface->addresses) {
      if (!item.usable || item.address.is_loopback() || !is_kind(item.address)) continue;
      if (best == nullptr || rank(item) > rank(*best)) best = &item;
    }
    if (best != nullptr) return best->address;
  }
  return std::nullopt;
}

// Where next hops come from, the best first. An internal neighbor that we connect to from a loopback address
// should get that loopback's other addresses, which do not depend on one link.
std::vector<const Interface*> interfaces_for_next_hops(const HostView& host, const NeighborConfig& neighbor,
                                                       const Link& link) {
  const Interface* direct = host.interface(link.interface);
  if (direct != nullptr && (!neighbor.internal || direct->has(link.local))) return {direct};
  std::vector<const Interface*> found;
  for (const auto& [index, interface] : host.interfaces()) {
    if (interface.has(link.local)) found.push_back(&interface);
  }
  if (direct != nullptr) found.push_back(direct);
  return found;
}

}  // namespace

Link find_link(const HostView& host, const NeighborConfig& neighbor, const Link& present) {
  if (host.interfaces().empty()) return present;
  Link link{present.local, {}, interface_towards(host, neighbor, present)};
  const std::vector<const Interface*> interfaces = interfaces_for_next_hops(host, neighbor, link);
  for (const Family family : kFamilies) {
    link.next_hop[family] = choose_address(interfaces, present.next_hop[family], [&](const Address& address) {
      return address.family() == family && !address.is_ipv6_link_local();
    });
  }
  if (const Interface* direct = host.interface(link.interface)) {
    link.link_local = choose_address({&direct, 1}, present.link_local,
                                     [](const Address& address) { return address.is_ipv6_link_local(); });
  }
  (link.local.is_ipv6_link_local() ? link.link_local : link.next_hop[link.local.family()]) = link.local;
  return link;
}

}  // namespace pathseal::daemon
