#include "p256/table_cache.hpp"

namespace pathseal::bgpsec::p256 {
namespace {

// A key earns its table by having cost more than the table does, and must earn it again once it has lost
// it. So no pattern of use makes the cache much slower than none.
constexpr std::size_t kSignaturesToEarn = 5;

}  // namespace

void TableCache::look_up(std::span<KeyUse> uses) {
  const std::lock_guard lock(mutex_);
  std::size_t granted = 0;
  for (KeyUse& use : uses) {
    if (const auto found = index_.find(use.key->point()); found != index_.end()) {
      held_.splice(held_.begin(), held_, found->second);
      use.table = found->second->table;
      continue;
    }
    std::uint8_t& count = counts_[Hash()(use.key->point()) % counts_.size()];
    use.deserves_table = count + use.signatures >= kSignaturesToEarn && granted < capacity_;
    count = static_cast<std::uint8_t>(
        use.deserves_table ? 0 : std::min(count + use.signatures, kSignaturesToEarn));
    if (use.deserves_table) ++granted;
  }
}

void TableCache::keep(std::span<const KeyUse> uses) {
  const std::lock_guard lock(mutex_);
  for (const KeyUse& use : uses) {
    if (!use.deserves_table || index_.contains(use.key->point())) continue;
    if (held_.size() == capacity_) {
      index_.erase(held_.back().point);
      held_.pop_back();
    }
    held_.push_front({use.key->point(), use.table});
    index_.emplace(use.key->point(), held_.begin());
  }
}

std::size_t TableCache::memory_used() const {
  const std::lock_guard lock(mutex_);
  return held_.size() * sizeof(HotTable);
}

}  // namespace pathseal::bgpsec::p256
