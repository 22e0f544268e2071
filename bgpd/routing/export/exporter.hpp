// Adj-RIB-Out.
//
// No route is stored per neighbor: each session has one bit per prefix for "look at this again" and
// one for "it holds this". A session with room in its queue leads a batch of its pending prefixes,
// and every session of the same settings that has them pending too joins that members. Policy and
// encoding then run once, and all share the buffer. A session that does not read joins no members;
// its bits wait for it, and nobody else does.
#pragma once

#include <list>

#include "bgpd/routing/export/adj_rib_out.hpp"
#include "bgpd/routing/export/route_encoder.hpp"

namespace pathseal::daemon {

class Exporter {
 public:
  Exporter(const Config& config, RouterIo& io, RouteTable& table, ExportRules& rules, bgp::KeyedHash hash);

  /// Starts with the whole table, followed by End-of-RIB.
  void add(const std::shared_ptr<Neighbor>& neighbor, Session& session);
  void remove(Session& session);
  /// Follows a change to what UpdateGroupSettings::of reads. Only the routes that differ for it are sent
  /// again.
  void regroup();
  /// Sends everything again, after a change that no settings shows.
  void reconsider(Session& session);
  /// Looks at these prefixes again, for every session.
  void reconsider(const IdSet& ids);
  /// Finds some of the routes that differ under new settings.
  void compare_some();
  [[nodiscard]] bool is_comparing() const { return !comparisons_.empty(); }
  /// RFC 2918 and RFC 7313.
  static void refresh(Session& session, Family family) { session.rib_out->refresh_wanted[family] = true; }
  void send(Session& session, bgp::Buffer message);
  static void sent(Session& session, std::size_t bytes) { session.rib_out->unsent_bytes -= bytes; }
  /// Signs everything again with the new key (RFC 8634 section 3.1).
  void set_signing_key(const std::optional<bgpsec::SigningKey>& key);

  /// Notes the table's changes for each session, and passes them on.
  void distribute_changes();
  /// Passes on the table's changes, and encodes a bounded amount unless `held`. Returns whether more
  /// could be done at once.
  bool work(bool held);
  /// The IDs of one word that some neighbor holds.
  [[nodiscard]] std::uint64_t pinned_word(std::size_t index) const;
  static PerFamily<std::size_t> count_advertised(const Session& session, const RouteTable& table);
  [[nodiscard]] const std::optional<bgpsec::SigningKey>& signing_key() const { return signing_key_; }
  [[nodiscard]] std::uint64_t routes_signed() const { return routes_signed_; }

 private:
  struct Word {
    std::size_t index;
    std::uint64_t bits;
  };
  using Mask = std::vector<std::uint64_t>;  // A word for each word of the batch.

  /// Sessions that have gone from one settings to another, and the prefixes yet to be looked at.
  struct Comparison {
    UpdateGroupSettings before;
    UpdateGroupSettings after;
    std::vector<AdjRibOut*> members = {};
    IdSet left = {};
  };

  // In exporter_changes.cpp.
  void leave_comparison(AdjRibOut& rib_out);
  static void forget_fingerprints(AdjRibOut& rib_out, PrefixId id);
  void compare(Comparison& comparison, PrefixId id);

  /// The members that must not get a route: its sender, and those at its global and link-local next hop. Any
  /// may be null.
  using Excluded = std::array<AdjRibOut*, 3>;
  [[nodiscard]] Excluded find_excluded(const UpdateGroup& group, const Choice& choice) const;

  void join_group(AdjRibOut& rib_out, UpdateGroupSettings settings);
  void leave_group(AdjRibOut& rib_out);
  void distribute_state_changes(UpdateGroup& group);
  void distribute_other_paths(UpdateGroup& group);
  [[nodiscard]] bool has_room(const AdjRibOut& rib_out) const;
  void advance_dump(AdjRibOut& rib_out);
  static void forget_fingerprints(AdjRibOut& rib_out, const IdSet& ids);

  // In exporter_batches.cpp.
  std::size_t run_batch(AdjRibOut& leader);
  void take_batch(AdjRibOut& leader);
  void export_best_paths(std::span<AdjRibOut* const> members);
  void export_all_paths(AdjRibOut& rib_out);
  void mark(Mask& mask, std::span<const Advertisement> advertisements, bool value) const;
  bgp::Buffer encode_withdrawals(const UpdateGroupSettings& settings, const Mask& mask) const;
  void deliver(AdjRibOut& rib_out, std::vector<Slice> slices, std::vector<Unsigned> to_sign = {});
  void flush(AdjRibOut& rib_out);

  const Config* config_;
  RouterIo* io_;
  RouteTable* table_;
  ExportRules* rules_;
  RouteEncoder encoder_;
  bgp::KeyedHash hash_;
  std::optional<bgpsec::SigningKey> signing_key_;
  std::list<UpdateGroup> groups_;
  std::list<Comparison> comparisons_;
  std::vector<std::shared_ptr<AdjRibOut>> sessions_;
  std::size_t next_session_ = 0;
  std::vector<Word> batch_;
  std::uint64_t routes_signed_ = 0;
};

}  // namespace pathseal::daemon
