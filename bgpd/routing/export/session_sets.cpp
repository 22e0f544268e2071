#include "bgpd/routing/export/session_sets.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxSuspects = 4096;
constexpr std::size_t kMaxResults = 16384;

}  // namespace

std::size_t SessionSets::Hash::operator()(const Words& words) const {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-reinterpret-cast): only their bytes are read
  return hash(
      bgp::Bytes(reinterpret_cast<const std::uint8_t*>(words.data()), words.size() * sizeof(words[0])));
}

SessionSet SessionSets::of(std::span<const SessionSlot> slots) {
  scratch_.clear();
  for (const SessionSlot slot : slots) {
    if (slot / 64 >= scratch_.size()) scratch_.resize(slot / 64 + 1);
    scratch_[slot / 64] |= IdSet::bit(slot);
  }
  return intern_scratch();
}

SessionSet SessionSets::only(SessionSlot slot) {
  if (slot >= singles_.size()) singles_.resize(slot + 1);
  if (singles_[slot] == SessionSet::none) singles_[slot] = of({&slot, 1});
  return singles_[slot];
}

SessionSet SessionSets::combine(Operation operation, SessionSet left, SessionSet right) {
  const auto key = static_cast<std::uint64_t>(left) << 32U | static_cast<std::uint32_t>(right);
  const auto [result, is_new] = results_.at(static_cast<std::size_t>(operation)).try_emplace(key);
  if (!is_new) return result->second;
  const auto first = record(left).words;
  const auto second = record(right).words;
  scratch_.assign(first.begin(), first.end());
  scratch_.resize(std::max(first.size(), second.size()));
  for (std::size_t index = 0; index < scratch_.size(); ++index) {
    const std::uint64_t other = index < second.size() ? second[index] : 0;
    if (operation == Operation::either) {
      scratch_[index] |= other;
    } else {
      scratch_[index] &= operation == Operation::both ? other : ~other;
    }
  }
  return result->second = intern_scratch();
}

SessionSet SessionSets::intern_scratch() {
  while (!scratch_.empty() && scratch_.back() == 0) scratch_.pop_back();
  if (scratch_.empty()) return SessionSet::none;
  const auto [entry, is_new] = index_.try_emplace(scratch_);
  if (!is_new) return entry->second;
  if (free_.empty()) {
    free_.push_back(static_cast<SessionSet>(records_.size()));
    records_.emplace_back();
  }
  const SessionSet set = entry->second = free_.back();
  free_.pop_back();
  record(set) = {entry->first};
  for (const std::uint64_t word : scratch_) record(set).size += std::popcount(word);
  suspect(set);
  return set;
}

void SessionSets::suspect(SessionSet set) {
  if (!std::exchange(record(set).is_suspect, true)) suspects_.push_back(set);
}

void SessionSets::collect() {
  if (suspects_.size() < kMaxSuspects &&
      std::ranges::all_of(results_, [](const auto& results) { return results.size() < kMaxResults; }))
    return;
  for (const SessionSet set : std::exchange(suspects_, {})) {
    Record& suspect = record(set);
    suspect.is_suspect = false;
    if (suspect.references != 0) continue;
    scratch_.assign(suspect.words.begin(), suspect.words.end());
    suspect = {};
    index_.erase(scratch_);
    free_.push_back(set);
  }
  for (auto& results : results_) results.clear();
  singles_.clear();
}

}  // namespace pathseal::daemon
