// A session's Flowspec rules: its UPDATEs, its limit, and what becomes of them when it restarts or refreshes.
#pragma once

#include "bgpd/routing/flowspec/flow_importer.hpp"

namespace pathseal::daemon {

class FlowReceiver final : public RibListener {
 public:
  FlowReceiver(const Config& config, RouteTable& routes, FlowImporter& importer)
      : config_(&config), routes_(&routes), importer_(&importer) {}

  void begin_session(const std::shared_ptr<Neighbor>& neighbor, Time now);
  /// With `may_keep`, the rules stay for as long as graceful restart has agreed.
  void end_session(const std::shared_ptr<Neighbor>& neighbor, bool may_keep, Time now);
  void receive(Neighbor& neighbor, const bgp::Update& update);
  void begin_refresh(const std::shared_ptr<Neighbor>& neighbor, Family family, Time now);
  void end_refresh(Neighbor& neighbor, Family family);
  void drop_stale(Neighbor& neighbor);

  void work(Time now) override;
  [[nodiscard]] Time next_deadline() const override { return deadline_; }

 private:
  void make_stale(const std::shared_ptr<Neighbor>& neighbor, Family family, Time until);
  void drop_stale(Neighbor& neighbor, Family family);

  const Config* config_;
  RouteTable* routes_;
  FlowImporter* importer_;
  /// At least those that have stale rules.
  std::set<std::shared_ptr<Neighbor>> with_stale_;
  Time deadline_ = bgp::kNever;
};

}  // namespace pathseal::daemon
