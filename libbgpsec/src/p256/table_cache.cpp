#include "p256/table_cache.hpp"

namespace pathseal::bgpsec::p256 {
namespace {

// The list's node, the index's slot and the allocator's share.
constexpr std::size_t kBookkeeping = 320;
// So that a few wide tables cannot push all others out.
constexpr std::size_t kLeastTables = 8;

std::size_t size_of(std::size_t tier) { return kTiers.at(tier).shape.entries() * sizeof(Entry); }

}  // namespace

// It is aligned by hand, since aligned allocations fragment the heap to twice the cap.
Table Table::make(std::size_t tier) {
  std::size_t room = size_of(tier) + alignof(Entry);
  const auto block = std::make_shared_for_overwrite<std::byte[]>(room);  // NOLINT(*-avoid-c-arrays)
  void* place = block.get();
  auto* entries = static_cast<Entry*>(std::align(alignof(Entry), size_of(tier), place, room));
  std::uninitialized_default_construct_n(entries, kTiers.at(tier).shape.entries());
  return {{block, entries}, tier};
}

std::size_t TableCache::tier_earned_by(std::size_t uses) const {
  std::size_t tier = kTiers.size() - 1;
  while (tier != 0 && (uses < kTiers.at(tier).uses || size_of(tier) > cap_ / kLeastTables)) --tier;
  return tier;
}

void TableCache::look_up(std::span<KeyUse> uses) {
  const std::lock_guard lock(mutex_);
  for (KeyUse& use : uses) {
    const auto found = index_.find(use.key->point());
    if (found == index_.end()) {
      use.table = Table::make(tier_earned_by(use.signatures));
      use.is_new = true;
      continue;
    }
    Held& held = *found->second;
    held_.splice(held_.begin(), held_, found->second);
    const std::size_t tier = tier_earned_by(held.uses += use.signatures);
    use.is_new = tier > held.table.tier;
    use.table = use.is_new ? Table::make(tier) : held.table;
    if (use.is_new) held.uses = 0;
  }
}

void TableCache::drop(std::list<Held>::iterator held) {
  used_ -= size_of(held->table.tier) + kBookkeeping;
  index_.erase(held->point);
  held_.erase(held);
}

void TableCache::keep(std::span<const KeyUse> uses) {
  const std::lock_guard lock(mutex_);
  for (const KeyUse& use : uses) {
    const std::size_t size = size_of(use.table.tier) + kBookkeeping;
    if (!use.is_new || size > cap_) continue;
    if (const auto found = index_.find(use.key->point()); found != index_.end()) {
      if (found->second->table.tier >= use.table.tier) continue;
      drop(found->second);
    }
    while (used_ + size > cap_) drop(std::prev(held_.end()));
    held_.push_front({use.key->point(), use.table, use.signatures});
    index_.emplace(use.key->point(), held_.begin());
    used_ += size;
  }
}

std::size_t TableCache::memory_used() const {
  const std::lock_guard lock(mutex_);
  return used_;
}

}  // namespace pathseal::bgpsec::p256
