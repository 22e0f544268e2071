// Where a BGP next hop leads, by the host's own routes (RFC 4271 section 9.1.2.1). BGP routes never resolve a
// next hop, so none can depend on itself.
#pragma once

#include "bgpd/routing/fib/host_view.hpp"

namespace pathseal::daemon {

/// A next hop as one neighbor means it.
struct ScopedNextHop {
  /// Unspecified if there is only a link-local address.
  Address global;
  std::optional<Address> link_local = std::nullopt;
  /// That of the neighbor's link, or 0.
  std::uint32_t interface = 0;

  auto operator<=>(const ScopedNextHop&) const = default;
};

struct Resolution {
  bool reachable = false;
  std::uint32_t metric = 0;
  /// As the kernel needs them. Empty if the traffic is discarded.
  Gateways gateways = {};
  /// The route that resolves it. A link-local next hop needs none.
  std::optional<Prefix> over = std::nullopt;

  bool operator==(const Resolution&) const = default;
};

Resolution resolve_next_hop(const HostView& host, const ScopedNextHop& hop, bool via_default);

}  // namespace pathseal::daemon
