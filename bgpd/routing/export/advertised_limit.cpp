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

void AdvertisedLimit::advance(AdjRibOut& rib_out, const RouteTable& table, bool is_settled, RouterIo& io) {
  if (phase_ == Phase::normal && !is_unchecked_) return;
  if (phase_ == Phase::withdrawing) {
    rib_out.pending.for_each_word([&](std::size_t index, std::uint64_t bits) {
      const std::uint64_t held = rib_out.advertised.word(index);
      withheld_.set_word(index, withheld_.word(index) | (bits & ~held));
      rib_out.pending.set_word(index, bits & held);
    });
  }
  Session& session = rib_out.neighbor->session.value();
  if (!rib_out.pending.empty() || !is_settled || session.stopping) return;
  if (phase_ == Phase::withdrawing && !withheld_.empty()) {
    rib_out.pending = std::exchange(withheld_, {});
    phase_ = Phase::last_try;
    return;
  }
  phase_ = Phase::normal;
  is_unchecked_ = false;
  if (const auto reason = check_advertised(*rib_out.neighbor, rib_out.count_advertised(table)))
    session.stop(io, *reason);
}

}  // namespace pathseal::daemon
