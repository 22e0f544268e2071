// Inbound soft reconfiguration, and revalidation after the RPKI has changed: a sliced walk that runs the
// affected paths through import again. Rejected paths are kept, so it needs no route refresh.
//
// The new data counts at once for routes that arrive. A change that comes during a walk waits for the next
// one, so that no prefix is missed and the walk still ends.
#pragma once

#include <set>

#include "bgpd/routing/import/verification.hpp"

namespace pathseal::daemon {

class Revalidation {
 public:
  Revalidation(const Config& config, RouteTable& table, Importer& importer, Verification& verification)
      : config_(&config), table_(&table), importer_(&importer), verification_(&verification) {}

  void add_rpki_change(const RpkiChange& change);
  void add_neighbor(const std::shared_ptr<Neighbor>& neighbor) { next().neighbors.insert(neighbor); }
  /// All paths within these, whose protection has changed.
  void add_prefixes(std::vector<Prefix> prefixes) {
    next().prefixes.merge(bgp::PrefixCover(std::move(prefixes)));
  }
  void reselect_all() { next().reselects = true; }
  /// What is outstanding now belongs to a commit.
  void mark_commit();

  /// Brings one prefix up to date ahead of the walk.
  void catch_up(PrefixId id);
  /// Does so for a slice of these, and moves them from `waiting` to `done`.
  void catch_up_some(IdSet& waiting, IdSet& done);
  void work();
  [[nodiscard]] bool has_work() const { return walk_ || next_; }
  [[nodiscard]] bool is_in_commit() const {
    return (walk_ && walk_->ends_commit) || (next_ && next_->ends_commit);
  }
  [[nodiscard]] bool has_key_changes() const {
    return (walk_ && !walk_->rpki.keys.empty()) || (next_ && !next_->rpki.keys.empty());
  }
  /// The paths whose states were worked out again because the RPKI changed.
  [[nodiscard]] std::uint64_t count() const { return count_; }

 private:
  struct Walk {
    RpkiChange rpki;
    std::set<std::shared_ptr<Neighbor>> neighbors;
    bgp::PrefixCover prefixes;
    bool reselects = false;
    bool ends_commit = false;
    PrefixId cursor = 0;
  };

  Walk& next() { return next_ ? *next_ : next_.emplace(Walk{}); }
  Effort reimport(PrefixId id, bgp::Path& path);
  Effort reimport_all(PrefixId id);
  Effort revalidate(const Walk& walk, PrefixId id);
  [[nodiscard]] bool is_aspa_affected(const bgp::Path& path, const RpkiChange& change) const;
  [[nodiscard]] bool may_announce_other_origin(PrefixId id) const;

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  Verification* verification_;
  std::optional<Walk> walk_;
  std::optional<Walk> next_;
  std::uint64_t count_ = 0;
  /// Of long attributes, by source and attributes. They last for one slice.
  boost::unordered_flat_map<std::pair<SourceId, bgp::AttributesId>, Screening> screenings_;
  std::size_t catch_up_cursor_ = 0;
};

}  // namespace pathseal::daemon
