#include "bgpd/routing/export/settings_changes.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kWordsPerSlice = 128;

}  // namespace

void SettingsChanges::begin(AdjRibOut& rib_out, const UpdateGroupSettings& after) {
  abandon(rib_out);
  const UpdateGroupSettings& before = rib_out.group->settings;
  auto shared = std::ranges::find_if(comparisons_, [&](const Comparison& other) {
    return !other.has_begun && other.before == before && other.after == after;
  });
  if (shared == comparisons_.end()) shared = comparisons_.insert(shared, {before, after});
  for (const Family family : kFamilies) shared->left.merge(table_->ids_of(family));
  shared->members.push_back(&rib_out);
}

void SettingsChanges::abandon(AdjRibOut& rib_out) {
  for (Comparison& comparison : comparisons_) {
    if (std::erase(comparison.members, &rib_out) != 0) rib_out.resend(comparison.left);
  }
  comparisons_.remove_if([](const Comparison& comparison) { return comparison.members.empty(); });
}

// For these prefixes, what the old settings give is no longer what the neighbor holds.
void SettingsChanges::routes_changed(const Changes& changes) {
  for (Comparison& comparison : comparisons_) {
    for (AdjRibOut* member : comparison.members) {
      member->pending.merge(changes.any_path);
      member->pending.merge(changes.state);
    }
  }
}

void SettingsChanges::compare(Comparison& comparison, PrefixId id) {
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
    if (is_fading || member->pending.contains(id)) member->forget_fingerprints(id);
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
    member->forget_fingerprints(id);
  }
}

void SettingsChanges::compare_some() {
  if (comparisons_.empty()) return;
  Comparison& comparison = comparisons_.front();
  comparison.has_begun = true;
  for (std::size_t done = 0; done < kWordsPerSlice && !comparison.left.empty(); ++done) {
    const std::size_t index = comparison.left.next_word(0);
    IdSet::for_each_in(index, comparison.left.word(index), [&](PrefixId id) { compare(comparison, id); });
    comparison.left.set_word(index, 0);
  }
  if (comparison.left.empty()) comparisons_.pop_front();
}

}  // namespace pathseal::daemon
