// Holds a session to its limits. Each check logs what it should, and yields the reason to end the session, if
// there is one.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

/// Rejected paths count, because they are held.
std::optional<bgp::Stop> check_received(const RouteTable& table, Neighbor& neighbor);
/// While a walk is turning some paths valid and others invalid, only twice the limit ends the session.
std::optional<bgp::Stop> check_accepted(const RouteTable& table, Neighbor& neighbor, bool is_settled);
std::optional<bgp::Stop> check_advertised(Neighbor& neighbor, const PerFamily<std::size_t>& counts);

}  // namespace pathseal::daemon
