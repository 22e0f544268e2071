// The kernel's messages about links, addresses, routes and nexthop objects, as plain values.
#pragma once

#include <linux/rtnetlink.h>

#include "bgpd/model/host_state.hpp"

namespace pathseal::daemon {

struct LinkMessage {
  bool removed = false;
  std::uint32_t interface = 0;
  /// IFF_UP and the like.
  std::uint32_t flags = 0;
  bool in_vrf = false;
};

struct AddressMessage {
  bool removed = false;
  std::uint32_t interface = 0;
  InterfaceAddress address;
};

/// An entry of `ip nexthop`: one gateway, a blackhole, or a group of other entries.
struct NexthopObject {
  bool blackhole = false;
  Gateway gateway = {};
  /// The weight of each member, by its ID.
  std::map<std::uint32_t, std::uint16_t> group = {};
};

struct NexthopMessage {
  bool removed = false;
  std::uint32_t id = 0;
  NexthopObject object;
};

/// One next hop of a route.
struct Leg {
  Gateway gateway;
  /// The kernel keeps it only because another leg still lives.
  bool dead = false;
};

struct KernelRoute {
  std::uint32_t table = RT_TABLE_MAIN;
  std::uint32_t metric = 0;
  std::uint8_t protocol = RTPROT_BOOT;
  std::uint8_t type = RTN_UNICAST;
  std::uint8_t scope = RT_SCOPE_UNIVERSE;
  /// A unicast route has either a nexthop object or legs.
  std::uint32_t nexthop_id = 0;
  std::vector<Leg> legs = {};
  /// The `src` of an IPv4 route, which may take the route with it when it goes.
  std::optional<Address> source = std::nullopt;

  [[nodiscard]] bool is_at(const KernelPlace& place) const {
    return place.enabled && table == place.table && metric == place.metric;
  }
  [[nodiscard]] bool is_ours(const KernelPlace& place) const {
    return place.enabled && table == place.table && protocol == place.protocol;
  }
  [[nodiscard]] Gateways gateways() const;
  /// IPv6 joins such routes into one multipath route, if they have the same table and metric.
  [[nodiscard]] bool can_join() const {
    return !legs.empty() && !legs[0].gateway.address.is_unspecified() && protocol != RTPROT_RA;
  }
  [[nodiscard]] bool joins(const KernelRoute& other) const {
    return table == other.table && metric == other.metric && can_join() && other.can_join();
  }
};

struct RouteMessage {
  /// Where it went among the routes of its prefix, table and metric.
  enum class Action : std::uint8_t { only, prepend, append, replace, remove };

  Action action = Action::append;
  Prefix prefix;
  KernelRoute route;
};

/// Nothing for a message that does not concern us, such as a route that depends on the source or the TOS.
using KernelMessage = std::variant<std::monostate, LinkMessage, AddressMessage, NexthopMessage, RouteMessage>;

KernelMessage parse_message(const nlmsghdr& message);

}  // namespace pathseal::daemon
