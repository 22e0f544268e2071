// A WebSocket client (RFC 6455) over a Transport. Failures throw std::runtime_error with the cause.
#pragma once

#include "bgpd/base/client/transport.hpp"

namespace pathseal::daemon {

class WebSocket {
 public:
  struct Request {
    /// The value of the Host header.
    std::string host;
    std::string target;
    std::string user_agent;
    /// A larger message ends the connection.
    std::size_t max_message_size = 0;
  };

  /// Returns after the handshake.
  WebSocket(std::unique_ptr<Transport> transport, const Request& request, const std::stop_token& stop);
  WebSocket(const WebSocket&) = delete;
  WebSocket& operator=(const WebSocket&) = delete;
  ~WebSocket();

  /// The next message, valid until the next read. There is none at the deadline, or when told to stop. After
  /// the deadline it still looks once at what has arrived.
  std::optional<std::string_view> read(Time deadline);
  void write(std::string_view text);

 private:
  class Connection;

  std::unique_ptr<Connection> connection_;
};

}  // namespace pathseal::daemon
