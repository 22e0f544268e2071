// The routes that we originate, and aggregates while they have a contributor.
#pragma once

#include <map>
#include <set>

#include "bgpd/routing/import/importer.hpp"

namespace pathseal::daemon {

/// Adds what every route of ours has.
bgp::Attributes local_attributes(bgp::Origin origin, bgp::Attributes attributes = {});

/// The route that a mitigation route stands in for.
struct OwnerRoute {
  Prefix prefix;
  bgp::AttributesRef attributes;
  bgp::Validation validation;
  bgp::Sender sender;
};

class LocalRoutes final : public RibListener {
 public:
  /// One prefix can be of several kinds, so each has a path ID. The lowest wins a tie.
  enum Kind : std::uint8_t {
    kMitigation = RouteTable::kMitigationPathId,
    kAnnounced,
    kOriginated,
    kAggregated,
    kRedistributed,
    kBackup = RouteTable::kBackupPathId
  };

  LocalRoutes(const Config& config, RouteTable& table, Importer& importer);

  /// `interface` is that of the next hop, if there is one. Null if the prefix has no room for a path.
  const bgp::Path* originate(const Prefix& prefix, Kind kind, const bgp::AttributesView& attributes,
                             std::uint32_t interface = 0);
  /// As `originate`, for a route that forwards along the owner's path.
  const bgp::Path* originate_mitigation(const Prefix& prefix, const bgp::AttributesView& attributes,
                                        const Prefix& owner_prefix, const bgp::Path& owner);
  /// The prefix must have a mitigation route.
  [[nodiscard]] const OwnerRoute& owner_of(const Prefix& prefix) const { return owners_.at(prefix); }
  /// Whether `originate` or `aggregate` has made it.
  static bool is_configured(const Source& source, const bgp::Path& path) {
    return source.sender.kind == bgp::SourceKind::local &&
           (path.path_id == kOriginated || path.path_id == kAggregated);
  }
  static bool is_announced(const Source& source, const bgp::Path& path) {
    return source.sender.kind == bgp::SourceKind::local && path.path_id == kAnnounced;
  }
  /// Whether someone has chosen its next hop, if it has one.
  static bool is_handmade(const Source& source, const bgp::Path& path) {
    return is_configured(source, path) || is_announced(source, path);
  }
  void withdraw(const Prefix& prefix, Kind kind);
  /// Follows the configuration, which has changed.
  void reconfigure();
  /// Counts contributors for new aggregates, and announces and withdraws those whose contributors have
  /// changed.
  void work(Time now) override;
  [[nodiscard]] bool is_recounting() const { return recount_.has_value(); }
  [[nodiscard]] bool has_work() const override { return recount_ || !changed_.empty(); }
  /// Whether a summary-only aggregate covers the prefix.
  [[nodiscard]] bool is_summarized(const Prefix& prefix) const {
    return is_under(summaries_, prefix) || (recount_ && is_under(recount_->summaries, prefix));
  }
  [[nodiscard]] bool suppresses(const Prefix& prefix) const {
    return is_summarized(prefix) && !unsuppressed_.contains(prefix);
  }
  /// Whether aggregates or mitigations make what becomes of the prefix depend on other prefixes.
  [[nodiscard]] bool depends_on_others(const Prefix& prefix) const;
  /// Has a prefix announced in spite of a summary-only aggregate, or no longer.
  void set_unsuppressed(const Prefix& prefix, bool unsuppressed);
  [[nodiscard]] const std::set<Prefix>& unsuppressed() const { return unsuppressed_; }
  /// What `default-originate` sends. It is in no entry.
  [[nodiscard]] const bgp::Path& default_route(Family family) const { return default_routes_[family]; }

 private:
  /// How many best routes under an aggregate have each ORIGIN.
  using Contributors = std::array<std::size_t, 3>;
  struct AggregateState {
    bgp::Attributes attributes;
    Contributors contributors = {};
  };

  /// A walk that counts contributors anew. Until it ends, the old aggregates stay as they are.
  struct Recount {
    bgp::PrefixCover summaries;
    PrefixId cursor = 0;
    /// The prefixes that the new summaries hide, or no longer hide.
    IdSet affected = {};
  };

  static bool is_under(const bgp::PrefixCover& summaries, const Prefix& prefix) {
    return !summaries.empty() && prefix.length() > 0 &&
           summaries.covers(Prefix(prefix.address(), prefix.length() - 1U));
  }
  void report_change(PrefixId id);
  void begin_recount();
  void recount_some();
  void origin_changed(PrefixId id, std::optional<bgp::Origin> before,
                      std::optional<bgp::Origin> after) override;
  void update_aggregate(const Prefix& prefix);
  SourceId source_for(Family family, std::uint32_t interface);

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  std::shared_ptr<Neighbor> self_;
  std::map<std::pair<Family, std::uint32_t>, SourceId> sources_;
  bgp::AttributesRef plain_;
  PerFamily<bgp::Path> default_routes_;
  std::set<Prefix> originated_;
  std::vector<Aggregate> configured_aggregates_;
  std::optional<Recount> recount_;
  std::map<Prefix, AggregateState> aggregates_;
  PerFamily<std::set<std::uint8_t>> aggregate_lengths_;
  bgp::PrefixCover summaries_;
  std::set<Prefix> unsuppressed_;
  std::map<Prefix, OwnerRoute> owners_;
  std::set<Prefix> changed_;
};

}  // namespace pathseal::daemon
