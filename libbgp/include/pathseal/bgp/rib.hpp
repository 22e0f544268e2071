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
  /// A handle of the owner's to the BGPsec_PATH, or 0.
  std::uint32_t signatures = 0;
  /// Unique within the entry, and never 0: our own ADD-PATH identifier.
  std::uint16_t local_id = 0;
  Validation validation;
  bool best = false;
};

/// A prefix and its paths. Most prefixes have one path, which then needs no allocation.
class Entry {
 public:
  static constexpr std::size_t kMaxPaths = 0xffff;

  Entry() : single_() {}
  Entry(const Entry&) = delete;
  Entry& operator=(const Entry&) = delete;
  ~Entry();

  [[nodiscard]] const Prefix& prefix() const { return prefix_; }
  /// In order of `local_id`. Adding or removing a path invalidates the span.
  std::span<Path> paths() { return {capacity_ == 0 ? &single_ : many_, size_}; }
  [[nodiscard]] std::span<const Path> paths() const { return {capacity_ == 0 ? &single_ : many_, size_}; }
  [[nodiscard]] const Path* best() const {
    const auto all = paths();
    const auto found = std::ranges::find(all, true, &Path::best);
    return found == all.end() ? nullptr : &*found;
  }

  /// Adds a blank path with the lowest free `local_id`. Throws std::length_error beyond kMaxPaths.
  Path& add();
  void remove(const Path& path);

 private:
  friend class Rib;
  void move_to(std::size_t capacity);

  Prefix prefix_;
  std::uint16_t size_ = 0;
  std::uint16_t capacity_ = 0;  // 0 while `single_` is in use.
  union {
    Path single_;
    Path* many_;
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
  struct Index;

  KeyedHash hash_;
  std::vector<std::unique_ptr<std::array<Entry, kBlockSize>>> blocks_;
  std::deque<PrefixId> free_;
  PrefixId id_limit_ = 0;
  std::unique_ptr<Index> index_;
};

}  // namespace pathseal::bgp
