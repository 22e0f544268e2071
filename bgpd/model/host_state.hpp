// What the Linux host has, apart from our own routes: interfaces, addresses and other programs' routes.
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// A lightweight tunnel, such as MPLS labels or an SRv6 segment list, as netlink describes it.
struct Encapsulation {
  std::uint16_t type = 0;
  bgp::Buffer attributes = {};

  auto operator<=>(const Encapsulation&) const = default;
};

struct Gateway {
  /// Unspecified on an interface route.
  Address address;
  std::uint32_t interface = 0;
  /// The `onlink` flag: the kernel takes the gateway without a route to it.
  bool on_link = false;
  /// Its share of the traffic in ECMP.
  std::uint16_t weight = 1;
  Encapsulation encapsulation = {};

  /// Whether packets take the same way over both.
  [[nodiscard]] bool leads_as(const Gateway& other) const {
    return address == other.address && interface == other.interface && encapsulation == other.encapsulation;
  }
  auto operator<=>(const Gateway&) const = default;
};

/// Sorted. Empty for a route that discards.
using Gateways = std::vector<Gateway>;

struct InterfaceAddress {
  Address address;
  /// What it reaches directly: its subnet, or the far end of `ip address add A peer B`.
  Prefix subnet;
  std::optional<Address> broadcast = std::nullopt;
  /// False while duplicate address detection runs, and after it has failed.
  bool usable = true;
  /// False for a secondary, deprecated or temporary address.
  bool preferred = true;

  bool operator==(const InterfaceAddress&) const = default;
};

struct Interface {
  /// It is up, and has carrier.
  bool working = false;
  bool loopback = false;
  std::vector<InterfaceAddress> addresses = {};

  [[nodiscard]] bool has(const Address& address) const {
    return std::ranges::count(addresses, address, &InterfaceAddress::address) != 0;
  }
  bool operator==(const Interface&) const = default;
};

struct HostRoute {
  enum class Kind : std::uint8_t { connected, static_route, igp };

  Kind kind = Kind::igp;
  /// It answers "unreachable" or "prohibited", or it leads to this host.
  bool refuses = false;
  std::uint32_t metric = 0;
  /// Only those that work.
  Gateways gateways = {};

  bool operator==(const HostRoute&) const = default;
};

/// All that the host has for one prefix.
struct HostPrefix {
  /// The connected route, or else the working one with the lowest metric.
  std::optional<HostRoute> route;
  /// The interfaces on which the kernel takes any address of the prefix as a gateway.
  std::vector<std::uint32_t> on_link;
  /// The interfaces over which any of its IPv6 routes leads to a gateway.
  std::vector<std::uint32_t> behind_gateway;
  /// It is an address of this host, or one for broadcast.
  bool own = false;
  /// Another program has it in our table at our metric, so that our route would replace theirs.
  bool taken = false;

  [[nodiscard]] bool is_connected() const { return route && route->kind == HostRoute::Kind::connected; }
  bool operator==(const HostPrefix&) const = default;
};

}  // namespace pathseal::daemon
