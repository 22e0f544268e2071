// What follows the RIB: the exporter, the FIB, our own routes, the defense and the monitoring feeds.
//
// A listener only notes what has changed, mostly as a bit for each prefix. It acts on that in `work`, a slice
// at a time, so that no table walk keeps the routing thread from its next message for long.
#pragma once

#include "bgpd/routing/rib/neighbor.hpp"

namespace pathseal::daemon {

/// The prefixes that have changed since the listeners were last told.
struct Changes {
  IdSet best;
  /// Any accepted path came, went or changed.
  IdSet any_path;
  /// An accepted path kept its attributes, but changed its validation state.
  IdSet state;
  /// Any path, accepted or not, came, went or changed in any way.
  IdSet touched;
  /// The kernel has taken or refused a route that `announce-after-install` asks about.
  IdSet kernel_answered;
  /// Changed by a neighbor during a commit, now or in an earlier turn, and brought up to date with it ahead
  /// of the rest.
  IdSet passes_commit;
  /// They have lost a path with a session that had few. They go ahead of a table that is loading.
  IdSet urgent;

  [[nodiscard]] bool empty() const {
    return any_path.empty() && state.empty() && touched.empty() && kernel_answered.empty() &&
           passes_commit.empty();
  }
  void clear() {
    for (IdSet* set : {&best, &any_path, &state, &touched, &kernel_answered, &passes_commit, &urgent})
      set->clear();
  }
};

/// What must not go out yet, because the table is incomplete or in the middle of a commit.
struct Holds {
  bool announcements = false;
  PerFamily<bool> kernel;
  /// It holds announcements and the kernel too, but for Changes::passes_commit.
  bool commit = false;
  /// Which watched routes exist is not known yet.
  bool regrouping = false;
  /// A walk is under way that may withdraw routes, so their number at a neighbor says little.
  bool unsettled = false;
  /// The start-up wait for RPKI data, which also holds announcements and the kernel.
  bool rpki = false;
  /// Flowspec rules, which import has yet to see after a commit.
  bool flows = false;
};

class RibListener {
 public:
  /// The calls that come for every route, and so only to those who ask for them.
  struct Details {
    bool updates = false;
    bool origins = false;
  };

  RibListener() = default;
  RibListener(const RibListener&) = delete;
  RibListener& operator=(const RibListener&) = delete;
  virtual ~RibListener() = default;

  virtual void routes_changed(const Changes& /*changes*/) {}
  virtual void session_up(const std::shared_ptr<Neighbor>& /*neighbor*/) {}
  virtual void session_down(Neighbor& /*neighbor*/, const bgp::action::SessionDown& /*ending*/) {}

  // With Details::updates.
  virtual void update_received(const Neighbor& /*neighbor*/, bgp::Bytes /*message*/) {}
  /// A path of the neighbor has come, gone or changed.
  virtual void path_changed(PrefixId /*id*/, const Neighbor& /*neighbor*/) {}
  /// With Details::origins: the ORIGIN with which a prefix contributes to aggregates may have changed.
  virtual void origin_changed(PrefixId /*id*/, std::optional<bgp::Origin> /*before*/,
                              std::optional<bgp::Origin> /*after*/) {}

  /// Pinned prefixes keep their IDs with no path left, since a withdrawal is still due. This gives 64 of
  /// them.
  [[nodiscard]] virtual std::uint64_t pinned_word(std::size_t /*index*/) const { return 0; }

  virtual void work(Time /*now*/) {}
  /// Whether `work` could do more at once.
  [[nodiscard]] virtual bool has_work() const { return false; }
  [[nodiscard]] virtual Time next_deadline() const { return bgp::kNever; }
};

}  // namespace pathseal::daemon
