#include "bgpd/routing/fib/next_hop_revalidation.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kWordsPerRevalidation = 256;

}  // namespace

void NextHopRevalidation::take_changes() {
  for (const SourceId id : table_->next_hops().take_affected_sources()) {
    const Source& source = table_->source(id);
    source.neighbor->announced.for_each_word([&](std::size_t index, std::uint64_t bits) {
      pending_.set_word(index, pending_.word(index) | (bits & table_->ids_of(source.family).word(index)));
    });
  }
  if (pending_.empty()) table_->next_hops().settle();
}

void NextHopRevalidation::revalidate_all() {
  for (const Family family : kFamilies) pending_.merge(table_->ids_of(family));
  all_changed_ = true;
}

void NextHopRevalidation::revalidate(PrefixId id) {
  bool changed = false;
  for (std::size_t i = table_->paths(id).size(); i-- > 0;) {
    bgp::Path& path = table_->paths(id)[i];
    if (path.accepted == bgp::kNoAttributes) continue;
    const auto hop = table_->next_hop_of(path);
    if (!hop || (!all_changed_ && !table_->next_hops().has_changed(*hop))) continue;
    changed = true;
    const Source& source = table_->source(path);
    if (source.sender.kind == bgp::SourceKind::local ||
        path.validation.next_hop == bgp::NextHopState::blackhole)
      continue;
    bgp::Validation validation = path.validation;
    validation.next_hop = table_->state_of(*hop, table_->rib()[id].prefix());
    const bool was_lost =
        validation != path.validation || validation.next_hop == bgp::NextHopState::unreachable;
    // A restarting neighbor's stale route goes for good, since a lost next hop comes back before its router
    // can forward.
    if (was_lost && source.state == Source::State::stale && !source.neighbor->session) {
      table_->remove_path(id, path);
    } else if (validation != path.validation) {
      table_->set_outcome(id, path, path.accepted, validation, false);
    }
  }
  if (changed) table_->reselect(id);
}

void NextHopRevalidation::routes_changed(const Changes& changes) {
  NextHopTracker& tracker = table_->next_hops();
  if (tracker.resolves_via_bgp())
    changes.any_path.for_each([&](PrefixId id) { tracker.route_changed(table_->rib()[id].prefix()); });
}

void NextHopRevalidation::work(Time /*now*/) {
  if (table_->next_hops().has_work()) {
    table_->next_hops().resolve_indirect();
    take_changes();
  }
  if (pending_.empty()) return;
  for (std::size_t done = 0; done < kWordsPerRevalidation && !pending_.empty(); ++done) {
    const std::size_t index = pending_.next_word_around(cursor_);
    cursor_ = index + 1;
    IdSet::for_each_in(index, pending_.word(index), [this](PrefixId id) { revalidate(id); });
    pending_.set_word(index, 0);
  }
  if (!pending_.empty()) return;
  table_->next_hops().settle();
  all_changed_ = false;
}

}  // namespace pathseal::daemon
