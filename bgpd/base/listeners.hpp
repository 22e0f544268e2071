// The TCP sockets on which one service listens.
//
// An address need not exist yet: its socket waits for it, and for the interface of a link-local one.
// A change opens all the new sockets while the old ones still listen, so one that fails changes nothing.
#pragma once

#include <list>

#include "bgpd/base/acceptor.hpp"

namespace pathseal::daemon {

struct ListenPlan {
  std::vector<ScopedAddress> addresses;
  std::uint16_t port = 0;
  /// How an error begins, such as "cannot listen on 192.0.2.1 port 179".
  std::function<std::string(const ScopedAddress&)> failure;
  /// Sets the service's own options, before the socket listens.
  std::function<void(const Fd&, Family)> configure = {};
};

/// It belongs to the loop's thread.
class Listeners {
 public:
  Listeners(EventLoop& loop, Acceptor::Take take);

  /// Throws std::runtime_error. Otherwise `commit` or `abort` must follow; without `prepare` they do nothing.
  void prepare(ListenPlan plan);
  void commit();
  void abort();
  void close() { running_ = {}; }
  /// Visits the sockets of that family, the prepared ones too.
  void for_each_socket(Family family, const std::function<void(const Fd&)>& visit) const;

 private:
  struct Listener {
    ScopedAddress address;
    /// The index that the address's zone had when the socket was bound.
    unsigned interface = 0;
    /// Null while the zone names no interface.
    std::unique_ptr<Acceptor> acceptor = nullptr;
  };
  struct Set {
    ListenPlan plan;
    std::list<Listener> listeners = {};
  };

  void open(Listener& listener, const ListenPlan& plan);
  /// Lets the socket have its port together with those that it will replace.
  void share_port(const Fd& socket, const ScopedAddress& address, std::uint16_t port) const;
  void stop_sharing() const;
  void follow_interfaces();

  EventLoop* loop_;
  Acceptor::Take take_;
  Set running_;
  std::optional<Set> prepared_;
  Timer interface_check_;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
