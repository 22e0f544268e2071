// The one model of the host: its links, addresses, routes and nexthop objects. It takes the kernel's
// messages, from dumps and events alike, and says what they have changed. It does no I/O.
#pragma once

#include "bgpd/host/route_mirror.hpp"
#include "bgpd/model/host_messages.hpp"

namespace pathseal::daemon {

class HostModel {
 public:
  /// An IGP may change a route by deleting it and adding it again. So a deletion counts only after this time.
  static constexpr std::chrono::milliseconds kDeletionDelay{50};

  explicit HostModel(const KernelPlace& place) : place_(place) {}

  void apply(const KernelMessage& message, Time now);
  /// Takes the place of an older model, and reports all in which the two differ as changed.
  void succeed(HostModel& old);
  HostChange take_change(Time now);
  /// When `take_change` will have a deletion to report.
  [[nodiscard]] Time next_deadline() const;
  /// Whether something has happened whose outcome only a dump can show.
  bool take_doubt() { return std::exchange(in_doubt_, false); }

  [[nodiscard]] HostPrefix describe(const Prefix& prefix) const;
  [[nodiscard]] const RouteMirror& routes() const { return routes_; }

 private:
  struct Device {
    std::uint32_t flags = 0;
    bool in_vrf = false;
    Interface interface;
  };
  struct Assignment {
    std::uint32_t interface;
    InterfaceAddress address;
  };

  void apply_link(const LinkMessage& message);
  void apply_address(const AddressMessage& message);
  void apply_route(RouteMessage message, Time now);
  void lose_address(std::uint32_t index, const Address& address);
  void index_address(std::uint32_t index, const InterfaceAddress& address, bool add);
  [[nodiscard]] bool is_wanted(const RouteMessage& message) const;
  [[nodiscard]] bool can_resolve(const KernelRoute& route) const;
  [[nodiscard]] bool carries(std::uint32_t index, Family family) const;
  [[nodiscard]] bool is_subnet_of(std::uint32_t index, const Prefix& prefix) const;
  /// Nothing if none of its gateways works.
  [[nodiscard]] std::optional<HostRoute> describe_route(const Prefix& prefix, const KernelRoute& route) const;
  void describe_addresses(const Prefix& prefix, HostPrefix& described) const;

  KernelPlace place_;
  std::map<std::uint32_t, Device> devices_;
  /// Each address under itself, its subnet and its broadcast addresses.
  std::multimap<Prefix, Assignment> addresses_;
  RouteMirror routes_;

  HostChange change_;
  std::set<std::uint32_t> changed_devices_;
  std::set<Prefix> changed_prefixes_;
  /// With the time at which each counts.
  std::map<Prefix, Time> deletions_;
  bool in_doubt_ = false;
};

}  // namespace pathseal::daemon
