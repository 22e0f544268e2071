// What the kernel knows from other programs, and where a BGP next hop leads by it.
#pragma once

#include <set>

#include "bgpd/config/config.hpp"

namespace pathseal::daemon {

struct Gateway {
  /// Unspecified on a route that names only an interface.
  Address address;
  std::uint32_t interface = 0;
  bool on_link = false;

  auto operator<=>(const Gateway&) const = default;
};

/// Sorted. Empty for a route that discards.
using Gateways = std::vector<Gateway>;

struct ForeignRoute {
  enum class Kind : std::uint8_t { connected, static_route, other };

  Kind kind = Kind::other;
  /// It answers "unreachable" or "prohibited".
  bool refuses = false;
  std::uint32_t metric = 0;
  Gateways gateways;

  bool operator==(const ForeignRoute&) const = default;
};

struct KernelView {
  /// For each prefix, the route that the kernel prefers among those whose links are up.
  std::map<Prefix, ForeignRoute> routes;
  std::set<std::uint32_t> links_up;
  /// Our own addresses and those for broadcast, which are no next hops.
  std::set<Address> own;
  /// Another program has a route for these with our table and metric, which ours would replace.
  std::set<Prefix> contested;

  bool operator==(const KernelView&) const = default;
};

struct Resolution {
  bool reachable = false;
  std::uint32_t metric = 0;
  Gateways gateways = {};

  bool operator==(const Resolution&) const = default;
};

class NextHops {
 public:
  /// Without a view, every next hop counts as reachable. Returns whether any that is in use may resolve
  /// differently.
  bool set_view(std::shared_ptr<const KernelView> view, bool via_default);
  [[nodiscard]] const std::shared_ptr<const KernelView>& view() const { return view_; }

  /// It needs a view. `interface` is that of the neighbour's link, or 0. The result lasts until the next
  /// call.
  [[nodiscard]] const Resolution& resolve(const bgp::AttributesView& attributes,
                                          std::uint32_t interface) const;

 private:
  using Key = std::tuple<Address, std::optional<Address>, std::uint32_t>;

  [[nodiscard]] Resolution look_up(const Key& key) const;

  std::shared_ptr<const KernelView> view_;
  bool via_default_ = false;
  mutable std::map<Key, Resolution> known_;
  /// A neighbour chooses its next hops, so `known_` is bounded, and may then lack some that are in use.
  mutable bool overflowed_ = false;
};

}  // namespace pathseal::daemon
