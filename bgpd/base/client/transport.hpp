// Outgoing connections for threads that may block: TCP, TLS over TCP, or an SSH subsystem.
//
// Each wait has a deadline, and ends early when the thread is told to stop. Failures throw std::runtime_error
// with the cause. BGP sessions do not use this, since they share one event loop.
#pragma once

#include <memory>
#include <stop_token>

#include "bgpd/base/client/credentials.hpp"
#include "bgpd/base/scoped_address.hpp"
#include "bgpd/base/system.hpp"

namespace pathseal::daemon {

/// For connecting, and for each step of a handshake.
constexpr Seconds kTransportTimeout{10};

struct Destination {
  /// What messages call the other end, such as "the cache".
  std::string role;
  /// A name or an address.
  std::string host;
  std::uint16_t port = 0;
  std::optional<Address> source = std::nullopt;
};

class Transport {
 public:
  virtual ~Transport() = default;

  /// What has arrived, valid until the next call. It may be empty before the deadline too.
  virtual bgp::Bytes read(Time deadline) = 0;
  /// Fails when nothing could be sent for `patience`.
  virtual void write(bgp::Bytes bytes, Seconds patience) = 0;
};

/// The bare socket, which does not block.
Fd open_tcp_connection(const Destination& destination, const std::stop_token& stop);

std::unique_ptr<Transport> connect_tcp(const Destination& destination, const std::stop_token& stop);
std::unique_ptr<Transport> connect_tls(const Destination& destination, const TlsConfig& config,
                                       const std::stop_token& stop);
std::unique_ptr<Transport> connect_ssh(const Destination& destination, const SshConfig& config,
                                       const std::string& subsystem, const std::stop_token& stop);

}  // namespace pathseal::daemon
