#include "bgpd/session/bfd/session.hpp"

#include <fmt/core.h>

namespace pathseal::daemon::bfd {
namespace {

using Clock = std::chrono::steady_clock;

// How long AdminDown is sent: the neighbor's detection time (RFC 5880 section 6.8.16), within these bounds.
constexpr Microseconds kShortestFarewell = Seconds(3);
constexpr Microseconds kLongestFarewell = Seconds(60);

}  // namespace

Session::Session(EventLoop& loop, Receivers& receivers, Events events, std::uint32_t discriminator)
    : receivers_(&receivers),
      events_(std::move(events)),
      machine_({}, discriminator, std::random_device()()),
      timer_(loop, [this] { on_timer(); }) {
  report_.since = Clock::now();
}

void Session::serve(const ScopedAddress& neighbor, const Request& request) {
  report_.neighbor = neighbor;
  report_.remote = request.remote;
  report_.multihop = request.multihop;
  if (std::exchange(report_.local, request.local) != request.local) receiving_on_.clear();
  least_ttl_ = request.least_ttl;
  finished_at_ = bgp::kNever;
  machine_.set_settings(request.settings);
  machine_.set_enabled(true);
  advance(Clock::now());
  tell(std::nullopt);
}

void Session::release() {
  const Time now = Clock::now();
  const Microseconds detection = machine_.settings().multiplier * machine_.transmit_interval();
  const bool is_heard = machine_.remote().my_discriminator != 0;
  finished_at_ = is_heard ? now + std::clamp(detection, kShortestFarewell, kLongestFarewell) : now;
  machine_.set_enabled(false);
  advance(now);
}

void Session::receive(const Datagram& datagram, const std::variant<Received, Fault>& decoded) {
  const Time now = Clock::now();
  std::optional<Fault> fault;
  if (datagram.ttl < least_ttl_) {
    fault = "its TTL is too low";
  } else if (const auto* received = std::get_if<Received>(&decoded)) {
    fault = machine_.receive(*received, now);
  } else {
    fault = std::get<Fault>(decoded);
  }
  ++(fault ? report_.counters.discarded : report_.counters.received);
  if (fault) report_.last_error = fmt::format("a packet is discarded: {}", *fault);
  advance(now);
}

void Session::on_timer() {
  const Time now = Clock::now();
  if (finished_at_ <= now) return std::exchange(events_.finished, {})();
  // If this thread has been held up, the silence may be ours.
  if (machine_.detection_deadline() <= now) receivers_->drain();
  machine_.run_timers(now);
  advance(now);
}

void Session::send(bgp::Bytes packet) {
  try {
    if (!sender_) sender_.emplace(report_.remote, report_.multihop);
    if (machine_.state() != State::up && !report_.remote.zone.empty()) {
      sender_->find_interface();
      receiving_on_.clear();
    }
    if (const auto& local = report_.local; local && receiving_on_.empty())
      receiving_on_ = receivers_->open({*local, local->is_ipv6_link_local() ? report_.remote.zone : ""},
                                       report_.multihop);
    sender_->send(packet, report_.local);
    ++report_.counters.sent;
  } catch (const std::runtime_error& error) {
    report_.last_error = error.what();
  }
}

// BGP hears of a failure before the neighbor does, whose own Cease would otherwise hide the cause.
void Session::advance(Time now) {
  report_change(now);
  while (const auto packet = machine_.take_packet(now)) send(*packet);
  timer_.fire_by(std::min(machine_.next_deadline(), finished_at_));
}

void Session::report_change(Time now) {
  const State state = machine_.state();
  const State before = std::exchange(report_.state, state);
  if (std::exchange(report_.remote_state, machine_.remote().state) == machine_.remote().state &&
      before == state)
    return;
  std::optional<Failure> failure = machine_.take_failure();
  if (before != state && (before == State::up || state == State::up)) {
    report_.since = now;
    if (failure) ++report_.counters.failures;
    if (state == State::up) {
      ++report_.counters.times_up;
      report_.last_error.clear();
    } else {
      report_.last_down = failure ? failure->reason : "it was shut down";
    }
  }
  if (state != State::admin_down) tell(std::move(failure));
}

void Session::tell(std::optional<Failure> failure) {
  events_.changed(report_.neighbor, {machine_.state() == State::up,
                                     machine_.remote().state == State::admin_down, std::move(failure)});
}

Report Session::report() const {
  Report report = report_;
  report.authenticated = machine_.settings().key.has_value();
  report.transmit_interval = machine_.transmit_interval();
  report.detection_time = machine_.detection_time();
  report.local_discriminator = machine_.discriminator();
  report.remote_discriminator = machine_.remote().my_discriminator;
  return report;
}

}  // namespace pathseal::daemon::bfd
