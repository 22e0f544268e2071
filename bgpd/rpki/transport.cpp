#include "bgpd/rpki/transport.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

class PlainTransport : public Transport {
 public:
  PlainTransport(Fd socket, const Waiter& waiter) : socket_(std::move(socket)), waiter_(&waiter) {}

  [[nodiscard]] int descriptor() const override { return socket_.get(); }

  std::size_t read(std::span<std::uint8_t> buffer) override {
    const ssize_t count = ::recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (count == 0) throw std::runtime_error("the cache closed the connection");
    return transferred(count);
  }

  void write(bgp::Bytes bytes) override {
    const Time deadline = Clock::now() + kTransportTimeout;
    while (true) {
      bytes = bytes.subspan(transferred(::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL)));
      if (bytes.empty()) return;
      waiter_->require(socket_.get(), POLLOUT, deadline, "sending");
    }
  }

 private:
  static std::size_t transferred(ssize_t count) {
    if (count < 0 && errno != EAGAIN && errno != EINTR) checked(-1, "the connection broke");
    return std::max<ssize_t>(count, 0);
  }

  Fd socket_;
  const Waiter* waiter_;
};

Fd connect_to(const addrinfo& address, const CacheConfig& cache, const Waiter& waiter) {
  Fd socket = open_tcp_socket(address.ai_family);
  keep_alive(socket);
  if (cache.source_address) {
    const auto source = SocketAddress::of({*cache.source_address}, 0);
    checked(::bind(socket.get(), source.get(), source.size), "cannot use the source address");
  }
  if (::connect(socket.get(), address.ai_addr, address.ai_addrlen) < 0 && errno != EINPROGRESS)
    checked(-1, "cannot connect");
  waiter.require(socket.get(), POLLOUT, Clock::now() + kTransportTimeout, "connecting");
  if (const int error = pending_error(socket))
    throw std::runtime_error("cannot connect: " + error_text(error));
  return socket;
}

Fd connect_to(const CacheConfig& cache, const Waiter& waiter) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  if (cache.source_address) hints.ai_family = socket_domain(cache.source_address->family());
  addrinfo* found = nullptr;
  if (const int error =
          ::getaddrinfo(cache.host.c_str(), std::to_string(cache.port).c_str(), &hints, &found)) {
    throw std::runtime_error(fmt::format("cannot resolve {}: {}", cache.host, gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> cleanup(found, freeaddrinfo);
  for (const addrinfo* address = found;; address = address->ai_next) {
    try {
      return connect_to(*address, cache, waiter);
    } catch (const std::runtime_error&) {
      if (address->ai_next == nullptr) throw;
    }
  }
}

}  // namespace

std::unique_ptr<Transport> connect_to_cache(const CacheConfig& cache, const Waiter& waiter) {
  Fd socket = connect_to(cache, waiter);
  if (const auto* tls = std::get_if<TlsConfig>(&cache.security))
    return start_tls(std::move(socket), *tls, waiter);
  if (const auto* ssh = std::get_if<SshConfig>(&cache.security))
    return start_ssh(std::move(socket), *ssh, waiter);
  return std::make_unique<PlainTransport>(std::move(socket), waiter);
}

}  // namespace pathseal::daemon
