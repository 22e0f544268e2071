// Resolves a next hop over BGP routes as well as the host's (RFC 4271 section 9.1.2.1).
//
// It reads the accepted paths, and never which of them is best or reachable. So the result does not depend on
// the order of events, and two routes cannot keep each other alive or chase each other.
#pragma once

#include "bgpd/routing/fib/resolution.hpp"

namespace pathseal::daemon {

class RouteTable;

/// Whether no BGP route can change how the next hop resolves.
bool is_direct(const HostView& host, const ScopedNextHop& hop);

Resolution resolve_recursively(const RouteTable& table, const HostView& host, const ScopedNextHop& hop,
                               const ResolveOptions& options);

}  // namespace pathseal::daemon
