// What sockets need a capability for. A process that lacks it asks its deputy, if it has one.
// Results are those of the system calls: -1 and errno for a failure.
#pragma once

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {

/// For the kernel's events and for BFD. Each waiting BFD packet counts for about 800 octets, so the default
/// would hold 60 ms of 200 fast sessions.
constexpr int kLargeReceiveBuffer = 4 << 20;

class SocketDeputy {
 public:
  virtual ~SocketDeputy() = default;
  virtual int bind_low_port(int socket, const SocketAddress& local) = 0;
  virtual int force_large_buffer(int socket) = 0;
  virtual int open_icmpv6() = 0;
};

/// For the whole process. Null ends it.
void set_socket_deputy(SocketDeputy* deputy);

int bind_tcp_socket(const Fd& socket, const SocketAddress& local);
/// Without CAP_NET_ADMIN, only as far as net.core.rmem_max allows.
void enlarge_receive_buffer(int socket);
int open_icmpv6_socket();

}  // namespace pathseal::daemon
