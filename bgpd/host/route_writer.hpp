// Writes our routes to the kernel.
#pragma once

#include "bgpd/host/netlink.hpp"
#include "bgpd/model/host_messages.hpp"

namespace pathseal::daemon {

struct WriteResult {
  Refusals refusals;
  /// A route was in the way that we did not know of.
  bool collided = false;
};

/// Many routes go in one system call, and the kernel answers only those that it refuses.
WriteResult write_routes(Netlink& netlink, const KernelPlace& place, const KernelRoutes& routes);

/// Removes every route that is ours at that place.
Refusals remove_all_routes(Netlink& netlink, const KernelPlace& place);

}  // namespace pathseal::daemon
