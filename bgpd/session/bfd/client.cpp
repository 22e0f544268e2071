#include "bgpd/session/bfd/client.hpp"

namespace pathseal::daemon::bfd {

namespace {

// FRR replaces its BFD session once BGP is up, and the old one leaves with Down in place of AdminDown. So
// soon after the start of BGP, that packet gives the new session this long to come up (RFC 5882 section 3.1).
constexpr Seconds kSettlingTime{3};

}  // namespace

void Client::update(const NeighborConfig& neighbor, const std::optional<ScopedAddress>& remote) {
  std::optional<Request> wanted;
  if (const Config& config = neighbor.bfd; config.enabled && remote) {
    const int hops = neighbor.ttl_security ? neighbor.hops : kMaxTtl;
    wanted = {*remote, config.multihop, neighbor.source_address ? neighbor.source_address : local_,
              config.multihop ? kMaxTtl + 1 - hops : kMaxTtl, config.settings};
  }
  if (wanted == request_) return;
  if (!wanted || !request_ || wanted->remote != request_->remote || wanted->multihop != request_->multihop) {
    status_ = {};
    stop_at_ = bgp::kNever;
  }
  request_ = wanted;
  service_->set(neighbor.address, std::move(wanted));
}

std::vector<BfdEvent> Client::take(const ScopedAddress& neighbor, const Status& status) {
  std::vector<BfdEvent> events;
  const bool was_up = std::exchange(status_, status).up;
  if (status.failure || (was_up && !status.up))
    events.push_back({neighbor.to_string(), false,
                      status.failure ? status.failure->reason : "the neighbor has shut it down"});
  if (status.up && (status.failure || !was_up)) events.push_back({neighbor.to_string(), true, ""});
  if (status.up || status.remote_admin_down) stop_at_ = bgp::kNever;
  return events;
}

// RFC 5882 section 10.2
void Client::session_failed(const Failure& failure, const bgp::Negotiated& session, Time established,
                            Time now) {
  // BFD may only now notice the restart that this session has followed.
  if (session.graceful_restart && session.graceful_restart->restarted && failure.last_heard < established)
    return;
  const bool may_be_replaced =
      failure.remote_diagnostic == Diagnostic::neighbor_signaled_down && now < established + kSettlingTime;
  if (may_be_replaced && status_.up) return;
  stop_at_ = may_be_replaced ? now + kSettlingTime : now;
  stop_reason_ = failure.reason;
  // Unless BFD knows that forwarding has stopped, long-lived stale routes may stay as a last resort.
  stops_hard_ = !session.long_lived_restart || failure.control_plane_independent;
}

// RFC 9384
std::optional<bgp::Stop> Client::take_stop(Time now) {
  if (now < stop_at_) return std::nullopt;
  stop_at_ = bgp::kNever;
  return bgp::Stop{{bgp::Error::bfd_down}, stop_reason_, stops_hard_};
}

}  // namespace pathseal::daemon::bfd
