// The names from libbgp that all of the daemon uses, and addresses that know their interface.
#pragma once

#include "pathseal/bgp/fsm.hpp"

namespace pathseal::daemon {

using bgp::Address;
using bgp::Asn;
using bgp::Family;
using bgp::kFamilies;
using bgp::PerFamily;
using bgp::Prefix;
using bgp::Seconds;
using bgp::Time;

/// An address, with its interface if it is link-local. An unnumbered neighbor's name is an interface alone.
struct ScopedAddress {
  Address address;
  std::string zone = {};

  /// Reads "192.0.2.1" or "fe80::1%eth0".
  static std::optional<ScopedAddress> parse(std::string_view text) {
    const std::size_t percent = text.find('%');
    const auto address = Address::parse(text.substr(0, percent));
    if (!address) return std::nullopt;
    return ScopedAddress{*address,
                         percent == std::string_view::npos ? "" : std::string(text.substr(percent + 1))};
  }
  static ScopedAddress of_interface(std::string name) { return {Address(Family::ipv6, {}), std::move(name)}; }
  /// The inverse of `to_string`: what is no address is taken for an interface.
  static ScopedAddress of_neighbor(std::string_view name) {
    return parse(name).value_or(of_interface(std::string(name)));
  }
  [[nodiscard]] bool is_interface() const { return !zone.empty() && address.is_unspecified(); }
  [[nodiscard]] std::string to_string() const {
    if (is_interface()) return zone;
    return address.to_string() + (zone.empty() ? "" : "%" + zone);
  }
  auto operator<=>(const ScopedAddress&) const = default;
};

/// Within 0.0.0.0/8 or 240.0.0.0/4, and so no next hop.
inline bool is_reserved_ipv4(const Address& address) {
  return address.family() == Family::ipv4 && (address.bytes()[0] == 0 || address.bytes()[0] >= 240);
}

}  // namespace pathseal::daemon
