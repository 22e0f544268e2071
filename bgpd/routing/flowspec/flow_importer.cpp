#include "bgpd/routing/flowspec/flow_importer.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kFlowPathsPerSlice = 1024;

}  // namespace

FlowImporter::FlowImporter(const Config& config, RouteTable& routes, const Importer& importer,
                           FlowTable& table)
    : config_(&config),
      routes_(&routes),
      importer_(&importer),
      table_(&table),
      validator_(routes, outdated_),
      self_(std::make_shared<Neighbor>(std::make_shared<const NeighborConfig>())) {
  self_->name = "local";
  reconfigure();
}

void FlowImporter::evaluate(FlowId id, bgp::Path& path) {
  const FlowEntry& entry = (*table_)[id];
  ImportResult result = importer_->evaluate_again(entry.prefix(), path);
  result.validation.next_hop = validator_.find_fault(entry, path).empty() ? bgp::NextHopState::reachable
                                                                          : bgp::NextHopState::unreachable;
  table_->set_outcome(id, path, result.accepted, result.validation);
}

void FlowImporter::announce(Neighbor& neighbor, const bgp::Flow& flow, bgp::AttributesId received,
                            std::uint32_t path_id) {
  FlowspecState& state = neighbor.flowspec[flow.family()];
  const FlowId id = table_->find_or_add(flow);
  if (const auto& destination = (*table_)[id].destination; destination && &neighbor != self_.get())
    validator_.follow(*destination, id);
  state.held.insert(id);
  if (state.stale.contains(id)) --state.counts.stale;
  state.stale.erase(id);
  evaluate(id, table_->set_path(id, state.source.value(), path_id, received));
  table_->select(id);
}

void FlowImporter::withdraw(Neighbor& neighbor, Family family, FlowId id, std::uint32_t path_id) {
  FlowspecState& state = neighbor.flowspec[family];
  const std::optional<Prefix> destination = (*table_)[id].destination;
  if (!state.source || !table_->remove_path(id, *state.source, path_id)) return;
  state.held.erase(id);
  if (state.stale.contains(id)) --state.counts.stale;
  state.stale.erase(id);
  if (destination && table_->paths(id).empty()) validator_.forget(*destination, id);
}

void FlowImporter::withdraw(Neighbor& neighbor, const bgp::Flow& flow, std::uint32_t path_id) {
  if (const auto found = table_->ordered().find(flow); found != table_->ordered().end())
    withdraw(neighbor, flow.family(), found->second, path_id);
}

void FlowImporter::originate(const bgp::Flow& flow, LocalRoutes::Kind kind,
                             const bgp::AttributesView& attributes) {
  if (auto& source = self_->flowspec[flow.family()].source; !source) {
    source = routes_->add_source({.neighbor = self_,
                                  .family = flow.family(),
                                  .sender = {bgp::SourceKind::local, config_->asn, config_->router_id, {}},
                                  .link = {},
                                  .flowspec = true});
  }
  announce(*self_, flow, bgp::AttributesRef(routes_->attributes(), attributes).id(), kind);
}

void FlowImporter::reconfigure() {
  for (const Family family : kFamilies) {
    if (const auto source = self_->flowspec[family].source)
      routes_->set_sender(*source, {bgp::SourceKind::local, config_->asn, config_->router_id, {}});
  }
  std::set<bgp::Flow> gone = std::exchange(configured_, {});
  for (const OwnFlow& own : config_->flows) {
    originate(own.flow, LocalRoutes::kOriginated, local_attributes(bgp::Origin::igp, own.attributes));
    configured_.insert(own.flow);
    gone.erase(own.flow);
  }
  for (const bgp::Flow& flow : gone) withdraw_own(flow, LocalRoutes::kOriginated);
  outdated_.merge(table_->ids());
  join_commit();
}

void FlowImporter::evaluate_again(const Neighbor& neighbor) {
  for (const Family family : kFamilies) outdated_.merge(neighbor.flowspec[family].held);
}

void FlowImporter::work(Time /*now*/) {
  validator_.work();
  for (std::size_t done = 0; done < kFlowPathsPerSlice && !outdated_.empty(); ++cursor_) {
    cursor_ = outdated_.next_around(cursor_);
    const auto id = static_cast<FlowId>(cursor_);
    outdated_.erase(id);
    uncommitted_.erase(id);
    for (bgp::Path& path : table_->paths(id)) evaluate(id, path);
    table_->select(id);
    done += 1 + table_->paths(id).size();
  }
}

}  // namespace pathseal::daemon
