// The OPEN that we send to a neighbor.
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// The last two are the flags of graceful restart (RFC 4724 section 3).
bgp::Open our_open(const Config& global, const NeighborConfig& config, bool restarting,
                   PerFamily<bool> forwarding_kept);

}  // namespace pathseal::daemon
