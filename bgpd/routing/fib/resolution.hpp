// Where a BGP next hop leads, by the host's own routes (RFC 4271 section 9.1.2.1).
#pragma once

#include "bgpd/routing/fib/host_view.hpp"
#include "pathseal/bgp/decision.hpp"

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
  /// The host's route that resolves it in the end. A link-local next hop needs none.
  std::optional<Prefix> over = std::nullopt;
  /// The BGP routes that it leads over before that.
  std::vector<Prefix> via = {};
  /// One of those is long-lived stale, and so is whatever depends on it.
  bool is_last_resort = false;

  void apply_to(bgp::Candidate& candidate) const {
    candidate.igp_metric = metric;
    candidate.long_lived_stale = candidate.long_lived_stale || is_last_resort;
  }
  [[nodiscard]] bool passes(const Prefix& prefix) const { return std::ranges::count(via, prefix) != 0; }
  bool operator==(const Resolution&) const = default;
};

struct ResolveOptions {
  bool via_default = false;
  bool via_bgp = false;
  /// These two are for the paths of a BGP route that resolves a next hop.
  std::uint8_t max_paths = 1;
  bool link_bandwidth = false;

  static ResolveOptions of(const KernelConfig& kernel) {
    return {kernel.resolve_via_default, kernel.resolve_via_bgp, kernel.max_paths, kernel.link_bandwidth};
  }
  bool operator==(const ResolveOptions&) const = default;
};

/// The interface matters only for a link-local address.
bool is_own_address(const HostView& host, const Address& address, std::uint32_t interface);
/// The longest match, or null.
const HostView::Item* host_route_to(const HostView& host, const Address& address);

Resolution resolve_next_hop(const HostView& host, const ScopedNextHop& hop, bool via_default);

}  // namespace pathseal::daemon
