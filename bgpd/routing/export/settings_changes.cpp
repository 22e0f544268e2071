// After a change of settings, a neighbor gets the routes that differ between the old one and the new.
#include "bgpd/routing/export/exporter.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kWordsPerSlice = 128;

}  // namespace

void Exporter::leave_comparison(AdjRibOut& rib_out) {
  for (Comparison& comparison : comparisons_) {
    if (std::erase(comparison.members, &rib_out) == 0) continue;
    rib_out.pending.merge(comparison.left);
    forget_fingerprints(rib_out, comparison.left);
  }
  comparisons_.remove_if([](const Comparison& comparison) { return comparison.members.empty(); });
}

void Exporter::regroup() {
  // Changes so far are for the old settings to judge, since those describe what the neighbors hold.
  distribute_changes();
  std::list<Comparison> begun;
  for (const auto& rib_out : sessions_) {
    UpdateGroupSettings after =
        UpdateGroupSettings::of(*config_, *rib_out->neighbor, rib_out->neighbor->session.value());
    const UpdateGroupSettings& before = rib_out->group->settings;
    if (after == before) continue;
    leave_comparison(*rib_out);
    auto shared = std::ranges::find_if(
        begun, [&](const Comparison& other) { return other.before == before && other.after == after; });
    if (shared == begun.end()) {
      shared = begun.insert(shared, {before, after});
      for (const Family family : kFamilies) shared->left.merge(table_->ids_of(family));
    }
    shared->members.push_back(rib_out.get());
    leave_group(*rib_out);
    join_group(*rib_out, std::move(after));
  }
  comparisons_.splice(comparisons_.end(), begun);
}

void Exporter::forget_fingerprints(AdjRibOut& rib_out, PrefixId id) {
  const auto sent = rib_out.sent_paths.find(id);
  if (sent == rib_out.sent_paths.end()) return;
  for (AdjRibOut::SentPath& path : sent->second) path.fingerprint = 0;
}

void Exporter::compare(Comparison& comparison, PrefixId id) {
  const auto same = [](const Outgoing& left, const Outgoing& right) {
    return left.path == right.path && left.attributes == right.attributes;
  };
  const auto differs_for = [&](const Neighbor* recipient) {
    return !std::ranges::equal(rules_->outgoing(comparison.before, id, recipient),
                               rules_->outgoing(comparison.after, id, recipient), same);
  };
  const std::vector<Outgoing> common = rules_->outgoing(comparison.after, id, nullptr);
  const bool differs = !std::ranges::equal(rules_->outgoing(comparison.before, id, nullptr), common, same);
  const auto paths = table_->paths(id);
  // A neighbor that is behind holds routes that are not compared here. One may come back just as it was
  // sent, and its fingerprint knows nothing of the settings.
  const bool is_fading = std::ranges::any_of(
      paths, [&](const bgp::Path& path) { return table_->source(path).state == Source::State::dead; });
  for (AdjRibOut* member : comparison.members) {
    if (is_fading || member->pending.contains(id)) forget_fingerprints(*member, id);
  }
  // A route server's client does not get a path that comes from it or leads to it, but the next.
  const bool has_next =
      paths.size() > 1 && (comparison.before.server_client || comparison.after.server_client);
  if (!differs && !has_next) return;
  for (AdjRibOut* member : comparison.members) {
    const auto is_own = [&](const bgp::Path& path) {
      return table_->source(path).neighbor == member->neighbor;
    };
    const auto leads_back = [&](const Outgoing& route) {
      return is_at(route.attributes.next_hop().value(), *member->neighbor);
    };
    const bool is_special = std::ranges::any_of(paths, is_own) || std::ranges::any_of(common, leads_back);
    if (!(is_special ? differs_for(member->neighbor.get()) : differs)) continue;
    member->pending.insert(id);
    forget_fingerprints(*member, id);
  }
}

void Exporter::compare_some() {
  if (comparisons_.empty()) return;
  distribute_changes();
  Comparison& comparison = comparisons_.front();
  for (std::size_t done = 0; done < kWordsPerSlice && !comparison.left.empty(); ++done) {
    const std::size_t index = comparison.left.next_word(0);
    IdSet::for_each_in(index, comparison.left.word(index), [&](PrefixId id) { compare(comparison, id); });
    comparison.left.set_word(index, 0);
  }
  if (comparison.left.empty()) comparisons_.pop_front();
}

}  // namespace pathseal::daemon
