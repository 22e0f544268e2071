// Holds a session to its limits. Each check logs what it should, and yields the reason to end the session, if
// there is one.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

/// Rejected paths count, because they are held.
std::optional<bgp::Stop> check_received(const RouteTable& table, Neighbor& neighbor);
std::optional<bgp::Stop> check_accepted(const RouteTable& table, Neighbor& neighbor);
/// A count that is not above `tolerated` ends no session, since a commit may be about to lower it.
std::optional<bgp::Stop> check_advertised(Neighbor& neighbor, const PerFamily<std::size_t>& counts,
                                          const PerFamily<std::size_t>& tolerated);

}  // namespace pathseal::daemon
