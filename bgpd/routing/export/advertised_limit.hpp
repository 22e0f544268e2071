// Holds a session to `max-advertised-prefixes`, without ever sending the excess.
//
// Prefixes go out in no particular order, so when one set of routes takes the place of another, the new
// ones may come first. A batch that would pass the limit is therefore put back, and all that the neighbor
// holds is brought up to date first. Only if a batch passes the limit after that does the session end.
#pragma once

#include "bgpd/routing/export/advertised_routes.hpp"
#include "bgpd/routing/rib/neighbor.hpp"

namespace pathseal::daemon {

class AdvertisedLimit {
 public:
  /// `after` is what the neighbor would hold after a batch that gives it further prefixes.
  bool admits(Neighbor& neighbor, const PerFamily<std::size_t>& after, RouterIo& io);
  /// For before each batch. `is_settled` says that no walk is still to bring withdrawals.
  void advance(AdjRibOut& rib_out, const AdvertisedRoutes& advertised, bool is_settled, RouterIo& io);
  /// The neighbor may hold too many already.
  void limit_changed() { is_unchecked_ = true; }
  /// What has come may be a withdrawal, and so has to go before the last try.
  void backlog_grew() {
    if (phase_ == Phase::last_try) phase_ = Phase::withdrawing;
  }
  [[nodiscard]] bool withholds_routes() const { return phase_ != Phase::normal; }
  [[nodiscard]] bool withholds_dump() const { return phase_ == Phase::withdrawing; }

 private:
  enum class Phase : std::uint8_t { normal, withdrawing, last_try };

  Phase phase_ = Phase::normal;
  bool is_unchecked_ = false;
  IdSet withheld_;
};

}  // namespace pathseal::daemon
