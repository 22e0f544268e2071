// Connections, timers and recovery. client_pdus.cpp has the answers to each PDU.
#include "pathseal/rtr/client.hpp"

#include <fmt/core.h>

namespace pathseal::rtr {
namespace {

constexpr Time kNever = Time::max();
// A session that lasted this long wipes the record of earlier failures.
constexpr Seconds kStableSession{60};
// A version that has worked is not given up for one bad connection.
constexpr unsigned kSilentClosesToDoubt = 3;
// A cache may prompt this many queries at once, and then one a second.
constexpr Seconds kQueryBurst{20};

}  // namespace

Client::Client(const ClientSettings& settings)
    : settings_(settings), intervals_(settings.intervals), version_(settings.max_version) {}

void Client::start(Time now) {
  step_timer_ = now;
  run_timers(now);
}

Time Client::next_deadline() const { return std::min({step_timer_, transfer_timer_, expires()}); }

void Client::connected(Time now) {
  if (state_ == ClientState::connecting) query(now);
}

void Client::query_when_allowed(Time now) {
  if (query_debt_ <= now) return query(now);
  step_timer_ = std::min(step_timer_, query_debt_);
}

void Client::query(Time now) {
  query_debt_ = std::min(std::max(query_debt_, now - kQueryBurst), now) + Seconds(1);
  incremental_ = position_ && position_->version == version_;
  actions_.emplace_back(
      action::Send{incremental_ ? encode_serial_query(version_, position_->session_id, position_->serial)
                                : encode_reset_query(version_)});
  state_ = ClientState::synchronizing;
  notified_serial_.reset();
  step_timer_ = now + settings_.stall_timeout;
  transfer_timer_ = now + settings_.transfer_timeout;
}

// Some caches hang up on a session ID that they do not know, and others on a version.
bool Client::step_down_after_silence(Time now) {
  const bool has_worked = worked_version_ == version_;
  if (has_worked && ++silent_closes_ < kSilentClosesToDoubt) return false;
  silent_closes_ = 0;
  if (incremental_) {
    position_.reset();
    return false;
  }
  if (has_worked) doubted_version_ = std::exchange(worked_version_, std::nullopt);
  probe_again_ = version_ == 0;
  if (probe_again_) return false;
  switch_version(version_ - 1, "the cache gave no answer", now);
  return true;
}

void Client::disconnected(std::string_view reason, Time now) {
  if (state_ == ClientState::disconnected) return;
  if (is_connected() && !negotiated_ && step_down_after_silence(now)) return;
  actions_.emplace_back(action::Problem{std::string(reason)});
  hang_up(now + std::max(next_backoff(now), Seconds(1)));
}

void Client::bytes_received(bgp::Bytes bytes, Time now) {
  if (!is_connected()) return;
  bgp::Buffer joined = std::exchange(partial_, {});
  if (!joined.empty()) {
    bgp::Writer(joined).bytes(bytes);
    bytes = joined;
  }
  if (state_ == ClientState::synchronizing) step_timer_ = now + settings_.stall_timeout;
  while (auto framed = decode_pdu(bytes)) {
    bytes = bytes.subspan(framed->wire.size());
    receive(std::move(*framed), now);
    if (!is_connected()) return;
  }
  partial_ = bgp::to_buffer(bytes);
}

void Client::run_timers(Time now) {
  if (expires() <= now) {
    actions_.emplace_back(action::Problem{expire_timer_ <= now ? "its data has expired"
                                                               : "its data is flushed after a fatal error"});
    // The changes that are on their way would have nothing to apply to.
    if (state_ == ClientState::synchronizing && incremental_) hang_up(now);
    flush();
  }
  if (std::min(step_timer_, transfer_timer_) > now) return;
  if (state_ == ClientState::disconnected) {
    if (std::exchange(probe_again_, false)) version_ = settings_.max_version;
    state_ = ClientState::connecting;
    step_timer_ = kNever;
    actions_.emplace_back(action::Connect{});
  } else if (state_ == ClientState::synchronizing) {
    const std::string text =
        transfer_timer_ <= now ? "the transfer took too long" : "the cache stopped answering";
    // A dead path looks just like this, so the data stays until it expires, as after any disconnection.
    actions_.emplace_back(action::Send{encode(version_, ErrorReport{ErrorCode::transport_error, text})});
    disconnected(text, now);
  } else {
    query(now);
  }
}

// The first failure is retried at once, and later ones after 1, 2, 4... seconds, up to the retry interval.
Seconds Client::next_backoff(Time now) {
  if (current_ && now - current_since_ >= kStableSession) failures_ = 0;
  const unsigned step = failures_++;
  return Seconds(step == 0 ? 0 : std::min(1U << std::min(step - 1, 16U), intervals_.retry));
}

void Client::report(ErrorReport error, bgp::Bytes wire, Time now) {
  if (error.pdu.empty()) error.pdu = bgp::to_buffer(wire);
  actions_.emplace_back(action::Send{encode(version_, error)});
  fail(fmt::format("sent {}: {}", to_string(error.code), error.text), now);
}

// A fatal error calls for a flush (RFC 8210 section 5.1). Nearly always a fresh copy is a moment away,
// so the flush waits a little, and routes do not flap.
void Client::fail(std::string reason, Time now) {
  actions_.emplace_back(action::Problem{std::move(reason)});
  if (data_ && flush_timer_ == kNever) {
    flush_timer_ = now + settings_.flush_grace;
    // The cache is reachable again, so the wait that its absence built up must not use up the grace.
    failures_ = std::min(failures_, current_ ? 3U : 0U);
  }
  position_.reset();
  probe_again_ = true;
  hang_up(now + next_backoff(now));
}

void Client::switch_version(std::uint8_t version, std::string_view reason, Time now) {
  actions_.emplace_back(
      action::Problem{fmt::format("{} in version {}; trying version {}", reason, version_, version)});
  version_ = version;
  probe_again_ = false;
  hang_up(now);
}

void Client::hang_up(Time reconnect_at) {
  actions_.emplace_back(action::Disconnect{});
  state_ = ClientState::disconnected;
  partial_.clear();
  negotiated_ = current_ = false;
  transfer_.reset();
  transfer_timer_ = kNever;
  step_timer_ = reconnect_at;
}

void Client::flush() {
  position_.reset();
  current_ = false;
  expire_timer_ = flush_timer_ = kNever;
  if (std::exchange(data_, std::nullopt)) actions_.emplace_back(action::Publish{});
}

}  // namespace pathseal::rtr
