// Takes all our routes out of the kernel, also those of an earlier run.
#pragma once

#include "bgpd/base/netlink.hpp"
#include "bgpd/model/kernel_access.hpp"

namespace pathseal::daemon {

/// Removes every route that is ours at that place. `netlink` is for listing them.
Refusals remove_all_routes(Netlink& netlink, KernelAccess& kernel, const KernelPlace& place);

}  // namespace pathseal::daemon
