#include "bgpd/base/client/transport.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <condition_variable>
#include <thread>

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

using AddressList = std::shared_ptr<addrinfo>;

// getaddrinfo cannot be interrupted, so it gets a thread that nobody has to wait for.
AddressList resolve(const CacheConfig& cache, const std::stop_token& stop) {
  struct Lookup {
    std::mutex mutex;
    std::condition_variable_any done;
    std::optional<int> error;
    AddressList found;
  };
  const auto lookup = std::make_shared<Lookup>();
  const auto run = [lookup, cache](int flags) {
    addrinfo hints{};
    hints.ai_flags = flags;
    hints.ai_socktype = SOCK_STREAM;
    if (cache.source_address) hints.ai_family = socket_domain(cache.source_address->family());
    addrinfo* found = nullptr;
    const int error = ::getaddrinfo(cache.host.c_str(), std::to_string(cache.port).c_str(), &hints, &found);
    const std::lock_guard lock(lookup->mutex);
    if (error == 0) lookup->found = AddressList(found, freeaddrinfo);
    lookup->error = error;
    lookup->done.notify_one();
  };
  if (ScopedAddress::parse(cache.host)) {
    run(AI_NUMERICHOST);
  } else {
    std::thread(run, 0).detach();
  }
  std::unique_lock lock(lookup->mutex);
  lookup->done.wait(lock, stop, [&] { return lookup->error.has_value(); });
  if (lookup->found) return lookup->found;
  throw std::runtime_error(
      fmt::format("cannot resolve {}: {}", cache.host, gai_strerror(lookup->error.value_or(EAI_AGAIN))));
}

Fd connect_to(const CacheConfig& cache, const Waiter& waiter) {
  const AddressList found = resolve(cache, waiter.stop());
  for (const addrinfo* address = found.get();; address = address->ai_next) {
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
