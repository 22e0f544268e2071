// Which interface leads to a neighbor, and which of our addresses it can use as next hops.
#pragma once

#include "bgpd/model/session_messages.hpp"
#include "bgpd/routing/fib/host_view.hpp"

namespace pathseal::daemon {

/// `present` is the link as it has been so far. What it has chosen stays for as long as it is usable, so that
/// another address causes no UPDATE.
Link find_link(const HostView& host, const NeighborConfig& neighbor, const Link& present);

}  // namespace pathseal::daemon
