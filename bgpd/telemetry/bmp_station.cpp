#include "bgpd/base/client/transport.hpp"
#include "bgpd/base/log.hpp"
#include "bgpd/base/waiter.hpp"
#include "bgpd/model/bmp_messages.hpp"
#include "bgpd/telemetry/sinks.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

constexpr Seconds kStallTime{120};
constexpr std::chrono::milliseconds kPollInterval{100};

void serve(Transport& station, const OpenHandle& feed, const std::stop_token& stop) {
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  const Waiter waiter(stop);
  bgp::Buffer output;
  bmp::append_initiation(output, fmt::format("Pathseal {}", kVersion), host.data());
  while (!stop.stop_requested()) {
    station.write(output, kStallTime);
    FeedChunk chunk = feed.ask<message::ReadFeed>();
    output = std::move(chunk.bytes);
    if (!output.empty() || chunk.has_more) continue;
    // A station has nothing to say, so reading only shows whether it is still there.
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + kPollInterval));
    station.read(Time());
  }
  bmp::append_termination(output);
  station.write(output, kStallTime);
}

}  // namespace

void run_bmp_station(const BmpConfig& config, RoutingMailbox& routing, SinkState& state,
                     const std::stop_token& stop) {
  name_this_thread("bmp");
  const Waiter waiter(stop);
  std::string last_error;
  for (Seconds pause(1); !stop.stop_requested(); pause = std::min(2 * pause, config.max_retry)) {
    const Time began = Clock::now();
    try {
      const auto station =
          connect_tcp({"the station", config.station.address.to_string(), config.station.port}, stop);
      const OpenHandle feed(routing, message::OpenBmpFeed{{}, config});
      state.working = true;
      last_error.clear();
      log::info("BMP station {} is connected", config.name);
      serve(*station, feed, stop);
    } catch (const std::runtime_error& error) {
      ++state.failures;
      if (!stop.stop_requested() && std::exchange(last_error, error.what()) != error.what())
        log::warning("BMP station {}: {}", config.name, error.what());
    }
    if (state.working.exchange(false) && Clock::now() - began > config.max_retry) pause = Seconds(1);
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + pause));
  }
}

}  // namespace pathseal::daemon
