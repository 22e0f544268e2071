// What the client does with each PDU from the cache.
#include <fmt/core.h>

#include "pathseal/rtr/client.hpp"

namespace pathseal::rtr {
namespace {

using bgp::Bytes;

// RFC 1982
bool is_older(std::uint32_t serial, std::uint32_t than) {
  return static_cast<std::int32_t>(serial - than) < 0;
}

ErrorReport corrupt(std::string text) { return {ErrorCode::corrupt_data, std::move(text)}; }

}  // namespace

template <typename Record>
void Client::handle(Change<Record> change, Bytes wire, Time now) {
  if (!transfer_) return report(corrupt("a record came outside a transfer"), wire, now);
  if (auto error = transfer_->add(std::move(change))) give_up_transfer(*error, wire, now);
}

// A fatal error would end in a flush, so where a lower version avoids the trouble we take that instead.
void Client::give_up_transfer(ErrorReport error, Bytes wire, Time now) {
  const auto version = transfer_->version_that_fits();
  if (!version) return report(std::move(error), wire, now);
  actions_.emplace_back(action::Send{encode(version_, error)});
  switch_version(*version, "the cache sends " + error.text, now);
}

// The specification makes this fatal, but one bad ASPA or router key must not cost all the VRPs.
void Client::skip_record(const Framed& framed, const Fault& fault, Time now) {
  const bool is_aspa = framed.type == PduType::aspa;
  bgp::Reader reader(framed.wire.subspan(4));
  if (reader.u32() != framed.wire.size()) {
    // Nothing says where the next PDU begins.
    if (version_ < (is_aspa ? 2 : 1)) return report(fault.report, framed.wire, now);
    return switch_version(is_aspa ? 1 : 0, fault.report.text, now);
  }
  transfer_->note_fault(fault.report.text);
  if (!is_aspa) return;
  // Any other ASPA of this customer, old or new, may lack a provider that this one named.
  if (auto error = transfer_->discard_aspa(reader.u32())) give_up_transfer(*error, framed.wire, now);
}

void Client::receive(Framed framed, Time now) {
  // An Error Report is never answered with one (RFC 8210 section 5.11).
  if (framed.type == PduType::error_report) {
    const auto* error = std::get_if<ErrorReport>(&framed.pdu);
    return error != nullptr ? handle_error(*error, framed.version, now)
                            : fail("received a malformed Error Report", now);
  }
  if (!negotiated_ && std::holds_alternative<SerialNotify>(framed.pdu)) return;  // RFC 8210 section 7
  if (!check_version(framed, now)) return;
  const auto* fault = std::get_if<Fault>(&framed.pdu);
  if (fault != nullptr && transfer_ && (framed.type == PduType::aspa || framed.type == PduType::router_key))
    return skip_record(framed, *fault, now);
  std::visit(
      [&]<typename Kind>(Kind& pdu) {
        if constexpr (!std::is_same_v<Kind, ErrorReport>) handle(std::move(pdu), framed.wire, now);
      },
      framed.pdu);
}

bool Client::check_version(const Framed& framed, Time now) {
  if (!negotiated_ && framed.version < version_) {
    if (incremental_) {  // Serial numbers mean nothing in another version.
      switch_version(framed.version, "the cache answered with a lower version", now);
      return false;
    }
    actions_.emplace_back(action::Problem{
        fmt::format("the cache answered version {} with version {}; using that", version_, framed.version)});
    version_ = framed.version;
  }
  if (framed.version != version_) {
    report({negotiated_ ? ErrorCode::unexpected_version : ErrorCode::unsupported_version,
            fmt::format("a PDU has version {} in a session of version {}", framed.version, version_)},
           framed.wire, now);
    return false;
  }
  negotiated_ = true;
  silent_closes_ = 0;
  // Now that the cache answers at all, the silence may have had nothing to do with the version.
  if (const auto doubted = std::exchange(doubted_version_, std::nullopt); doubted && *doubted > version_) {
    position_.reset();
    switch_version(*doubted, "the cache answers again", now);
    return false;
  }
  return true;
}

void Client::handle(const SerialNotify& notify, Bytes wire, Time now) {
  if (state_ == ClientState::synchronizing) {
    notified_serial_ = notify.serial;
  } else if (position_ && notify.session_id != position_->session_id) {
    report(corrupt("a Serial Notify has another session ID"), wire, now);
  } else if (!position_ || notify.serial != position_->serial) {
    query_when_allowed(now);
  }
}

void Client::handle(const CacheResponse& response, Bytes wire, Time now) {
  if (state_ != ClientState::synchronizing || transfer_)
    return report(corrupt("a Cache Response came unasked"), wire, now);
  if (incremental_ && (!position_ || response.session_id != position_->session_id)) {
    return report(corrupt("a Cache Response has another session ID"), wire, now);
  }
  response_session_ = response.session_id;
  transfer_.emplace(incremental_ ? data_.value_or(Dataset{}) : Dataset{}, settings_.limits, version_);
}

void Client::handle(const CacheReset& /*reset*/, Bytes wire, Time now) {
  if (transfer_ || (state_ == ClientState::synchronizing && !incremental_)) {
    return report(corrupt("a Cache Reset answers no Serial Query"), wire, now);
  }
  position_.reset();
  state_ == ClientState::synchronizing ? query(now) : query_when_allowed(now);
}

void Client::handle(const EndOfData& end, Bytes wire, Time now) {
  if (!transfer_) return report(corrupt("an End of Data came outside a transfer"), wire, now);
  if (end.session_id != response_session_)
    return report(corrupt("an End of Data has another session ID"), wire, now);
  if (incremental_ && position_ && is_older(end.serial, position_->serial)) {
    return report(corrupt("the serial number went backwards"), wire, now);
  }
  auto outcome = std::move(*transfer_).finish();
  if (const auto* error = std::get_if<ErrorReport>(&outcome)) return give_up_transfer(*error, {}, now);
  if (const auto& [count, first] = transfer_->faults(); count != 0) {
    actions_.emplace_back(action::Problem{
        fmt::format("going on despite {} faulty ASPAs or router keys; the first: {}", count, first)});
  }
  transfer_.reset();

  data_ = std::get<Dataset>(outcome);
  position_ = {version_, end.session_id, end.serial};
  worked_version_ = version_;
  probe_again_ = true;  // Each connection opens with our highest version (RFC 8210 section 7).
  if (end.intervals) adopt(*end.intervals);
  if (!std::exchange(current_, true)) current_since_ = now;
  state_ = ClientState::synchronized;
  transfer_timer_ = flush_timer_ = Time::max();
  expire_timer_ = now + Seconds(intervals_.expire);
  // A refresh that came after the expiry would leave a gap.
  step_timer_ = now + Seconds(intervals_.refresh < intervals_.expire ? intervals_.refresh
                                                                     : (intervals_.expire + 1) / 2);
  actions_.emplace_back(action::Publish{data_});
  if (notified_serial_ && is_older(end.serial, *notified_serial_)) query_when_allowed(now);
}

// RFC 8210 section 6. An expiry below its minimum is honoured too: data must not be kept past it.
void Client::adopt(const Intervals& offered) {
  if (offered.refresh != 0) intervals_.refresh = std::min(offered.refresh, 86400U);
  if (offered.retry != 0) intervals_.retry = std::min(offered.retry, 7200U);
  if (offered.expire != 0) intervals_.expire = std::min(offered.expire, 172800U);
}

void Client::handle(const OldAspa& /*aspa*/, Bytes /*wire*/, Time now) {
  switch_version(1, "the cache sends an older draft of the ASPA PDU", now);
}

void Client::handle(const Fault& fault, Bytes wire, Time now) { report(fault.report, wire, now); }

void Client::handle_error(const ErrorReport& report, std::uint8_t version, Time now) {
  const std::string text =
      "received " + to_string(report.code) + (report.text.empty() ? "" : ": " + report.text);
  const bool about_version =
      report.code == ErrorCode::unsupported_version || report.code == ErrorCode::unexpected_version;
  if (!negotiated_ && version_ > 0 && (about_version || version < version_)) {
    // The error should have the cache's highest version, but FORT 1.5 sends it in version 0.
    return switch_version(version_ - 1, text, now);
  }
  const Seconds retry(intervals_.retry);
  if (report.code == ErrorCode::no_data_available) {
    actions_.emplace_back(action::Problem{text});
    state_ = ClientState::no_data;
    negotiated_ = true;
    current_ = false;
    position_.reset();  // It has lost its state, so only a Reset Query will do (RFC 8210 section 8.4).
    transfer_.reset();
    transfer_timer_ = Time::max();
    step_timer_ = now + retry;
  } else if (report.code == ErrorCode::unsupported_version) {
    actions_.emplace_back(action::Problem{text});
    probe_again_ = true;
    hang_up(now + retry);
  } else if (report.code == ErrorCode::cache_restart && version_ >= 2) {
    negotiated_ = true;
    disconnected(text, now);
  } else if (report.code == ErrorCode::cache_shutdown && version_ >= 2) {
    actions_.emplace_back(action::Problem{text});
    flush();
    hang_up(now + Seconds(settings_.intervals.retry));
  } else {
    fail(text, now);
  }
}

}  // namespace pathseal::rtr
