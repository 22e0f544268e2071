// The RIB: Adj-RIB-In and Loc-RIB in one table, with everything that its paths refer to.
//
// A path is 24 bytes of handles: to its source, to its attributes before and after import, and to its
// signatures. Every change to a path goes through this class, which keeps the reference counts and route
// counts true, runs the decision process, and records the prefix for the listeners.
#pragma once

#include "bgpd/routing/fib/next_hop_tracker.hpp"
#include "bgpd/routing/rib/rib_listener.hpp"
#include "pathseal/bgpsec/validation.hpp"

namespace pathseal::daemon {

/// A received BGPsec_PATH. Workers read the constant fields; the rest belongs to the routing thread.
struct Signatures {
  enum class Check : std::uint8_t { wanted, running, done };
  /// What import would make of the path if it were valid.
  struct Prospect {
    bool is_usable = false;
    bgp::AttributeSummary attributes = {};
    std::uint32_t igp_metric = 0;
  };

  Signatures(bgp::Bytes path, Asn sent_to, Asn trusted = 0)
      : value(bgp::to_buffer(path)), receiver(sent_to), trusted_confederation(trusted) {}

  [[nodiscard]] bgpsec::SignedRoute route(const Prefix& prefix) const {
    return {prefix, value, receiver, trusted_confederation};
  }

  const bgp::Buffer value;
  const Asn receiver;
  const Asn trusted_confederation;
  bgpsec::Verdict verdict;
  Check check = Check::wanted;
  /// Only orders the checks, and so may be out of date.
  std::optional<Prospect> prospect;
  /// Counts the checks begun, so that only the verdict of the latest is believed.
  std::uint32_t ticket = 0;
};

/// A newer version of a path. The path stays in use until these signatures have their verdict.
struct Replacement {
  bgp::AttributesRef received;
  std::shared_ptr<Signatures> signatures;
  /// It takes over then, even without a verdict.
  Time deadline;
};

/// Whether the policy has to wait for the path's BGPsec verdict. Until then it sees the entry without the
/// path.
inline bool awaits_verdict(const bgp::PolicyChain& policy, const bgp::Path& path) {
  return policy.tests().bgpsec && path.validation.bgpsec == bgp::BgpsecState::pending;
}

class RouteTable {
 public:
  explicit RouteTable(bgp::KeyedHash hash);

  bgp::AttributeStore& attributes() { return attributes_; }
  [[nodiscard]] const bgp::AttributeStore& attributes() const { return attributes_; }
  [[nodiscard]] const bgp::KeyedHash& hash() const { return hash_; }
  [[nodiscard]] const bgp::Rib& rib() const { return rib_; }
  [[nodiscard]] const Source& source(SourceId id) const { return *sources_[id]; }
  [[nodiscard]] const Source& source(const bgp::Path& path) const { return *sources_[path.source]; }
  [[nodiscard]] const IdSet& ids_of(Family family) const { return ids_of_[family]; }
  /// The default routes always have entries, because we can announce one without holding it.
  static PrefixId default_route_id(Family family) { return static_cast<PrefixId>(family); }
  /// The size of the attributes and signatures of a path, as if nothing were shared. With a replacement it is
  /// the larger of the two, since the neighbor has sent only one path and must not hit its limit for our
  /// waiting.
  [[nodiscard]] std::size_t octets_of(const bgp::Path& path) const;
  /// Null for an unsigned path.
  [[nodiscard]] const std::shared_ptr<Signatures>& signatures(const bgp::Path& path) const {
    return bgpsec_slots_[slot_of(path)].signatures;
  }
  [[nodiscard]] bool is_signed(const bgp::Path& path) const { return has_bgpsec(path) && signatures(path); }
  /// It is signed, or its replacement is.
  static bool has_bgpsec(const bgp::Path& path) { return (path.signatures & kSlotBit) != 0; }
  /// When it came or last changed, in seconds since 1970. 0 if the clock was not set then.
  [[nodiscard]] std::uint32_t received_at(const bgp::Path& path) const {
    const std::uint32_t stamp = has_bgpsec(path) ? bgpsec_slots_[slot_of(path)].stamp : path.signatures;
    return stamp == 0 ? 0 : kFirstSecond + stamp;
  }
  /// What paths get as their time from now on.
  void set_wall_clock(std::time_t now) {
    stamp_ = now > kFirstSecond && now - kFirstSecond < kSlotBit
                 ? static_cast<std::uint32_t>(now - kFirstSecond)
                 : 0;
  }
  [[nodiscard]] std::uint32_t wall_clock() const { return stamp_ == 0 ? 0 : kFirstSecond + stamp_; }
  /// Null unless one is waiting.
  [[nodiscard]] const Replacement* replacement(const bgp::Path& path) const {
    return bgpsec_slots_[slot_of(path)].replacement.get();
  }
  [[nodiscard]] bool is_usable(const bgp::Path& path) const {
    return path.accepted != bgp::kNoAttributes &&
           path.validation.next_hop != bgp::NextHopState::unreachable &&
           source(path).state != Source::State::dead;
  }
  /// Of an accepted path. The community counts only where we have offered long-lived graceful restart.
  [[nodiscard]] bool is_long_lived_stale(const bgp::Path& path) const {
    return attributes_.summary(path.accepted).llgr_stale &&
           source(path).neighbor->config->long_lived_time != Seconds(0);
  }
  /// Without a host, every next hop counts as reachable. The paths' states stay for a revalidation to change.
  void track_next_hops(const HostView* host, ResolveOptions options);
  NextHopTracker& next_hops() { return next_hops_; }
  [[nodiscard]] const NextHopTracker& next_hops() const { return next_hops_; }
  /// Of an accepted path. Most routes of our own have none.
  [[nodiscard]] std::optional<ScopedNextHop> next_hop_of(const bgp::Path& path) const;
  /// Of an accepted path, while next hops are tracked. The result lasts until the next call.
  [[nodiscard]] const Resolution& resolve(const bgp::Path& path) const {
    return next_hops_.resolve(next_hop_of(path).value_or(ScopedNextHop()));
  }
  [[nodiscard]] bgp::NextHopState state_of(const ScopedNextHop& hop) const {
    return !next_hops_.is_on() || next_hops_.resolve(hop).reachable ? bgp::NextHopState::reachable
                                                                    : bgp::NextHopState::unreachable;
  }
  /// A route whose next hop leads over the route itself is a loop.
  [[nodiscard]] bgp::NextHopState state_of(const ScopedNextHop& hop, const Prefix& prefix) const {
    return next_hops_.resolves_via_bgp() && next_hops_.resolve(hop).passes(prefix)
               ? bgp::NextHopState::unreachable
               : state_of(hop);
  }
  /// By the name of the neighbor, for those that may have paths.
  [[nodiscard]] std::map<std::string, bgp::Sender> senders() const;

  SourceId add_source(Source source);
  void set_sender(SourceId id, const bgp::Sender& sender) { sources_[id]->sender = sender; }
  void set_link(SourceId id, const Link& link);
  void make_stale(SourceId id) { sources_[id]->state = Source::State::stale; }
  /// Its paths have to go through import again.
  void make_long_lived(SourceId id) { sources_[id]->long_lived = true; }
  /// Its paths stop counting at once, and `sweep` removes them.
  void kill_source(SourceId id);
  [[nodiscard]] bool has_dead_paths() const { return dead_paths_ != 0; }
  /// Removes dead paths from about `count` entries.
  void sweep(std::size_t count);

  PrefixId find_or_add(const Prefix& prefix);
  /// For a prefix that gets no path. Its entry goes once no listener pins it.
  PrefixId find_or_add_empty(const Prefix& prefix);
  std::span<bgp::Path> paths(PrefixId id) { return rib_[id].paths(); }
  bgp::Path* find_path(PrefixId id, const Neighbor& neighbor, std::uint32_t path_id);
  /// The new path is rejected until `set_outcome` says otherwise.
  bgp::Path& add_path(PrefixId id, SourceId source, std::uint32_t path_id);
  /// Returns whether the new source would change the outcome of selection or export.
  bool move_path(bgp::Path& path, SourceId source);
  void set_received(PrefixId id, bgp::Path& path, bgp::AttributesId received);
  void set_signatures(bgp::Path& path, std::shared_ptr<Signatures> signatures);
  /// Returns the one that was waiting. Either may be null.
  std::unique_ptr<Replacement> set_replacement(bgp::Path& path, std::unique_ptr<Replacement> replacement);
  /// Records the result of import and selects again. `replaced` says that more than attributes changed.
  void set_outcome(PrefixId id, bgp::Path& path, bgp::AttributesId accepted, bgp::Validation validation,
                   bool replaced);
  void remove_path(PrefixId id, bgp::Path& path);

  /// For Candidate::first_as.
  [[nodiscard]] Asn neighbor_as(const bgp::Path& path) const {
    const Asn first = attributes_.summary(path.received).first_as;
    return first != 0 ? first : source(path).member_as;
  }
  /// Of an accepted path, without its IGP metric.
  [[nodiscard]] bgp::Candidate candidate_of(const bgp::Path& path) const;
  /// The usable paths of an entry, ready for `decide`. A tag is the index of its path.
  void list_candidates(PrefixId id, std::vector<bgp::Candidate>& candidates) const;

  void decide(std::span<bgp::Candidate> candidates) const { bgp::decide(candidates, decision_); }
  /// The best paths stay as they are until `reselect`.
  void set_decision(bgp::DecisionOptions options) { decision_ = options; }

  /// The path that would be best if there were only those that `counts` accepts, or null.
  template <typename Predicate>
  const bgp::Path* best_among(PrefixId id, std::vector<bgp::Candidate>& scratch, Predicate counts) const {
    const auto paths = rib_[id].paths();
    list_candidates(id, scratch);
    std::erase_if(scratch, [&](const bgp::Candidate& candidate) { return !counts(paths[candidate.tag]); });
    decide(scratch);
    return scratch.empty() ? nullptr : &paths[scratch[0].tag];
  }

  /// For each path of the entry, the step of the decision that removed it.
  [[nodiscard]] std::vector<bgp::Step> steps_lost_at(PrefixId id) const;

  /// After a change of metrics, gateways or the decision's options.
  void reselect(PrefixId id) { select(id, false, best_origin(id)); }

  Changes& changes() { return changes_; }
  /// Tells the listeners of the changes, and forgets them.
  void publish_changes();
  /// Listeners are told, and work, in the order in which they were added.
  void add_listener(RibListener& listener) { listeners_.push_back(&listener); }
  void remove_listener(RibListener& listener);
  void set_details(RibListener& listener, RibListener::Details details);
  [[nodiscard]] std::span<RibListener* const> listeners() const { return listeners_; }
  [[nodiscard]] std::span<RibListener* const> update_listeners() const { return update_listeners_; }
  /// The ORIGIN with which the entry contributes to aggregates, while a listener asks for that.
  [[nodiscard]] std::optional<bgp::Origin> best_origin(PrefixId id) const;
  static constexpr std::uint8_t kMitigationPathId = 0;
  /// A route of our own that competes like a received one.
  static constexpr std::uint8_t kBackupPathId = 5;
  [[nodiscard]] bool is_backup(const bgp::Path& path) const {
    return source(path).sender.kind == bgp::SourceKind::local && path.path_id == kBackupPathId;
  }
  [[nodiscard]] bool is_mitigation(const bgp::Path& path) const {
    return source(path).sender.kind == bgp::SourceKind::local && path.path_id == kMitigationPathId;
  }
  /// Frees the entries that have no path, unless a listener has pinned them.
  void free_empty_entries();
  /// The prefixes that have a path.
  [[nodiscard]] std::size_t prefix_count() const { return prefix_count_; }
  [[nodiscard]] bool has_empty_entries() const { return !empty_.empty(); }

 private:
  /// A path has no room for its time, so `Path::signatures` holds that, in seconds since 2020. With this bit
  /// it is the index of a slot, which then holds the time.
  static constexpr std::uint32_t kSlotBit = 1U << 31U;
  static constexpr std::uint32_t kFirstSecond = 1'577'836'800;

  /// Slot 0 stays empty, for the paths that have no BGPsec.
  struct BgpsecSlot {
    std::shared_ptr<Signatures> signatures;
    std::unique_ptr<Replacement> replacement;
    std::uint32_t stamp = 0;
  };

  static std::uint32_t slot_of(const bgp::Path& path) {
    return has_bgpsec(path) ? path.signatures & ~kSlotBit : 0;
  }
  void stamp(bgp::Path& path) {
    (has_bgpsec(path) ? bgpsec_slots_[slot_of(path)].stamp : path.signatures) = stamp_;
  }
  template <typename Value>
  Value exchange_in_slot(bgp::Path& path, Value BgpsecSlot::* field, Value value);
  void count(const bgp::Path& path, bool add);
  void track(const bgp::Path& path, bool add);
  void touch(PrefixId id, const bgp::Path& path);
  void release_source(SourceId id);
  [[nodiscard]] bgp::NextHopState recursive_state_of(PrefixId id, bgp::Path path, bgp::AttributesId accepted);
  /// How a path fares against the entry's best alone. Both are `none` where the two cannot be compared.
  struct Contest {
    bgp::Step lost_at = bgp::Step::none;
    bgp::Step won_at = bgp::Step::none;
  };
  [[nodiscard]] Contest against_best(PrefixId id, const bgp::Path& path) const;
  void set_best(PrefixId id, const bgp::Path* winner, bool best_touched,
                std::optional<bgp::Origin> origin_before);
  void select(PrefixId id, bool best_touched, std::optional<bgp::Origin> origin_before);

  bgp::KeyedHash hash_;
  bgp::AttributeStore attributes_;
  bgp::Rib rib_;
  /// They never move, and a deque would be slower to index.
  std::vector<std::unique_ptr<Source>> sources_;
  std::vector<SourceId> free_sources_;
  std::deque<BgpsecSlot> bgpsec_slots_;
  std::vector<std::uint32_t> free_bgpsec_slots_;
  PerFamily<IdSet> ids_of_;
  IdSet empty_;
  std::size_t prefix_count_ = 0;
  std::size_t dead_paths_ = 0;
  /// At least the entries that have dead paths, so that a small neighbor's loss needs no walk of the table.
  IdSet unswept_;
  std::size_t sweep_cursor_ = 0;
  std::uint32_t stamp_ = 0;
  bgp::DecisionOptions decision_;
  Changes changes_;
  NextHopTracker next_hops_;
  std::vector<RibListener*> listeners_;
  std::vector<RibListener*> update_listeners_;
  std::vector<RibListener*> origin_listeners_;
  std::vector<bgp::Candidate> candidates_;
};

}  // namespace pathseal::daemon
