// A BGP neighbor's side of BFD (RFC 5882): which session it wants, and what that session's state means for
// BGP. It belongs to the network thread.
#pragma once

#include "bgpd/model/events.hpp"
#include "bgpd/session/bfd/service.hpp"

namespace pathseal::daemon::bfd {

class Client {
 public:
  explicit Client(Service& service) : service_(&service) {}

  /// `remote` is absent while no session is wanted.
  void update(const NeighborConfig& neighbor, const std::optional<ScopedAddress>& remote);
  /// Our address on a BGP connection, which is the one that the neighbor knows us by.
  void set_local_address(const Address& address) { local_ = address; }
  /// For when that address may be gone. The kernel then chooses one.
  void forget_local_address() { local_.reset(); }
  /// Returns what the operator should hear of.
  std::vector<BfdEvent> take(const ScopedAddress& neighbor, const Status& status);

  /// For a failure under a BGP session that has been up since `established`.
  void session_failed(const Failure& failure, const bgp::Negotiated& session, Time established, Time now);
  void session_ended() { stop_at_ = bgp::kNever; }
  /// Why the BGP session must end now, if it must.
  std::optional<bgp::Stop> take_stop(Time now);

  [[nodiscard]] Time next_deadline() const { return stop_at_; }
  [[nodiscard]] bool is_wanted() const { return request_.has_value(); }
  [[nodiscard]] bool is_up() const { return status_.up; }
  /// RFC 5882 section 4.1.
  [[nodiscard]] bool allows_session(const NeighborConfig& neighbor) const {
    return !neighbor.bfd.enabled || !neighbor.bfd.strict || status_.up || status_.remote_admin_down;
  }

 private:
  Service* service_;
  std::optional<Request> request_;
  std::optional<Address> local_;
  Status status_;
  Time stop_at_ = bgp::kNever;
  std::string stop_reason_;
  bool stops_hard_ = true;
};

}  // namespace pathseal::daemon::bfd
