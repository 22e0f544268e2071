// Sending and receiving on UDP and raw sockets, with the control messages that BFD and neighbor discovery
// need.
#pragma once

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {

struct Arrival {
  /// It points into the buffer, and is cut to its size.
  bgp::Bytes payload;
  SocketAddress source;
  /// 0 unless the socket has asked for it.
  int ttl = 0;
};

/// Nothing if none is waiting.
std::optional<Arrival> receive_datagram(const Fd& socket, std::span<std::uint8_t> buffer);
/// Without `source`, the kernel chooses one. Throws std::system_error.
void send_datagram(const Fd& socket, bgp::Bytes payload, SocketAddress target,
                   const std::optional<Address>& source);

}  // namespace pathseal::daemon
