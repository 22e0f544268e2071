// The keys that protect a neighbor's TCP connections: TCP-MD5 and TCP-AO.
#pragma once

#include "bgpd/northbound/config/neighbor_settings.hpp"

namespace pathseal::daemon {

void read_authentication(const NeighborSettings& settings, NeighborConfig& neighbor);

/// A listener finds keys by the address alone. Fails at `entry` if those for `peers` clash with others.
void check_shared_keys(const YangNode& entry, const Prefix& peers, const NeighborConfig& neighbor,
                       const Config& config);

}  // namespace pathseal::daemon
