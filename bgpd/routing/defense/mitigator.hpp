// The routes that we originate against a hijack, and the owner's path that they forward along.
//
// We answer a hijacked prefix with its two halves, which win by longest match. A /24 or /48 has no routable
// halves, so we announce the prefix itself. These routes draw the traffic to us, so they exist only while we
// have a path to the real owner, and they change whenever that path does.
//
// Two mitigations can want the same route, so each route counts its users. `max-routes` bounds them all; a
// mitigation that finds no room waits until another ends.
#pragma once

#include "bgpd/routing/defense/echoes.hpp"
#include "bgpd/routing/defense/prefix_queue.hpp"
#include "bgpd/routing/originate/local_routes.hpp"

namespace pathseal::daemon {

class Mitigator {
 public:
  Mitigator(const Config& config, RouteTable& table, LocalRoutes& local, PrefixQueue& queue, Echoes& echoes)
      : config_(&config), table_(&table), local_(&local), queue_(&queue), echoes_(&echoes) {}

  /// Starts, follows or, with a null protection, ends a mitigation. A paused one has no routes.
  MitigationReport update(const Protection* protection, const Prefix& hijacked, Time now,
                          bool paused = false);
  /// Queues the mitigations that depend on the paths of the prefix.
  void route_changed(const Protection& protection, const Prefix& prefix);
  void queue_all() {
    for (const auto& [hijacked, report] : running_) queue_->insert(hijacked);
  }
  [[nodiscard]] bool has_routes(const Prefix& hijacked) const {
    const auto found = running_.find(hijacked);
    return found != running_.end() && !found->second.routes.empty();
  }
  [[nodiscard]] MitigationReport report(const Prefix& hijacked) const { return running_.at(hijacked); }
  [[nodiscard]] bool is_idle() const { return running_.empty(); }
  [[nodiscard]] std::size_t route_count() const { return users_.size(); }
  [[nodiscard]] bool announces(const Prefix& route) const { return users_.contains(route); }

 private:
  /// What it takes to announce a prefix against a hijack. A route that is there already is never replaced.
  enum class Need : std::uint8_t { nothing, unsuppress, originate };
  /// `ours` is what we would originate, if the owner can be reached.
  [[nodiscard]] Need need_for(const Protection& protection, const Prefix& route,
                              const bgp::AttributesView& ours) const;
  [[nodiscard]] bool is_originated(const Prefix& route) const;
  [[nodiscard]] bool waits_behind_ours(const Prefix& route, const bgp::Path& path) const;
  [[nodiscard]] bool may_be_mitigation(const Protection& protection, const Prefix& route,
                                       const bgp::Path& path, const bgp::AttributesView& ours) const;
  [[nodiscard]] std::size_t room_for(const Protection& protection, const Prefix& hijacked) const;
  void announce(const Protection& protection, MitigationReport& mitigation);

  const Config* config_;
  RouteTable* table_;
  LocalRoutes* local_;
  PrefixQueue* queue_;
  Echoes* echoes_;
  std::map<Prefix, MitigationReport> running_;
  /// For each route, how many mitigations want it.
  std::map<Prefix, std::size_t> users_;
  /// The mitigations that wait for max-routes to have room.
  std::set<Prefix> capped_;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
