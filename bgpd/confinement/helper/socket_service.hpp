// What the helper does to sockets. Failures throw std::system_error, or Refused for the wrong kind of socket.
#pragma once

#include "bgpd/base/system.hpp"
#include "bgpd/confinement/requests.hpp"

namespace pathseal::daemon {

void bind_low_port(const Fd& socket, const request::BindLowPort& asked);
void force_large_buffer(const Fd& socket);
Fd open_raw_icmpv6();

}  // namespace pathseal::daemon
