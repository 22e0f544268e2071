#include "bgpd/feeds/feed_client.hpp"

#include "bgpd/base/waiter.hpp"
#include "bgpd/feeds/ris_live.hpp"
#include "proto/defaults.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::size_t kMaxMessageSize = std::size_t{1} << 20U;
constexpr std::size_t kObservationsPerReport = 1024;
constexpr std::chrono::milliseconds kReportInterval{250};
constexpr Seconds kLongestPause{60};

}  // namespace

std::unique_ptr<WebSocket> FeedClient::connect() const {
  const Destination destination{"the server", config_.host, config_.port};
  std::string host = config_.host.find(':') == std::string::npos ? config_.host : "[" + config_.host + "]";
  if (config_.port != (config_.tls ? 443 : 80)) host += fmt::format(":{}", config_.port);
  return std::make_unique<WebSocket>(
      config_.tls ? connect_tls(destination, *config_.tls, stop_) : connect_tcp(destination, stop_),
      WebSocket::Request{host, config_.target, fmt::format("Pathseal/{}", kVersion), kMaxMessageSize}, stop_);
}

void FeedClient::report() {
  wanted_ = routing_->ask(message::FeedHeard{
      {}, config_.name, status_, std::exchange(is_alive_, false), std::exchange(batch_, {})});
  last_report_ = Clock::now();
}

void FeedClient::subscribe(WebSocket& socket) {
  if (std::exchange(subscribed_, wanted_) == wanted_) return;
  const std::set<std::string> before = std::exchange(filters_, ris::filters_for(*wanted_));
  for (const std::string& filter : filters_) {
    if (!before.contains(filter)) socket.write(ris::subscribe(filter));
  }
  for (const std::string& filter : before) {
    if (!filters_.contains(filter)) socket.write(ris::unsubscribe(filter));
  }
}

void FeedClient::take(std::string_view text) {
  ris::Message message;
  try {
    message = ris::read_message(text);
    if (!message.error.empty()) message.error = "the server says: " + message.error;
  } catch (const std::runtime_error& error) {
    ++status_.malformed;
    message.error = fmt::format("a message is skipped: {:.200}", bgp::printable(bgp::as_bytes(error.what())));
  }
  if (!message.error.empty()) {
    status_.last_error = message.error;
    log_.write(log::Level::warning, [&] { return fmt::format("feed {}: {}", config_.name, message.error); });
  }
  if (!message.is_data) return;
  ++status_.messages;
  is_alive_ = true;
  last_heard_ = Clock::now();
  for (Observation& observation : message.observations) {
    batch_.push_back(std::move(observation));
    if (batch_.size() == kObservationsPerReport) report();
  }
}

void FeedClient::follow(WebSocket& socket) {
  subscribed_.reset();
  filters_.clear();
  last_heard_ = Clock::now();
  report();
  while (!stop_.stop_requested()) {
    subscribe(socket);
    // A batch grows only while more is there at once.
    const auto text = socket.read(batch_.empty() ? last_report_ + kReportInterval : Time());
    if (text) take(*text);
    if (!text || Clock::now() >= last_report_ + kReportInterval) report();
    if (Clock::now() > last_heard_ + config_.silence_time)
      throw std::runtime_error(
          fmt::format("no collector has been heard for {} seconds", config_.silence_time.count()));
  }
}

void FeedClient::run() {
  name_this_thread("feed");
  const Waiter waiter(stop_);
  for (Seconds pause(1); !stop_.stop_requested(); pause = std::min(2 * pause, kLongestPause)) {
    const Time began = Clock::now();
    try {
      const auto socket = connect();
      status_.connected = true;
      log::info("feed {} is connected", config_.name);
      follow(*socket);
    } catch (const std::runtime_error& error) {
      if (stop_.stop_requested()) return;
      ++status_.failures;
      if (std::exchange(status_.last_error, error.what()) != error.what() || status_.connected)
        log::warning("feed {}: {}", config_.name, error.what());
    }
    if (std::exchange(status_.connected, false) && last_heard_ - began > kLongestPause) pause = Seconds(1);
    report();
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + pause));
  }
}

}  // namespace pathseal::daemon
