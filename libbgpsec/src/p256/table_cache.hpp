// The tables of the keys that were used last, under a memory cap. Threads share it.
//
// Most of the cost of a key's first signature is the doublings that also make its smallest table, so every
// key gets one. It gets a larger one once its signatures have cost several times what that takes to build,
// and starts again if it loses its table. So no pattern of use makes the cache much slower than none.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <list>
#include <mutex>

#include "p256/kernel.hpp"

namespace pathseal::bgpsec::p256 {

struct Tier {
  Shape shape;
  /// The signatures that earn it.
  std::size_t uses;
};

/// 1, 16 and 384 KiB.
constexpr std::array<Tier, 3> kTiers{{{{4, 2, 32}, 0}, {{7, 4, 10}, 80}, {{11, 6, 4}, 3000}}};

struct Table {
  /// Uninitialised.
  static Table make(std::size_t tier);

  std::shared_ptr<Entry> entries;
  std::size_t tier = 0;
};

/// One key's part in a batch.
struct KeyUse {
  const PublicKey* key = nullptr;
  std::size_t signatures = 0;
  /// The cache's answer.
  Table table = {};
  /// The caller has to fill the table, and then to `keep` it.
  bool is_new = false;
};

class TableCache {
 public:
  explicit TableCache(std::size_t memory) : cap_(memory) {}

  void look_up(std::span<KeyUse> uses);
  void keep(std::span<const KeyUse> uses);
  [[nodiscard]] std::size_t memory_used() const;

 private:
  struct Held {
    PublicKey::Point point;
    Table table;
    /// Since it got this table, or was told to build the next.
    std::size_t uses = 0;
  };
  struct Hash {
    std::size_t operator()(const PublicKey::Point& point) const {
      return std::hash<std::string_view>()(bgp::as_text(point));
    }
  };

  [[nodiscard]] std::size_t tier_earned_by(std::size_t uses) const;
  void drop(std::list<Held>::iterator held);

  std::size_t cap_;
  mutable std::mutex mutex_;
  std::size_t used_ = 0;
  /// The most recently used first.
  std::list<Held> held_;
  boost::unordered_flat_map<PublicKey::Point, std::list<Held>::iterator, Hash> index_;
};

}  // namespace pathseal::bgpsec::p256
