#include "bgpd/routing/fib/resolution.hpp"

namespace pathseal::daemon {
namespace {

// For RTBH a next hop is routed to nowhere on purpose: by a host route, or by RFC 6666's 100::/64. Any other
// discard route is a summary, which says only that the IGP has lost the next hop.
bool is_meant_to_discard(const Prefix& route) {
  const Prefix discard_only(Address(Family::ipv6, std::array<std::uint8_t, 1>{1}), 64);
  return route == Prefix::host(route.address()) || discard_only.contains(route);
}

// Whether the kernel takes the gateway without the `onlink` flag. IPv4 looks only at routes of link scope,
// and IPv6 at the longest route over the interface, which must have no gateway itself.
bool is_directly_reachable(const HostView& host, const Gateway& gateway) {
  if (gateway.address.is_ipv6_link_local()) return true;
  const auto has_it = [&](const auto& interfaces) {
    return std::ranges::binary_search(interfaces, gateway.interface);
  };
  const auto* match = host.longest_match(Prefix::host(gateway.address), [&](const HostPrefix& state) {
    return has_it(state.on_link) || has_it(state.behind_gateway);
  });
  return match != nullptr && !has_it(match->second.behind_gateway);
}

Resolution resolve_over(const HostView& host, const ScopedNextHop& hop, const HostView::Item& match) {
  const auto& [prefix, state] = match;
  const HostRoute& route = *state.route;
  if (route.refuses || (route.gateways.empty() && !is_meant_to_discard(prefix))) return {};
  Resolution found{true, state.is_connected() ? 0 : route.metric, route.gateways, prefix};
  // One subnet may be on several interfaces.
  if (state.is_connected() && std::ranges::binary_search(state.on_link, hop.interface))
    found.gateways = {{{}, hop.interface}};
  Gateways distinct;
  for (Gateway& gateway : found.gateways) {
    if (gateway.address.is_unspecified()) gateway.address = hop.global;
    gateway.on_link = !is_directly_reachable(host, gateway);
    // IPv6 refuses a route that has one gateway twice.
    const auto is_same = [&](const Gateway& other) { return other.leads_as(gateway); };
    if (!is_own_address(host, gateway.address, gateway.interface) && std::ranges::none_of(distinct, is_same))
      distinct.push_back(std::move(gateway));
  }
  if (distinct.empty() && !route.gateways.empty()) return {};
  if (distinct.size() == 1) distinct[0].weight = 1;
  std::ranges::sort(distinct);
  found.gateways = std::move(distinct);
  return found;
}

}  // namespace

bool is_own_address(const HostView& host, const Address& address, std::uint32_t interface) {
  if (address.is_ipv6_link_local())
    return host.interface(interface) != nullptr && host.interface(interface)->has(address);
  const HostPrefix* exact = host.find(Prefix::host(address));
  return exact != nullptr && exact->own;
}

const HostView::Item* host_route_to(const HostView& host, const Address& address) {
  return host.longest_match(Prefix::host(address),
                            [](const HostPrefix& state) { return state.route.has_value(); });
}

Resolution resolve_next_hop(const HostView& host, const ScopedNextHop& hop, bool via_default) {
  Resolution found;
  if (!hop.global.is_unspecified() && !hop.global.is_ipv6_link_local()) {
    if (is_own_address(host, hop.global, 0)) return {};
    const auto* match = host_route_to(host, hop.global);
    if (match != nullptr && (via_default || match->first.length() != 0)) {
      found = resolve_over(host, hop, *match);
      if (match->second.is_connected() || (found.reachable && found.gateways.empty())) return found;
    }
  }
  const auto link_local = hop.global.is_ipv6_link_local() ? hop.global : hop.link_local;
  if (link_local && host.is_working(hop.interface) && !is_own_address(host, *link_local, hop.interface))
    return {true, 0, {{*link_local, hop.interface}}};
  return found;
}

}  // namespace pathseal::daemon
