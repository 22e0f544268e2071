// Puts the Flowspec rules of neighbors, and our own, into the table, and keeps their outcome current.
//
// A rule is evaluated as it comes. A commit or a change of the unicast routes only marks it, for `work`.
#pragma once

#include "bgpd/routing/flowspec/flow_validator.hpp"
#include "bgpd/routing/originate/local_routes.hpp"

namespace pathseal::daemon {

class FlowImporter final : public RibListener {
 public:
  FlowImporter(const Config& config, RouteTable& routes, const Importer& importer, FlowTable& table);

  /// `received` must have an ORIGIN and an AS path.
  void announce(Neighbor& neighbor, const bgp::Flow& flow, bgp::AttributesId received,
                std::uint32_t path_id = 0);
  void withdraw(Neighbor& neighbor, Family family, FlowId id, std::uint32_t path_id = 0);
  void withdraw(Neighbor& neighbor, const bgp::Flow& flow, std::uint32_t path_id = 0);
  void originate(const bgp::Flow& flow, LocalRoutes::Kind kind, const bgp::AttributesView& attributes);
  void withdraw_own(const bgp::Flow& flow, LocalRoutes::Kind kind) { withdraw(*self_, flow, kind); }

  /// Follows the configuration, which has changed.
  void reconfigure();
  /// The rules that wait for evaluation now are part of a commit, as are those that its routes affect.
  void join_commit() { uncommitted_.merge(outdated_); }
  [[nodiscard]] bool is_in_commit() const { return !uncommitted_.empty(); }
  void evaluate_again(const Neighbor& neighbor);
  [[nodiscard]] const FlowValidator& validator() const { return validator_; }

  void routes_changed(const Changes& changes) override { validator_.routes_changed(changes); }
  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return !outdated_.empty() || validator_.has_work(); }

 private:
  void evaluate(FlowId id, bgp::Path& path);

  const Config* config_;
  RouteTable* routes_;
  const Importer* importer_;
  FlowTable* table_;
  IdSet outdated_;
  IdSet uncommitted_;
  std::size_t cursor_ = 0;
  FlowValidator validator_;
  std::shared_ptr<Neighbor> self_;
  std::set<bgp::Flow> configured_;
};

}  // namespace pathseal::daemon
