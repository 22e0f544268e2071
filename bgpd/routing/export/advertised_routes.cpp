#include "bgpd/routing/export/advertised_routes.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kVersionsPerSweep = 32768;

}  // namespace

void AdvertisedRoutes::assign(bgp::PrefixId id, std::span<const Version> versions) {
  const auto old = this->versions(id);
  for (const Version& version : versions) sets_.retain(version.holders);
  for (const Version& version : old) sets_.release(version.holders);
  if (old.size() > 1 && versions.size() <= 1) {
    free_lists_.push_back(singles_[id].fingerprint_low);
    lists_[free_lists_.back()] = std::vector<Version>();
  }
  if (versions.empty()) return held_.erase(id);
  held_.insert(id);
  while (id >= singles_.size()) singles_.emplace_back();
  if (versions.size() == 1) {
    singles_[id] = versions[0];
    return;
  }
  if (old.size() <= 1) {
    if (free_lists_.empty()) {
      free_lists_.push_back(static_cast<std::uint32_t>(lists_.size()));
      lists_.emplace_back();
    }
    singles_[id] = {.fingerprint_low = free_lists_.back()};
    free_lists_.pop_back();
  }
  lists_[singles_[id].fingerprint_low].assign(versions.begin(), versions.end());
}

bool AdvertisedRoutes::holds(SessionSlot session, bgp::PrefixId id) const {
  return std::ranges::any_of(
      versions(id), [&](const Version& version) { return sets_.contains(version.holders, session); });
}

// The lowest slot keeps the sets short.
SessionSlot AdvertisedRoutes::add_session() {
  if (free_slots_.empty()) return slot_limit_++;
  const auto slot = static_cast<SessionSlot>(free_slots_.next_around(0));
  free_slots_.erase(slot);
  return slot;
}

void AdvertisedRoutes::sweep() {
  if (!has_work()) return;
  if (swept_.empty()) {
    swept_ = std::exchange(ended_, {});
    sweep_cursor_ = 0;
  }
  sets_.collect();
  const SessionSet gone = sets_.of(swept_);
  std::vector<Version> kept;
  for (std::size_t done = 0; done < kVersionsPerSweep; ++sweep_cursor_) {
    sweep_cursor_ = held_.next_word(sweep_cursor_);
    if (sweep_cursor_ == IdSet::kNoWord) {
      for (const SessionSlot slot : std::exchange(swept_, {})) free_slots_.insert(slot);
      return;
    }
    IdSet::for_each_in(sweep_cursor_, held_.word(sweep_cursor_), [&](bgp::PrefixId id) {
      kept.clear();
      for (Version version : versions(id)) {
        version.holders = sets_.without(version.holders, gone);
        if (version.holders != SessionSet::none) kept.push_back(version);
        ++done;
      }
      assign(id, kept);
    });
  }
}

}  // namespace pathseal::daemon
