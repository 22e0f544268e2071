// Whether a path hijacks a protected prefix, and what is to be done about it.
#pragma once

#include "bgpd/model/alert.hpp"

namespace pathseal::daemon {

/// An empty path from within our AS is never a hijack.
std::optional<AlertType> find_hijack(const Protection& protection, const Prefix& prefix,
                                     const bgp::AsPath& received, bgp::SourceKind from);

/// The operator's orders: mitigate within a prefix, or do not.
using MitigationOrders = std::map<Prefix, bool>;
/// The order for the longest prefix around `prefix` comes before the configuration.
Mitigation mitigation_for(const Protection& protection, const Prefix& prefix, const MitigationOrders& orders);

}  // namespace pathseal::daemon
