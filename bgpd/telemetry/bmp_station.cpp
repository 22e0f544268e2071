#include <poll.h>

#include "bgpd/base/client/transport.hpp"
#include "bgpd/base/socket_address.hpp"
#include "bgpd/routing/inspect/bmp_feed.hpp"
#include "bgpd/telemetry/sinks.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

constexpr Seconds kStallTime{120};
constexpr std::chrono::milliseconds kPollInterval{100};

Fd connect_to(const Endpoint& station, const Waiter& waiter) {
  Fd socket = open_tcp_socket(socket_domain(station.address.family()));
  keep_alive(socket);
  const auto address = SocketAddress::of({station.address}, station.port);
  if (::connect(socket.get(), address.get(), address.size) < 0 && errno != EINPROGRESS)
    checked(-1, "cannot connect");
  waiter.require(socket.get(), POLLOUT, Clock::now() + kTransportTimeout, "connecting");
  if (const int error = pending_error(socket))
    throw std::runtime_error("cannot connect: " + error_text(error));
  return socket;
}

void send_all(const Fd& socket, bgp::Bytes bytes, const Waiter& waiter) {
  while (!bytes.empty()) {
    const ssize_t count = ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN) checked(-1, "the connection broke");
    bytes = bytes.subspan(std::max<ssize_t>(count, 0));
    if (!bytes.empty()) waiter.require(socket.get(), POLLOUT, Clock::now() + kStallTime, "sending");
  }
}

// A station has nothing to say, so reading only shows whether it is still there.
void idle(const Fd& socket, const Waiter& waiter) {
  static_cast<void>(waiter.wait(-1, 0, Clock::now() + kPollInterval));
  std::array<char, 4096> ignored{};
  const ssize_t count = ::recv(socket.get(), ignored.data(), ignored.size(), 0);
  if (count == 0 || (count < 0 && errno != EAGAIN))
    throw std::runtime_error("the station closed the connection");
}

void serve(const Fd& socket, BmpFeed& feed, RoutingThread& engine, const Waiter& waiter,
           const std::stop_token& stop) {
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  bgp::Buffer output;
  bmp::append_initiation(output, fmt::format("Pathseal {}", kVersion), host.data());
  while (!stop.stop_requested()) {
    send_all(socket, output, waiter);
    output = engine.ask([&](Router&) { return feed.take(); });
    if (output.empty() && !feed.is_busy()) idle(socket, waiter);
  }
  bmp::append_termination(output);
  send_all(socket, output, waiter);
}

}  // namespace

void run_bmp_station(const BmpConfig& config, RoutingThread& engine, SinkState& state,
                     const std::stop_token& stop) {
  name_this_thread("bmp");
  const Waiter waiter(stop);
  std::string last_error;
  for (Seconds pause(1); !stop.stop_requested(); pause = std::min(2 * pause, config.max_retry)) {
    std::shared_ptr<BmpFeed> feed;
    const Time began = Clock::now();
    try {
      const Fd socket = connect_to(config.station, waiter);
      engine.ask([&](Router& router) {
        router.attach(feed = std::make_shared<BmpFeed>(config, router.config(), router.table()));
      });
      state.working = true;
      last_error.clear();
      log::info("BMP station {} is connected", config.name);
      serve(socket, *feed, engine, waiter, stop);
    } catch (const std::runtime_error& error) {
      ++state.failures;
      if (!stop.stop_requested() && std::exchange(last_error, error.what()) != error.what())
        log::warning("BMP station {}: {}", config.name, error.what());
    }
    state.working = false;
    if (feed) engine.ask([&](Router& router) { router.detach(*feed); });
    if (feed && Clock::now() - began > config.max_retry) pause = Seconds(1);
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + pause));
  }
}

}  // namespace pathseal::daemon
