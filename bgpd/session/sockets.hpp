// The sockets of BGP sessions, and their options. Failures throw std::system_error.
#pragma once

#include "bgpd/base/listeners.hpp"
#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// Each socket has the MD5 keys of all neighbors and ranges before it starts to listen.
ListenPlan plan_listening(const std::shared_ptr<const Config>& config);

/// Starts to connect. The socket becomes writable when the outcome is known.
Fd dial(const NeighborConfig& neighbor);

/// Applies the neighbor's options. Throws std::runtime_error if the connection must be refused.
void adopt(const Fd& accepted, const NeighborConfig& neighbor);

}  // namespace pathseal::daemon
