#include "bgpd/routing/export/advertised_limit.hpp"

#include "bgpd/routing/export/adj_rib_out.hpp"
#include "bgpd/routing/limits.hpp"

namespace pathseal::daemon {

bool AdvertisedLimit::admits(Neighbor& neighbor, const PerFamily<std::size_t>& after, RouterIo& io) {
  const auto reason = check_advertised(neighbor, after);
  if (!reason) return true;
  if (Session& session = neighbor.session.value(); phase_ == Phase::last_try && !session.stopping)
    session.stop(io, *reason);
  phase_ = Phase::withdrawing;
  return false;
}

void AdvertisedLimit::advance(AdjRibOut& rib_out, const AdvertisedRoutes& advertised, bool is_settled,
                              RouterIo& io) {
  if (phase_ == Phase::normal && !is_unchecked_) return;
  if (!is_settled) backlog_grew();
  IdSet& backlog = rib_out.backlog.ids;
  if (phase_ == Phase::withdrawing) {
    backlog.for_each([&](PrefixId id) {
      if (advertised.holds(rib_out.slot, id)) return;
      withheld_.insert(id);
      backlog.erase(id);
    });
  }
  Session& session = rib_out.neighbor->session.value();
  if (!backlog.empty() || !is_settled || session.stopping) return;
  const bool is_dumping = !rib_out.dump.chunks.empty();
  if (phase_ == Phase::withdrawing && (!withheld_.empty() || is_dumping)) {
    backlog = std::exchange(withheld_, {});
    phase_ = Phase::last_try;
    return;
  }
  if (is_dumping) return;
  phase_ = Phase::normal;
  is_unchecked_ = false;
  if (const auto reason = check_advertised(*rib_out.neighbor, rib_out.advertised)) session.stop(io, *reason);
}

}  // namespace pathseal::daemon
