#include "bgpd/base/privileged_sockets.hpp"

#include <atomic>

namespace pathseal::daemon {
namespace {

std::atomic<SocketDeputy*> socket_deputy = nullptr;

}  // namespace

void set_socket_deputy(SocketDeputy* deputy) { socket_deputy = deputy; }

int bind_tcp_socket(const Fd& socket, const SocketAddress& local) {
  const int result = ::bind(socket.get(), local.get(), local.size);
  SocketDeputy* deputy = socket_deputy;
  return result < 0 && errno == EACCES && deputy != nullptr ? deputy->bind_low_port(socket.get(), local)
                                                            : result;
}

void enlarge_receive_buffer(int socket) {
  SocketDeputy* deputy = socket_deputy;
  if (deputy == nullptr || deputy->force_large_buffer(socket) < 0)
    ::setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &kLargeReceiveBuffer, sizeof kLargeReceiveBuffer);
}

int open_icmpv6_socket() {
  SocketDeputy* deputy = socket_deputy;
  return deputy != nullptr ? deputy->open_icmpv6()
                           : ::socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ICMPV6);
}

}  // namespace pathseal::daemon
