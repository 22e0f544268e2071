#include "bgpd/session/bfd/machine.hpp"

#include <fmt/core.h>

namespace pathseal::daemon::bfd {
namespace {

// For a session that is not up (RFC 5880 section 6.8.3).
constexpr Microseconds kSlowInterval = Seconds(1);

}  // namespace

Machine::Machine(Settings settings, std::uint32_t discriminator, std::uint32_t seed)
    : settings_(std::move(settings)), discriminator_(discriminator), random_(seed), sequence_(seed) {
  negotiate();
}

void Machine::set_settings(const Settings& settings) {
  settings_ = settings;
  negotiate();
}

void Machine::set_enabled(bool enabled) {
  if (enabled == (state_ != State::admin_down)) return;
  enabled ? set_state(State::down, Diagnostic::none)
          : set_state(State::admin_down, Diagnostic::administratively_down);
}

// RFC 5880 section 6.8.3
void Machine::negotiate() {
  if (state_ != State::up) {
    announced_ = in_use_ = {std::max(settings_.interval, kSlowInterval), settings_.interval};
    polling_ = after_final_ = false;
    return;
  }
  const Intervals wanted{settings_.interval, settings_.interval};
  if (wanted == announced_ || polling_ || after_final_) return;
  announced_ = wanted;
  in_use_ = {std::min(in_use_.tx, wanted.tx), std::max(in_use_.rx, wanted.rx)};
  polling_ = true;
}

void Machine::set_state(State state, Diagnostic diagnostic) {
  state_ = state;
  diagnostic_ = diagnostic;
  state_due_ = true;
  negotiate();
}

void Machine::fail(std::string reason, Diagnostic diagnostic) {
  if (state_ == State::up)
    failure_ = {std::move(reason), last_heard_up_,
                remote_.state == State::down ? remote_.diagnostic : Diagnostic::none,
                remote_.control_plane_independent};
  set_state(State::down, diagnostic);
}

// RFC 5880 section 6.7.4. The hash comes first, so that a forged packet cannot set the sequence number.
std::optional<Fault> Machine::check_authentication(const Received& received, Time now) {
  if (!settings_.key)
    return received.has_authentication ? std::optional("it has authentication, and we have no key")
                                       : std::nullopt;
  const auto checked = authenticate(received, *settings_.key);
  if (const auto* fault = std::get_if<Fault>(&checked)) return *fault;
  const std::uint32_t sequence = std::get<std::uint32_t>(checked);
  const std::uint32_t ahead = sequence - remote_sequence_;
  if (now < remote_sequence_known_until_ &&
      (ahead > 3U * received.packet.multiplier || (ahead == 0 && settings_.key->meticulous)))
    return "its sequence number is out of range";
  remote_sequence_ = sequence;
  return std::nullopt;
}

// RFC 5880 section 6.8.6
std::optional<Fault> Machine::receive(const Received& received, Time now) {
  if (const auto fault = check_authentication(received, now)) return fault;
  remote_ = received.packet;
  last_received_ = now;
  if (remote_.state == State::up) last_heard_up_ = now;
  after_final_ = remote_.final;
  if (remote_.final && std::exchange(polling_, false)) in_use_ = announced_;
  if (received.has_authentication) remote_sequence_known_until_ = now + 2 * detection_time();
  if (state_ == State::admin_down) return std::nullopt;
  follow_remote_state();
  negotiate();
  final_due_ = final_due_ || remote_.poll;
  return std::nullopt;
}

void Machine::follow_remote_state() {
  if (remote_.state == State::admin_down) {
    if (state_ != State::down) set_state(State::down, Diagnostic::neighbor_signaled_down);
  } else if (state_ == State::up) {
    if (remote_.state == State::down)
      fail(fmt::format("the neighbor says that it is down ({})", to_string(remote_.diagnostic)),
           Diagnostic::neighbor_signaled_down);
  } else if (remote_.state == State::init || (state_ == State::init && remote_.state == State::up)) {
    set_state(State::up, Diagnostic::none);
  } else if (state_ == State::down && remote_.state == State::down) {
    set_state(State::init, diagnostic_);
  }
}

Time Machine::detection_deadline() const {
  return remote_.my_discriminator == 0 ? bgp::kNever : last_received_ + detection_time();
}

// RFC 5880 sections 6.8.1 and 6.8.4
void Machine::run_timers(Time now) {
  if (now < detection_deadline()) return;
  if (state_ > State::down)
    fail(fmt::format("no packet came for {} ms", detection_time().count() / 1000),
         Diagnostic::detection_time_expired);
  remote_ = kUnknown;
}

// RFC 5880 section 6.8.7. It is worked out from the last packet, so that a shorter interval counts at once.
Time Machine::next_transmission() const {
  if (final_due_ || state_due_) return Time::min();
  const bool is_on_demand = remote_.demand && state_ == State::up && remote_.state == State::up && !polling_;
  if (is_on_demand || remote_.required_min_rx == Microseconds(0)) return bgp::kNever;
  return last_sent_ + transmit_interval() * jitter_percent_ / 100;
}

std::optional<bgp::Buffer> Machine::take_packet(Time now) {
  if (now < next_transmission()) return std::nullopt;
  const bool final = std::exchange(final_due_, false);
  // A Final is outside the schedule, or a neighbor that polls often would keep our own Poll from leaving.
  if (!final) {
    last_sent_ = now;
    jitter_percent_ = 75 + static_cast<unsigned>(random_() % (settings_.multiplier == 1 ? 16 : 26));
  }
  state_due_ = false;
  return encode({.diagnostic = diagnostic_,
                 .state = state_,
                 .poll = polling_ && !final,
                 .final = final,
                 .multiplier = settings_.multiplier,
                 .my_discriminator = discriminator_,
                 .your_discriminator = remote_.my_discriminator,
                 .desired_min_tx = announced_.tx,
                 .required_min_rx = announced_.rx},
                settings_.key, sequence_++);
}

}  // namespace pathseal::daemon::bfd
