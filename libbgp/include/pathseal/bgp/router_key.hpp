// A BGPsec router key, as the RPKI publishes it (RFC 8209).
#pragma once

#include "pathseal/bgp/address.hpp"

namespace pathseal::bgp {

/// A subject key identifier.
using Ski = std::array<std::uint8_t, 20>;

struct RouterKey {
  Asn asn = 0;
  Ski ski{};
  /// A DER SubjectPublicKeyInfo.
  Buffer public_key;

  auto operator<=>(const RouterKey&) const = default;
};

}  // namespace pathseal::bgp
