// Whether a path hijacks a protected prefix, and what is to be done about it.
#pragma once

#include "bgpd/model/alert.hpp"

namespace pathseal::daemon {

/// All that the defense asks of a path. The origin is 0 if the path ends in a set.
struct PathEnd {
  Asn origin = 0;
  /// The AS next to the origin, prepends aside; 0 if there is none.
  Asn upstream = 0;

  static PathEnd of(const bgp::AsPath& path);
  static PathEnd of(std::span<const Asn> numbers, bool ends_in_set = false);
  bool operator==(const PathEnd&) const = default;
};

std::optional<AlertType> find_hijack(const Protection& protection, const Prefix& prefix, const PathEnd& path);
/// An empty path from within our AS is never a hijack.
std::optional<AlertType> find_hijack(const Protection& protection, const Prefix& prefix,
                                     const bgp::AsPath& received, bgp::SourceKind from);

/// The operator's orders: mitigate within a prefix, or do not.
using MitigationOrders = std::map<Prefix, bool>;
/// The order for the longest prefix around `prefix` comes before the configuration.
Mitigation mitigation_for(const Protection& protection, const Prefix& prefix, const MitigationOrders& orders);

}  // namespace pathseal::daemon
