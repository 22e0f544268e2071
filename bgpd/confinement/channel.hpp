// One end of a stream between the daemon and its helper. Each message has a length, and may bring a
// descriptor.
#pragma once

#include <optional>

#include "bgpd/base/system.hpp"
#include "pathseal/bgp/bytes.hpp"

namespace pathseal::daemon {

class Channel {
 public:
  struct Message {
    bgp::Buffer body;
    Fd descriptor = {};
  };

  Channel() = default;
  explicit Channel(Fd socket) : socket_(std::move(socket)) {}
  /// Throws std::system_error.
  static std::pair<Channel, Channel> open_pair();

  [[nodiscard]] const Fd& socket() const { return socket_; }
  /// False if the other end has gone.
  [[nodiscard]] bool send(bgp::Bytes body, int descriptor = -1) const;
  /// Nothing if the other end has gone, or the message is longer than `max_size`.
  [[nodiscard]] std::optional<Message> receive(std::size_t max_size) const;

 private:
  Fd socket_;
};

}  // namespace pathseal::daemon
