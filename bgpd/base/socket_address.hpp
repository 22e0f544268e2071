// Between our addresses and those of the socket API.
#pragma once

#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <cstring>

#include "bgpd/base/scoped_address.hpp"
#include "bgpd/base/system.hpp"

namespace pathseal::daemon {

constexpr int socket_domain(Family family) { return family == Family::ipv4 ? AF_INET : AF_INET6; }

struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  /// Throws std::system_error if the zone names no interface.
  static SocketAddress of(const ScopedAddress& scoped, std::uint16_t port) {
    const bgp::Bytes octets = scoped.address.bytes();
    if (scoped.address.family() == Family::ipv4) {
      sockaddr_in address{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {}, .sin_zero = {}};
      std::memcpy(&address.sin_addr, octets.data(), octets.size());
      return copy_of(&address, sizeof address);
    }
    sockaddr_in6 address{.sin6_family = AF_INET6,
                         .sin6_port = htons(port),
                         .sin6_flowinfo = 0,
                         .sin6_addr = {},
                         .sin6_scope_id = 0};
    std::memcpy(&address.sin6_addr, octets.data(), octets.size());
    if (!scoped.zone.empty()) {
      address.sin6_scope_id = if_nametoindex(scoped.zone.c_str());
      if (address.sin6_scope_id == 0) checked(-1, "interface " + scoped.zone);
    }
    return copy_of(&address, sizeof address);
  }

  static SocketAddress copy_of(const void* address, std::size_t length) {
    SocketAddress result{.size = static_cast<socklen_t>(length)};
    std::memcpy(&result.storage, address, length);
    return result;
  }

  [[nodiscard]] ScopedAddress scoped() const {
    std::array<char, IF_NAMESIZE> name{};
    return {address_of(get()),
            scope() != 0 && if_indextoname(scope(), name.data()) != nullptr ? name.data() : ""};
  }

  /// The interface of a link-local address, or 0.
  [[nodiscard]] std::uint32_t scope() const {
    return storage.ss_family == AF_INET6 ? reinterpret_cast<const sockaddr_in6*>(&storage)->sin6_scope_id : 0;
  }

  /// It lies at the same place in both families.
  [[nodiscard]] std::uint16_t port() const {
    return ntohs(reinterpret_cast<const sockaddr_in*>(&storage)->sin_port);
  }

  /// It must be of AF_INET or AF_INET6.
  static Address address_of(const sockaddr* address) {
    if (address->sa_family == AF_INET)
      return Address::ipv4(ntohl(reinterpret_cast<const sockaddr_in*>(address)->sin_addr.s_addr));
    return {Family::ipv6, reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr.s6_addr};
  }

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
};

inline Fd open_tcp_socket(int domain) {
  return Fd(checked(::socket(domain, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "cannot open a socket"));
}

template <typename Value>
void set_option(const Fd& socket, int level, int option, const Value& value, const std::string& what) {
  checked(::setsockopt(socket.get(), level, option, &value, sizeof value), "cannot set " + what);
}

/// Finds a dead partner within two minutes, even on a connection that is meant to be silent.
inline void keep_alive(const Fd& socket) {
  set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1, "keepalive");
  set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 60, "keepalive");
  set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 10, "keepalive");
  set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, 6, "keepalive");
}

/// The outcome of a connection attempt, as an errno.
inline int pending_error(const Fd& socket) {
  int error = 0;
  socklen_t size = sizeof error;
  return ::getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size) < 0 ? errno : error;
}

}  // namespace pathseal::daemon
