// The routes that we originate: configured prefixes, and aggregates while they have a contributor.
#pragma once

#include <map>
#include <set>

#include "bgpd/engine/importer.hpp"

namespace pathseal::daemon {

class LocalRoutes {
 public:
  LocalRoutes(const Config& config, RouteTable& table, Importer& importer);

  /// Announces and withdraws the aggregates whose contributors have changed.
  void update_aggregates();
  [[nodiscard]] bool has_work() const { return !changed_.empty(); }
  /// Whether a summary-only aggregate stands in for the prefix.
  [[nodiscard]] bool suppresses(const Prefix& prefix) const {
    return !summaries_.empty() && prefix.length() > 0 &&
           summaries_.covers(Prefix(prefix.address(), prefix.length() - 1U));
  }
  /// What `default-originate` sends. It is in no entry.
  [[nodiscard]] const bgp::Path& default_route(Family family) const { return default_routes_[family]; }

 private:
  /// How many best routes under an aggregate have each ORIGIN.
  using Contributors = std::array<std::size_t, 3>;

  void on_best_changed(const Prefix& prefix, std::optional<bgp::Origin> before,
                       std::optional<bgp::Origin> after);
  void originate(const Prefix& prefix, std::uint32_t path_id, bgp::AttributesId attributes);

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  std::shared_ptr<Neighbor> self_;
  PerFamily<SourceId> sources_;
  bgp::AttributesRef plain_;
  PerFamily<bgp::Path> default_routes_;
  std::map<Prefix, Contributors> aggregates_;
  PerFamily<std::set<std::uint8_t>> aggregate_lengths_;
  bgp::PrefixCover summaries_;
  std::set<Prefix> changed_;
};

}  // namespace pathseal::daemon
