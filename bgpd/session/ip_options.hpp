// The IP options that BGP, BFD and router advertisements share. Failures throw std::system_error.
#pragma once

#include <netinet/ip.h>

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {

constexpr int kMaxTtl = 255;

inline void set_ttl(const Fd& socket, Family family, int ttl) {
  set_option(socket, family == Family::ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
             family == Family::ipv4 ? IP_TTL : IPV6_UNICAST_HOPS, ttl, "the TTL");
}

/// DSCP CS6 (RFC 4594 section 3.2).
inline void mark_as_network_control(const Fd& socket, Family family) {
  set_option(socket, family == Family::ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
             family == Family::ipv4 ? IP_TOS : IPV6_TCLASS, IPTOS_CLASS_CS6, "the traffic class");
}

}  // namespace pathseal::daemon
