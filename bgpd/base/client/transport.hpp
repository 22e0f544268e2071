// Byte streams to a cache: TCP, TLS or SSH. Failures throw std::runtime_error with the cause.
#pragma once

#include <memory>

#include "bgpd/base/waiter.hpp"
#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// For each of: connecting, the handshake, and one write.
constexpr Seconds kTransportTimeout{10};

class Transport {
 public:
  virtual ~Transport() = default;

  /// Readable when `read` may have something.
  [[nodiscard]] virtual int descriptor() const = 0;
  /// Returns 0 when nothing is waiting.
  virtual std::size_t read(std::span<std::uint8_t> buffer) = 0;
  virtual void write(bgp::Bytes bytes) = 0;
};

std::unique_ptr<Transport> connect_to_cache(const CacheConfig& cache, const Waiter& waiter);

std::unique_ptr<Transport> start_tls(Fd socket, const TlsConfig& config, const Waiter& waiter);
std::unique_ptr<Transport> start_ssh(Fd socket, const SshConfig& config, const Waiter& waiter);

/// Reads the keys and certificates, without connecting.
void check_credentials(const TlsConfig& config);
void check_credentials(const SshConfig& config);

}  // namespace pathseal::daemon
