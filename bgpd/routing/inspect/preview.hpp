// What a configuration would do to the routes that are held now.
//
// The paths of a prefix are copied into a second table that has the new configuration, and the code that
// a commit would run imports, selects and exports them there. The copies then go, so memory stays small.
#pragma once

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

class Preview {
 public:
  Preview(RoutingInstance& running, Config config, RpkiView rpki);

  /// Returns whether there is more to do.
  bool step();
  [[nodiscard]] const PreviewResult& result() const { return result_; }

 private:
  struct Recipient {
    std::shared_ptr<Neighbor> neighbor;
    UpdateGroupSettings before;
    /// Null if the session would end for good.
    std::shared_ptr<Neighbor> twin;
    UpdateGroupSettings after;
  };

  /// The neighbor under the new configuration; null if its routes would go.
  const std::shared_ptr<Neighbor>& twin_of(const std::shared_ptr<Neighbor>& neighbor);
  SourceId twin_source(const Source& source);
  void list_recipients();
  void copy_watched_routes();
  PrefixId copy_entry(PrefixId id);
  PrefixId copy_paths(PrefixId id);
  /// Copies the routes that the next hops of the entry may resolve over, and keeps them.
  void copy_resolving_routes(PrefixId twin);
  void drop_copies(PrefixId twin);
  void compare(std::optional<PrefixId> id, PrefixId twin);
  void compare_own_prefix(const Prefix& prefix);

  RoutingInstance* running_;
  Config config_;
  RpkiView rpki_;
  RouteTable table_;
  Importer importer_;
  LocalRoutes local_;
  ExportRules rules_;

  std::map<std::shared_ptr<Neighbor>, std::shared_ptr<Neighbor>> twins_;
  std::map<std::tuple<const Neighbor*, Family, bool>, SourceId> sources_;
  /// The twins whose stale routes the commit would drop.
  std::set<const Neighbor*> reset_;
  std::vector<Recipient> recipients_;
  bool has_recipients_ = false;
  /// The entries of the second table that `route-exists` or next hops depend on.
  IdSet copied_early_;
  /// The entries of the running table whose paths have been counted.
  IdSet tallied_;
  std::set<Address> next_hops_followed_;
  bgp::PrefixCover aggregated_;
  /// Those that either configuration originates. They come last, when all contributors are known.
  std::set<Prefix> own_;
  PrefixId cursor_ = 0;
  PreviewResult result_;
};

}  // namespace pathseal::daemon
