// Keeps the Flowspec rules that neighbors hold, and those of the packet filter, in step with the table.
//
// As with routes, a change only sets a bit, and only a difference is sent. Rules are few, so each session
// works them out for itself.
#pragma once

#include "bgpd/routing/export/exporter.hpp"
#include "bgpd/routing/flowspec/flow_table.hpp"

namespace pathseal::daemon {

class FlowExporter final : public RibListener {
 public:
  /// `filter` may be null if no configuration enables it.
  FlowExporter(const Config& config, const RouteTable& routes, FlowTable& table, ExportRules& rules,
               Exporter& exporter, const Holds& holds, PacketFilter* filter)
      : config_(&config),
        routes_(&routes),
        table_(&table),
        rules_(&rules),
        exporter_(&exporter),
        holds_(&holds),
        filter_(filter) {}

  void session_up(const std::shared_ptr<Neighbor>& neighbor) override;
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& ending) override;
  void refresh(const Session& session, Family family) {
    sessions_.at(session.id).refresh_wanted[family] = true;
  }
  void reconfigure() { filter_is_outdated_ = true; }

  /// What a neighbor with a session is to get of the rule.
  std::optional<Outgoing> outgoing(const Neighbor& recipient, FlowId id);
  [[nodiscard]] bool holds(const Session& session, FlowId id) const;

  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return has_work_ || table_->has_changes(); }
  [[nodiscard]] Time next_deadline() const override { return filter_due_; }

 private:
  struct RibOut {
    std::shared_ptr<Neighbor> neighbor;
    IdSet pending = {};
    std::size_t cursor = 0;
    /// By rule: a fingerprint of the attributes that it holds, or 0.
    std::vector<std::uint64_t> sent = {};
    /// They follow what is pending.
    bgp::Buffer end_markers = {};
    PerFamily<bool> refresh_wanted = {};
  };

  void begin_refresh(RibOut& rib_out);
  /// Returns how many rules it has looked at.
  std::size_t send_some(RibOut& rib_out);
  void update_filter(Time now);

  const Config* config_;
  const RouteTable* routes_;
  FlowTable* table_;
  ExportRules* rules_;
  Exporter* exporter_;
  const Holds* holds_;
  PacketFilter* filter_;
  std::map<SessionId, RibOut> sessions_;
  SessionId last_served_ = 0;
  std::uint64_t regroupings_ = 0;
  bool has_work_ = false;
  bool filter_is_outdated_ = true;
  bool filter_has_all_ = false;
  bool filter_awaits_rpki_ = false;
  /// The filter gets no rules before this.
  Time filter_rests_until_;
  Time filter_due_ = bgp::kNever;
};

}  // namespace pathseal::daemon
