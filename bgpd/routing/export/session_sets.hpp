// Sets of sessions, each stored once and named by a small handle.
//
// Most routes go to the same few sets: everyone, or everyone but the sender. So the results of operations are
// remembered, and their cost does not grow with the number of sessions.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <unordered_map>

#include "bgpd/routing/rib/id_set.hpp"
#include "pathseal/bgp/keyed_hash.hpp"

namespace pathseal::daemon {

/// A session's number in the sets. It is reused.
using SessionSlot = std::uint32_t;
enum class SessionSet : std::uint32_t { none };  // NOLINT(performance-enum-size): it is a handle

class SessionSets {
 public:
  explicit SessionSets(bgp::KeyedHash hash) : index_(0, Hash{hash}), records_(1) {}

  SessionSet of(std::span<const SessionSlot> slots);
  SessionSet only(SessionSlot slot);
  SessionSet either(SessionSet left, SessionSet right) {
    if (left == right || right == SessionSet::none) return left;
    return left == SessionSet::none ? right : combine(Operation::either, left, right);
  }
  SessionSet both(SessionSet left, SessionSet right) {
    if (left == right || left == SessionSet::none) return left;
    return right == SessionSet::none ? right : combine(Operation::both, left, right);
  }
  SessionSet without(SessionSet left, SessionSet right) {
    if (left == right || left == SessionSet::none) return SessionSet::none;
    return right == SessionSet::none ? left : combine(Operation::without, left, right);
  }

  [[nodiscard]] std::size_t size(SessionSet set) const { return record(set).size; }
  [[nodiscard]] bool contains(SessionSet set, SessionSlot slot) const {
    const auto words = record(set).words;
    return slot / 64 < words.size() && (words[slot / 64] & IdSet::bit(slot)) != 0;
  }
  template <typename Visit>
  void for_each(SessionSet set, Visit visit) const {
    const auto words = record(set).words;
    for (std::size_t index = 0; index < words.size(); ++index) IdSet::for_each_in(index, words[index], visit);
  }

  /// A set that nobody retains lasts until `collect`.
  void retain(SessionSet set) { ++record(set).references; }
  void release(SessionSet set) {
    if (--record(set).references == 0) suspect(set);
  }
  /// Frees those sets, if there are enough to be worth it.
  void collect();
  [[nodiscard]] std::size_t count() const { return index_.size(); }

 private:
  /// The last word is not 0.
  using Words = std::vector<std::uint64_t>;
  enum class Operation : std::uint8_t { either, both, without };
  struct Record {
    std::span<const std::uint64_t> words;
    std::size_t references = 0;
    std::uint32_t size = 0;
    bool is_suspect = false;
  };
  // Neighbors choose the sets, with their communities.
  struct Hash {
    bgp::KeyedHash hash;
    std::size_t operator()(const Words& words) const;
  };

  Record& record(SessionSet set) { return records_[static_cast<std::size_t>(set)]; }
  [[nodiscard]] const Record& record(SessionSet set) const { return records_[static_cast<std::size_t>(set)]; }
  SessionSet combine(Operation operation, SessionSet left, SessionSet right);
  SessionSet intern_scratch();
  void suspect(SessionSet set);

  std::unordered_map<Words, SessionSet, Hash> index_;
  std::vector<Record> records_;
  std::vector<SessionSet> free_;
  /// Those that have been without a reference since the last collection.
  std::vector<SessionSet> suspects_;
  std::array<boost::unordered_flat_map<std::uint64_t, SessionSet>, 3> results_;
  std::vector<SessionSet> singles_;
  Words scratch_;
};

}  // namespace pathseal::daemon
