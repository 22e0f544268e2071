// systemd's readiness protocol, as in sd_notify(3). Without NOTIFY_SOCKET it does nothing.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {

class ServiceManager {
 public:
  /// It opens its socket at once, since a confined daemon may not.
  ServiceManager() {
    const char* variable =
        std::getenv("NOTIFY_SOCKET");  // NOLINT(concurrency-mt-unsafe): no other thread runs yet
    const std::string_view path = variable != nullptr ? variable : "";
    if (path.empty() || path.size() >= sizeof address_.sun_path) return;
    std::ranges::copy(path, std::begin(address_.sun_path));
    if (path[0] == '@') address_.sun_path[0] = '\0';
    size_ = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size());
    socket_ = Fd(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  }

  void notify(std::string_view state) const {
    if (socket_)
      ::sendto(socket_.get(), state.data(), state.size(), MSG_NOSIGNAL,
               reinterpret_cast<const sockaddr*>(&address_), size_);
  }

 private:
  sockaddr_un address_{.sun_family = AF_UNIX, .sun_path = {}};
  socklen_t size_ = 0;
  Fd socket_;
};

}  // namespace pathseal::daemon
