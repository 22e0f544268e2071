// The tables of the keys that are used most, under a memory cap. Threads share it.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <list>
#include <memory>
#include <mutex>

#include "p256/kernel.hpp"

namespace pathseal::bgpsec::p256 {

using HotTable = std::array<Entry, kHotShape.entries()>;

/// Uninitialised. It is aligned by hand, since aligned allocations fragment the heap to twice the cap.
inline std::shared_ptr<HotTable> make_hot_table() {
  using Block = std::array<std::byte, sizeof(HotTable) + alignof(HotTable)>;
  const std::shared_ptr<Block> block = std::make_unique_for_overwrite<Block>();
  void* place = block->data();
  std::size_t room = block->size();
  return {block, new (std::align(alignof(HotTable), sizeof(HotTable), place, room)) HotTable};
}

/// One key's part in a batch.
struct KeyUse {
  const PublicKey* key = nullptr;
  std::size_t signatures = 0;
  /// The cache's answer: a table, or that the caller should build one and `keep` it, or neither.
  std::shared_ptr<HotTable> table = nullptr;
  bool deserves_table = false;
};

class TableCache {
 public:
  explicit TableCache(std::size_t memory) : capacity_(memory / sizeof(HotTable)) {}

  void look_up(std::span<KeyUse> uses);
  void keep(std::span<const KeyUse> uses);
  [[nodiscard]] std::size_t memory_used() const;

 private:
  struct Held {
    PublicKey::Point point;
    std::shared_ptr<HotTable> table;
  };
  struct Hash {
    std::size_t operator()(const PublicKey::Point& point) const {
      return std::hash<std::string_view>()(bgp::as_text(point));
    }
  };

  std::size_t capacity_;
  mutable std::mutex mutex_;
  /// The most recently used first.
  std::list<Held> held_;
  boost::unordered_flat_map<PublicKey::Point, std::list<Held>::iterator, Hash> index_;
  /// Signatures of keys without a table, by hash. A collision only brings a table early.
  std::vector<std::uint8_t> counts_ = std::vector<std::uint8_t>(std::size_t{1} << 18U);
};

}  // namespace pathseal::bgpsec::p256
