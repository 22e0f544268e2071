#include "bgpd/confinement/helper/socket_service.hpp"

#include <linux/netlink.h>

#include "bgpd/base/privileged_sockets.hpp"

namespace pathseal::daemon {
namespace {

bool is_socket_of(const Fd& socket, int domain, int type, int protocol) {
  const auto option = [&](int name) {
    int value = -1;
    socklen_t size = sizeof value;
    ::getsockopt(socket.get(), SOL_SOCKET, name, &value, &size);
    return value;
  };
  return option(SO_DOMAIN) == domain && option(SO_TYPE) == type && option(SO_PROTOCOL) == protocol;
}

}  // namespace

void bind_low_port(const Fd& socket, const request::BindLowPort& asked) {
  const Family family = asked.address.family();
  if (!is_socket_of(socket, socket_domain(family), SOCK_STREAM, IPPROTO_TCP))
    throw Refused("that is no TCP socket");
  SocketAddress local = SocketAddress::of({asked.address}, asked.port);
  if (family == Family::ipv6) reinterpret_cast<sockaddr_in6*>(local.get())->sin6_scope_id = asked.interface;
  checked(::bind(socket.get(), local.get(), local.size), "cannot bind");
}

void force_large_buffer(const Fd& socket) {
  if (!is_socket_of(socket, AF_INET, SOCK_DGRAM, IPPROTO_UDP) &&
      !is_socket_of(socket, AF_INET6, SOCK_DGRAM, IPPROTO_UDP) &&
      !is_socket_of(socket, AF_NETLINK, SOCK_RAW, NETLINK_ROUTE))
    throw Refused("that is no socket for BFD or the kernel's events");
  set_option(socket, SOL_SOCKET, SO_RCVBUFFORCE, kLargeReceiveBuffer, "SO_RCVBUFFORCE");
}

// The helper has no deputy, so this opens the socket itself.
Fd open_raw_icmpv6() { return Fd(checked(open_icmpv6_socket(), "cannot open a socket")); }

}  // namespace pathseal::daemon
