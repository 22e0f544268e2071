// Which path a mitigation forwards along.
//
// Our routes are longer than the owner's, so every router that hears them prefers them. They must therefore
// lead to a router that does not hear them, and must not take traffic from a route that works.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

struct OwnerSearch {
  /// Null if there is none, and `why_not` then ends a sentence that begins "nothing is announced, since".
  const bgp::Path* path = nullptr;
  Prefix prefix = {};
  std::string why_not = {};
};

/// `ignores` names paths that do not count.
OwnerSearch find_owner_path(const Config& config, const RouteTable& table, const Protection& protection,
                            const Prefix& hijacked,
                            const std::function<bool(const Prefix&, const bgp::Path&)>& ignores);

}  // namespace pathseal::daemon
