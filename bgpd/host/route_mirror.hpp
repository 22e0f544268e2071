// A copy of other programs' routes and nexthop objects, kept up from the kernel's messages.
//
// The kernel makes some changes without a message, and expects its listeners to know. This class repeats
// them (Linux's net/ipv4/fib_semantics.c, net/ipv4/nexthop.c and net/ipv6/route.c):
// - When an interface is set down, or loses its last IPv4 address, the legs over it die. A route goes when
//   all its legs are dead; the dead legs of other routes come back with the interface or an address.
// - When an interface is deleted, so is every IPv4 route that has a leg over it.
// - When an interface loses carrier, its nexthop objects go. A group goes with its last member, and a route
//   with its nexthop object.
// An index leads from each of these causes to its routes, so the work follows the size of the change.
#pragma once

#include <set>

#include "bgpd/host/messages.hpp"

namespace pathseal::daemon {

class RouteMirror {
 public:
  /// In the kernel's order among equal metrics. Each leg of an IPv6 route is a route, as in the kernel.
  using Routes = std::vector<KernelRoute>;

  /// A route that is not `wanted` still replaces others, but is not kept.
  void apply(const RouteMessage& message, bool wanted);
  void apply(const NexthopMessage& message);

  void kill_legs(std::uint32_t interface, Family family);
  void revive_legs(std::uint32_t interface, Family family);
  void remove_routes_over(std::uint32_t interface);
  void remove_nexthops_on(std::uint32_t interface);
  /// Counts everything that leads over the interface as changed.
  void touch(std::uint32_t interface);

  [[nodiscard]] const std::map<Prefix, Routes>& all() const { return routes_; }
  [[nodiscard]] std::span<const KernelRoute> of(const Prefix& prefix) const;
  /// Its own or those of its nexthop object, without the dead ones. Nothing for a blackhole object.
  [[nodiscard]] std::optional<Gateways> gateways_of(const KernelRoute& route) const;
  /// Whether a route has this IPv4 address as its `src`.
  [[nodiscard]] bool has_routes_from(const Address& source) const;
  /// Whether an IPv6 prefix has several routes, and one of them leads over the interface.
  [[nodiscard]] bool has_ipv6_multipath_over(std::uint32_t interface) const;
  std::set<Prefix> take_changed() { return std::exchange(changed_, {}); }

 private:
  /// What a route can lose.
  struct Cause {
    enum class Kind : std::uint8_t { interface, nexthop, source };

    Kind kind;
    /// An index, an ID or an IPv4 address.
    std::uint32_t number;

    auto operator<=>(const Cause&) const = default;
  };

  template <typename Edit>
  void edit(const Prefix& prefix, Edit change);
  void index(const Prefix& prefix, const Routes& routes, bool add);
  [[nodiscard]] std::vector<Prefix> depending_on(Cause cause) const;
  [[nodiscard]] std::vector<std::uint32_t> nexthops_on(std::uint32_t interface) const;
  void touch_nexthop(std::uint32_t id);
  void remove_nexthop(std::uint32_t id);

  std::map<Prefix, Routes> routes_;
  std::map<Cause, std::set<Prefix>> dependents_;
  std::map<std::uint32_t, NexthopObject> nexthops_;
  /// By the ID of a member.
  std::map<std::uint32_t, std::set<std::uint32_t>> groups_;
  std::set<Prefix> changed_;
};

}  // namespace pathseal::daemon
