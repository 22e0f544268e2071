// One TCP connection that carries BGP messages, and never blocks.
#pragma once

#include <deque>
#include <list>

#include "bgpd/base/event_loop.hpp"
#include "bgpd/base/system.hpp"
#include "bgpd/model/session_messages.hpp"

namespace pathseal::daemon {

class Connection {
 public:
  /// They are called from the event loop only, never from within a call to the connection.
  struct Events {
    std::function<void()> connected;
    std::function<void(bgp::Bytes)> received;
    /// Counts only what `send` was given.
    std::function<void(std::size_t)> sent;
    std::function<void(const std::string& reason)> failed;
  };

  Connection(EventLoop& loop, Fd socket, bool connecting, Events events);

  void send(std::vector<Slice> slices);
  /// For OPEN and KEEPALIVE. It is dropped while routes are waiting, which prove as much; then this returns
  /// false.
  bool send_own(bgp::Buffer message);
  void set_reading(bool reading);

  /// Whether the neighbor has acknowledged data since the last call, or has nothing to acknowledge.
  bool made_progress();
  [[nodiscard]] bool has_input() const;
  [[nodiscard]] const Fd& socket() const { return socket_; }

  /// Sends the rest of the present message and then `notification`, and waits for the neighbor to close.
  void begin_closing(bgp::Buffer notification, std::function<void()> closed);
  /// Resets the connection, so that the kernel does not keep trying to deliver.
  void abandon() const;

 private:
  struct Queued {
    Slice slice;
    bool counted;
  };

  void on_readable();
  void on_writable();
  /// Returns an errno, or 0.
  int write_some(std::size_t& counted);
  void fail(const std::string& reason);

  Fd socket_;
  Watch watch_;
  /// Shared, because an event may replace or destroy them while it runs.
  std::shared_ptr<const Events> events_;
  bool connecting_;
  bool reading_ = true;
  bool closing_ = false;
  std::deque<Queued> queue_;
  std::size_t front_written_ = 0;
  std::uint64_t written_ = 0;
  std::uint64_t acknowledged_ = 0;
};

/// Connections that are over, but whose NOTIFICATION should still arrive. Closing a socket with unread
/// input would reset it, and the neighbor would never learn why.
class ClosingConnections {
 public:
  explicit ClosingConnections(EventLoop& loop);

  void add(std::unique_ptr<Connection> connection, bgp::Buffer notification);
  /// Calls `done` once none is left.
  void when_empty(std::function<void()> done);

 private:
  struct Entry {
    std::unique_ptr<Connection> connection;
    Time deadline;
  };

  void expire();

  std::list<Entry> entries_;
  Timer timer_;
  std::function<void()> done_;
};

}  // namespace pathseal::daemon
