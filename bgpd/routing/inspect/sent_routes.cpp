#include "bgpd/routing/inspect/sent_routes.hpp"

namespace pathseal::daemon {

SentRoutes::SentRoutes(RoutingInstance& instance, AdjRibOut& rib_out)
    : instance_(&instance), rib_out_(&rib_out) {
  std::erase_if(rib_out.taps, [](const auto& tap) { return tap.expired(); });
  rib_out.taps.push_back(tap_);
}

bool SentRoutes::is_ready() const {
  const AdjRibOut::Dump& dump = rib_out_->dump;
  return !dump.order && dump.end_markers.empty() && !rib_out_->group->is_outdated &&
         !instance_->is_in_commit();
}

void SentRoutes::take_changes(IdSet& pending, Time now) {
  constexpr std::chrono::milliseconds kRetryInterval{500};
  pending.merge(tap_->sent);
  watched_.merge(tap_->sent);
  tap_->sent.clear();
  if (now < next_retry_) return;
  pending.merge(put_off_);
  put_off_.clear();
  next_retry_ = now + kRetryInterval;
}

std::uint64_t SentRoutes::take_settled(std::size_t index, std::uint64_t bits) {
  RouteTable& table = instance_->table;
  const Changes& changes = table.changes();
  const UpdateGroup& group = *rib_out_->group;
  std::uint64_t unsettled = 0;
  for (const IdSet* set : {&changes.any_path, &changes.state, &changes.kernel_answered, &group.changed.ids,
                           &group.reconsidered.ids, &rib_out_->backlog.ids})
    unsettled |= set->word(index);
  const auto is_dead = [&](const bgp::Path& path) { return table.source(path).state == Source::State::dead; };
  IdSet::for_each_in(index, table.has_dead_paths() ? bits & ~unsettled : 0, [&](PrefixId id) {
    if (std::ranges::any_of(table.paths(id), is_dead)) unsettled |= IdSet::bit(id);
  });
  put_off_.set_word(index, (put_off_.word(index) & ~bits) | (bits & unsettled));
  return bits & ~unsettled;
}

std::vector<Outgoing> SentRoutes::routes(PrefixId id) const {
  if (!instance_->exporter.holds(*rib_out_, id)) return {};
  return instance_->export_rules.outgoing(rib_out_->settings, id, rib_out_->neighbor.get());
}

}  // namespace pathseal::daemon
