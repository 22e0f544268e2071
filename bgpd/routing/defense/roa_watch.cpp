#include "bgpd/routing/defense/roa_watch.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::chrono::hours kChangeShown{1};
constexpr std::size_t kMaxVrpsNamed = 8;

// Sorted. A VRP within a longer protected prefix is that one's business.
std::vector<rtr::Vrp> vrps_for(const Protection& protection, const rtr::VrpTable& table,
                               const ProtectedSpace& space) {
  std::vector<rtr::Vrp> found = table.covering(protection.prefix);
  std::ranges::sort(found);
  const auto all = table.all();
  for (auto vrp = std::ranges::upper_bound(all, protection.prefix, {}, &rtr::Vrp::prefix);
       vrp != all.end() && protection.prefix.contains(vrp->prefix); ++vrp) {
    if (space.find(vrp->prefix) == &protection) found.push_back(*vrp);
  }
  return found;
}

// Empty if `others` has them all.
std::string name_vrps(std::string_view verb, const std::vector<rtr::Vrp>& vrps,
                      const std::vector<rtr::Vrp>& others) {
  std::vector<rtr::Vrp> only;
  std::ranges::set_difference(vrps, others, std::back_inserter(only));
  std::string text;
  for (const rtr::Vrp& vrp : std::span(only).first(std::min(only.size(), kMaxVrpsNamed)))
    text += (text.empty() ? std::string(verb) + " " : ", ") + vrp.to_string();
  return only.size() > kMaxVrpsNamed ? fmt::format("{} and {} more", text, only.size() - kMaxVrpsNamed)
                                     : text;
}

}  // namespace

void RoaWatch::reconfigure() {
  if (config_->rpki.caches.empty() && config_->rpki.files.empty()) known_.reset();
  if (!known_ || !config_->defense.space) return changes_.clear();
  std::erase_if(changes_, [&](const auto& change) {
    return group_of(config_->defense.find(change.first)) != change.first;
  });
}

void RoaWatch::rpki_changed(const RpkiView& view, Time now) {
  if (!view.loaded) return;
  const auto before = std::exchange(known_, view.data.vrps);
  if (!before || before == known_ || !config_->defense.space) return;
  for (const Protection& protection : config_->defense.space->all()) {
    const auto had = vrps_for(protection, *before, *config_->defense.space);
    const auto has = vrps_for(protection, *known_, *config_->defense.space);
    if (had == has) continue;
    const auto covers = [&](const auto& vrps) {
      return !vrps.empty() && vrps.front().prefix.contains(protection.prefix);
    };
    Change& change = changes_[protection.prefix];
    if (change.type == AlertType::roa_missing && !covers(has)) continue;
    const bool is_missing = covers(had) && !covers(has);
    const std::string removed = name_vrps("removed", had, has);
    const std::string added = name_vrps("added", has, had);
    change = {is_missing ? AlertType::roa_missing : AlertType::roa_changed,
              fmt::format("{}{}{}", removed, removed.empty() || added.empty() ? "" : "; ", added),
              is_missing ? bgp::kNever : now + kChangeShown};
    queue_->insert(protection.prefix);
  }
}

Time RoaWatch::find_faults(const Prefix& prefix, AlertTable::Findings& found, Time now) {
  const auto change = changes_.find(prefix);
  if (change == changes_.end()) return bgp::kNever;
  if (change->second.until <= now) {
    changes_.erase(change);
    return bgp::kNever;
  }
  found[change->second.type].detail = change->second.detail;
  return change->second.until;
}

}  // namespace pathseal::daemon
