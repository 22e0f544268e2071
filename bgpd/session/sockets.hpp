// The sockets of BGP sessions, and their options. Failures throw std::system_error.
#pragma once

#include "bgpd/base/listeners.hpp"
#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// Each socket has the keys of all neighbors and ranges before it starts to listen. Those of unnumbered
/// neighbors come later, by `set_md5_key`.
ListenPlan plan_listening(const std::shared_ptr<const Config>& config);
/// An empty password does nothing.
void set_md5_key(const Fd& socket, const Prefix& peers, const std::string& password);
void remove_md5_key(const Fd& socket, const Prefix& peers);

/// Starts to connect. The socket becomes writable when the outcome is known. The neighbor may not have our
/// preferred TCP-AO key yet, so each further `attempt` begins with the next.
Fd dial(const NeighborConfig& neighbor, const ScopedAddress& remote, std::size_t attempt);

/// Applies the neighbor's options. Throws std::runtime_error if the connection must be refused.
void adopt(const Fd& accepted, const NeighborConfig& neighbor, const Address& remote);

}  // namespace pathseal::daemon
