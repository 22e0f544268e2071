// Takes the connections of one listening socket, and outlasts a shortage of descriptors.
#pragma once

#include "bgpd/base/event_loop.hpp"
#include "bgpd/base/log.hpp"
#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {

class Acceptor {
 public:
  using Take = std::function<void(Fd connection, const SocketAddress& remote)>;

  Acceptor(EventLoop& loop, Fd socket, Take take);

  void start() { watch_.want_read(true); }
  /// Keeps a descriptor back, so that one client gets in when there is no other.
  void keep_spare();
  /// Takes a few of the connections that are waiting.
  void accept_some();
  [[nodiscard]] const Fd& socket() const { return socket_; }

 private:
  Fd socket_;
  Take take_;
  Watch watch_;
  Timer resume_;
  bool wants_spare_ = false;
  Fd spare_;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
