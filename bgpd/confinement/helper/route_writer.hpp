// Writes our routes to the kernel.
#pragma once

#include "bgpd/base/netlink.hpp"
#include "bgpd/model/kernel_access.hpp"

namespace pathseal::daemon {

/// Many routes go in one system call, and the kernel answers only those that it refuses.
WriteResult write_routes(Netlink& netlink, const KernelPlace& place, const KernelRoutes& routes);

}  // namespace pathseal::daemon
