// The messages of a batch, in one buffer from which all its sessions send.
//
// The buffer is a series of runs, each for a set of sessions. A run for most of them costs a step for each
// that is left out, and any other run a step for each that gets it, so the work follows the exceptions.
#pragma once

#include "bgpd/model/session_messages.hpp"
#include "bgpd/routing/export/session_sets.hpp"

namespace pathseal::daemon {

/// The sessions of a batch.
struct Audience {
  SessionSets* sets;
  SessionSet everyone = SessionSet::none;

  [[nodiscard]] bool is_majority(SessionSet set) const { return 2 * sets->size(set) > sets->size(everyone); }
  /// Visits those that are not in a majority, or else those that are in the set.
  template <typename Visit>
  void for_each_exception(SessionSet set, Visit visit) const {
    sets->for_each(is_majority(set) ? sets->without(everyone, set) : set, visit);
  }
};

/// A count for each session of a batch.
class SessionCounts {
 public:
  void add(const Audience& audience, SessionSet set, std::ptrdiff_t count);
  [[nodiscard]] std::size_t of(SessionSlot slot) const;

 private:
  std::ptrdiff_t common_ = 0;
  boost::unordered_flat_map<SessionSlot, std::ptrdiff_t> corrections_;
};

class SharedMessages {
 public:
  /// The run starts where the last one has ended. Runs for majorities should lie together.
  void add_run(const Audience& audience, SessionSet to, std::size_t end);
  /// After the last run.
  void set_buffer(bgp::Buffer messages);
  [[nodiscard]] std::vector<Slice> slices_for(SessionSlot slot) const;

 private:
  struct Run {
    std::size_t begin;
    std::size_t end;
    bool is_sent;
  };

  std::size_t size_ = 0;
  /// For those that are no exception. Neighbors that are sent alike are merged.
  std::vector<Run> common_;
  boost::unordered_flat_map<SessionSlot, std::vector<Run>> exceptions_;
  Slice whole_;
};

}  // namespace pathseal::daemon
