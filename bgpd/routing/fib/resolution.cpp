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
  const auto is_on_link = [&](const HostPrefix& state) {
    return std::ranges::binary_search(state.on_link, gateway.interface);
  };
  const auto* match = host.longest_match(Prefix::host(gateway.address), [&](const HostPrefix& state) {
    return is_on_link(state) ||
           (gateway.address.family() == Family::ipv6 && state.route &&
            std::ranges::count(state.route->gateways, gateway.interface, &Gateway::interface) != 0);
  });
  return match != nullptr && is_on_link(match->second);
}

Resolution resolve_over(const HostView& host, const ScopedNextHop& hop, const HostView::Item& match) {
  const auto& [prefix, state] = match;
  const HostRoute& route = *state.route;
  if (route.refuses || (route.gateways.empty() && !is_meant_to_discard(prefix))) return {};
  Resolution found{true, state.is_connected() ? 0 : route.metric, route.gateways, prefix};
  // One subnet may be on several interfaces.
  if (state.is_connected() && std::ranges::binary_search(state.on_link, hop.interface))
    found.gateways = {{{}, hop.interface}};
  for (Gateway& gateway : found.gateways) {
    if (gateway.address.is_unspecified()) gateway.address = hop.global;
    gateway.on_link = gateway.on_link || !is_directly_reachable(host, gateway);
  }
  // IPv6 refuses a route that has one gateway twice.
  Gateways distinct;
  for (Gateway& gateway : found.gateways) {
    if (std::ranges::none_of(distinct, [&](const Gateway& other) { return other.leads_as(gateway); }))
      distinct.push_back(std::move(gateway));
  }
  if (distinct.size() == 1) distinct[0].weight = 1;
  std::ranges::sort(distinct);
  found.gateways = std::move(distinct);
  return found;
}

}  // namespace

Resolution resolve_next_hop(const HostView& host, const ScopedNextHop& hop, bool via_default) {
  Resolution found;
  if (!hop.global.is_unspecified() && !hop.global.is_ipv6_link_local()) {
    const Prefix target = Prefix::host(hop.global);
    if (const HostPrefix* exact = host.find(target); exact != nullptr && exact->own) return {};
    const auto* match =
        host.longest_match(target, [](const HostPrefix& state) { return state.route.has_value(); });
    if (match != nullptr && (via_default || match->first.length() != 0)) {
      found = resolve_over(host, hop, *match);
      if (match->second.is_connected() || (found.reachable && found.gateways.empty())) return found;
    }
  }
  const auto link_local = hop.global.is_ipv6_link_local() ? hop.global : hop.link_local;
  const Interface* interface = host.interface(hop.interface);
  if (link_local && link_local->is_ipv6_link_local() && interface != nullptr && interface->working &&
      !interface->has(*link_local))
    return {true, 0, {{*link_local, hop.interface}}};
  return found;
}

}  // namespace pathseal::daemon
