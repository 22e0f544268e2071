// The routing table: one entry per prefix, holding every path that was received for it.
//
// Adj-RIB-In is the paths of one source, and Loc-RIB is the best path of each entry. Entries have
// dense IDs, so that sets of prefixes are bit sets and a walk can pause and resume at a number.
#pragma once

#include <deque>

#include "pathseal/bgp/attribute_store.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::bgp {

using PrefixId = std::uint32_t;
using SourceId = std::uint32_t;

struct Path {
  SourceId source = 0;
  /// The sender's ADD-PATH identifier.
  std::uint32_t path_id = 0;
  AttributesId received = kNoAttributes;
  /// The attributes after import policy; kNoAttributes when it rejected the path.
  AttributesId accepted = kNoAttributes;
  /// For the owner, such as a handle to the BGPsec_PATH.
  std::uint32_t signatures = 0;
  /// Unique within the entry, and never 0: our own ADD-PATH identifier.
  std::uint16_t local_id = 0;
  Validation validation;
  bool best = false;
};

/// A prefix and its paths, in half a cache line. Most prefixes have one path and at most 48 bits, and
/// then need no allocation.
class Entry {
 public:
  static constexpr std::size_t kMaxPaths = 0xffff;

  Entry() : single_() {}
  Entry(const Entry&) = delete;
  Entry& operator=(const Entry&) = delete;
  ~Entry();

  [[nodiscard]] Prefix prefix() const {
    if (is_long()) return long_prefix();
    // In a register: reading a word that was stored in pieces would stall.
    std::uint64_t high = 0;
    for (const std::uint8_t octet : head_) high = high << 8U | octet;
    return {Address::from_words(ipv6_ ? Family::ipv6 : Family::ipv4, high << (64 - 8 * kHeadSize), 0),
            length_};
  }
  /// In order of `local_id`. Adding or removing a path invalidates the span.
  std::span<Path> paths() {
    return spilled_ ? std::span(spill_.paths, spill_.size) : std::span(&single_, has_single_ ? 1 : 0);
  }
  [[nodiscard]] std::span<const Path> paths() const {
    return spilled_ ? std::span<const Path>(spill_.paths, spill_.size)
                    : std::span(&single_, has_single_ ? 1 : 0);
  }
  [[nodiscard]] const Path* best() const {
    const auto all = paths();
    if (spilled_ && spill_.best_hint < all.size() && all[spill_.best_hint].best)
      return &all[spill_.best_hint];
    const auto found = std::ranges::find(all, true, &Path::best);
    return found == all.end() ? nullptr : &*found;
  }

  /// Makes it the only best path; null for none. Returns whether that is a change.
  bool set_best(const Path* winner);
  /// Adds a blank path with the lowest free `local_id`. Throws std::length_error beyond kMaxPaths.
  Path& add();
  void remove(const Path& path);

 private:
  friend class Rib;
  static constexpr std::size_t kHeadSize = 6;

  struct Spill {
    Path* paths;
    std::uint16_t size;
    std::uint16_t capacity;
    /// Where the best path was last seen.
    std::uint16_t best_hint;
    std::array<std::uint8_t, 16 - kHeadSize> tail;
  };

  [[nodiscard]] bool is_long() const { return length_ > 8 * kHeadSize; }
  [[nodiscard]] Prefix long_prefix() const;
  /// The entry must have no paths.
  void set_prefix(const Prefix& prefix);
  void reserve(std::size_t capacity);

  std::array<std::uint8_t, kHeadSize> head_{};
  std::uint8_t length_ = 0;
  bool ipv6_ : 1 = false;
  bool spilled_ : 1 = false;
  bool has_single_ : 1 = false;
  bool indexed_ : 1 = false;
  union {
    Path single_;
    Spill spill_;
  };
};

class Rib {
 public:
  explicit Rib(KeyedHash hash);
  Rib(const Rib&) = delete;
  Rib& operator=(const Rib&) = delete;
  ~Rib();

  [[nodiscard]] std::optional<PrefixId> find(const Prefix& prefix) const;
  PrefixId find_or_add(const Prefix& prefix);
  /// Makes looking these up soon afterwards faster: their cache misses overlap here.
  void prefetch(std::span<const Prefix> prefixes) const;
  /// Forgets an entry that has no paths. Its ID will be reused.
  void erase(PrefixId id);

  /// Entries never move. An unused ID has an entry without paths.
  Entry& operator[](PrefixId id) { return (*blocks_[id / kBlockSize])[id % kBlockSize]; }
  const Entry& operator[](PrefixId id) const { return (*blocks_[id / kBlockSize])[id % kBlockSize]; }
  /// Every ID is below this.
  [[nodiscard]] PrefixId id_limit() const { return id_limit_; }
  [[nodiscard]] std::size_t size() const { return id_limit_ - free_.size(); }

 private:
  static constexpr std::size_t kBlockSize = 4096;
  static constexpr std::size_t kLookahead = 32;
  struct Index;

  [[nodiscard]] std::optional<PrefixId> find_hashed(const Prefix& prefix, std::uint64_t hash) const;
  void grow_index();

  KeyedHash hash_;
  std::vector<std::unique_ptr<std::array<Entry, kBlockSize>>> blocks_;
  std::deque<PrefixId> free_;
  PrefixId id_limit_ = 0;
  std::unique_ptr<Index> index_;
};

}  // namespace pathseal::bgp
