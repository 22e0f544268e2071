#include "bgpd/routing/flowspec/flow_exporter.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kFlowsPerBatch = 256;
constexpr std::size_t kFlowsPerSlice = 2048;
// No fingerprint is this, so a rule that is marked with it is sent again.
constexpr std::uint64_t kSendAgain = 1;
// Copying all rules for the filter takes about a twentieth of this.
constexpr std::chrono::microseconds kRestPerRule{5};

}  // namespace

void FlowExporter::session_up(const std::shared_ptr<Neighbor>& neighbor) {
  const Session& session = neighbor->session.value();
  if (!any(session.negotiated.flowspec)) return;
  RibOut& rib_out = sessions_[session.id] = {neighbor, table_->ids()};
  for (const Family family : kFamilies) {
    if (session.negotiated.flowspec[family])
      bgp::Writer(rib_out.end_markers).bytes(bgp::encode_flowspec_end_of_rib(family));
  }
}

void FlowExporter::session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) {
  const auto rib_out = sessions_.extract(neighbor.session.value().id);
  if (!rib_out) return;
  for (FlowId id = 0; id < rib_out.mapped().sent.size(); ++id) {
    if (rib_out.mapped().sent[id] != 0) table_->release(id);
  }
  for (const Family family : kFamilies) neighbor.flowspec[family].counts.advertised = 0;
}

bool FlowExporter::holds(const Session& session, FlowId id) const {
  const auto found = sessions_.find(session.id);
  return found != sessions_.end() && id < found->second.sent.size() && found->second.sent[id] != 0;
}

std::optional<Outgoing> FlowExporter::outgoing(const Neighbor& recipient, FlowId id) {
  const Session& session = recipient.session.value();
  const UpdateGroupSettings& settings = session.rib_out->settings;
  const FlowEntry& entry = (*table_)[id];
  const bgp::Path* path = entry.best();
  if (path == nullptr || !session.negotiated.flowspec[entry.flow->family()]) return std::nullopt;
  const auto wanted = [&](const bgp::Path& candidate) {
    return rules_->consider_for(settings, entry.prefix(), candidate, {&recipient});
  };
  Choice choice = wanted(*path);
  if (!choice && settings.server_client) {  // RFC 7947 section 2.3
    const auto others =
        table_->decide(id, [&](const bgp::Path& other) { return static_cast<bool>(wanted(other)); });
    if (!others.empty()) choice = wanted(entry.paths[others[0].tag]);
  }
  Outgoing route{choice.path, {}};
  if (choice) rules_->rewrite(settings, choice, route.attributes);
  rules_->release_edits();
  route.attributes.erase(bgp::AttributeType::next_hop);
  if (!choice || !bgp::flow_fits(*entry.flow, route.attributes, settings.encoding(entry.flow->family())))
    return std::nullopt;
  return route;
}

// A refresh waits for the one before it, so that a flood of requests is one more.
void FlowExporter::begin_refresh(RibOut& rib_out) {
  if (!rib_out.end_markers.empty() || !rib_out.pending.empty()) return;
  Session& session = rib_out.neighbor->session.value();
  for (const Family family : kFamilies) {
    if (!std::exchange(rib_out.refresh_wanted[family], false)) continue;
    for (FlowId id = 0; id < rib_out.sent.size(); ++id) {
      if (rib_out.sent[id] == 0 || (*table_)[id].flow->family() != family) continue;
      rib_out.sent[id] = kSendAgain;
      rib_out.pending.insert(id);
    }
    if (!session.negotiated.enhanced_route_refresh) continue;
    exporter_->send(session, encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::begin, true}));
    bgp::Writer(rib_out.end_markers)
        .bytes(encode(bgp::RouteRefresh{family, bgp::RouteRefresh::Kind::end, true}));
  }
}

std::size_t FlowExporter::send_some(RibOut& rib_out) {
  Neighbor& neighbor = *rib_out.neighbor;
  begin_refresh(rib_out);
  std::map<std::pair<Family, std::uint64_t>, std::pair<bgp::Attributes, std::vector<const bgp::Flow*>>>
      batches;
  std::vector<FlowId> withdrawn;
  std::size_t done = 0;
  for (; done < kFlowsPerBatch && !rib_out.pending.empty(); ++done, ++rib_out.cursor) {
    rib_out.cursor = rib_out.pending.next_around(rib_out.cursor);
    const auto id = static_cast<FlowId>(rib_out.cursor);
    rib_out.pending.erase(id);
    std::optional<Outgoing> route = outgoing(neighbor, id);
    if (route && id >= rib_out.sent.size()) rib_out.sent.resize(id + 1);
    if (id >= rib_out.sent.size()) continue;
    const std::uint64_t fingerprint = route ? routes_->hash()(route->attributes.canonical()) | 2U : 0;
    const std::uint64_t before = std::exchange(rib_out.sent[id], fingerprint);
    if (before == fingerprint) continue;
    const bgp::Flow& flow = *(*table_)[id].flow;
    auto& [attributes, flows] = batches[{flow.family(), fingerprint}];
    flows.push_back(&flow);
    if (route) attributes = std::move(route->attributes);
    if (!route) withdrawn.push_back(id);
    if (before == 0) table_->hold(id);
    neighbor.flowspec[flow.family()].counts.advertised += (route ? 1 : 0) - (before != 0 ? 1 : 0);
    ++(route ? neighbor.counters.routes_announced : neighbor.counters.routes_withdrawn);
  }
  Session& session = neighbor.session.value();
  bgp::Buffer messages;
  for (const auto& [key, batch] : batches) {
    const bgp::EncodeOptions options = session.rib_out->settings.encoding(key.first);
    key.second == 0 ? append_flow_withdrawals(messages, batch.second, options)
                    : append_flows(messages, batch.second, batch.first, options);
  }
  for (const FlowId id : withdrawn) table_->release(id);
  if (rib_out.pending.empty()) bgp::Writer(messages).bytes(std::exchange(rib_out.end_markers, {}));
  if (!messages.empty()) exporter_->send(session, std::move(messages));
  return done;
}

void FlowExporter::update_filter(Time now) {
  const bool has_all = !any(holds_->kernel);
  if (std::exchange(filter_has_all_, has_all) != has_all) filter_is_outdated_ = true;
  if (std::exchange(filter_awaits_rpki_, holds_->rpki) != holds_->rpki) filter_is_outdated_ = true;
  const bool is_wanted =
      filter_is_outdated_ && config_->kernel.flowspec && filter_ != nullptr && !holds_->flows;
  filter_due_ = is_wanted && now < filter_rests_until_ ? filter_rests_until_ : bgp::kNever;
  if (!is_wanted || now < filter_rests_until_) return;
  std::vector<FilterRule> rules;
  rules.reserve(table_->size());
  for (const auto& [flow, id] : table_->ordered()) {
    const bgp::Path* best = (*table_)[id].best();
    if (best == nullptr) continue;
    const bool is_own = routes_->source(*best).sender.kind == bgp::SourceKind::local;
    // Without RPKI data, an invalid route could make a neighbor's rule feasible.
    if (is_own || !holds_->rpki)
      rules.push_back(
          {flow, bgp::FlowActions::of(routes_->attributes().view(best->accepted)), is_own, best->source});
  }
  filter_is_outdated_ = false;
  filter_rests_until_ = now + kRestPerRule * table_->ordered().size();
  filter_->set_rules(std::move(rules), has_all);
}

void FlowExporter::work(Time now) {
  IdSet changed = table_->take_changes();
  filter_is_outdated_ = filter_is_outdated_ || !changed.empty();
  update_filter(now);
  if (std::exchange(regroupings_, exporter_->regroupings()) != regroupings_) changed.merge(table_->ids());
  has_work_ = false;
  std::size_t done = 0;
  auto item = sessions_.upper_bound(last_served_);
  for (std::size_t visited = 0; visited < sessions_.size(); ++visited, ++item) {
    if (item == sessions_.end()) item = sessions_.begin();
    RibOut& rib_out = item->second;
    rib_out.pending.merge(changed);
    const bool is_due =
        !rib_out.pending.empty() || !rib_out.end_markers.empty() || any(rib_out.refresh_wanted);
    if (!is_due || holds_->announcements || holds_->flows || exporter_->awaits_regrouping() ||
        !exporter_->has_room(rib_out.neighbor->session.value()))
      continue;
    has_work_ = true;
    if (done >= kFlowsPerSlice) continue;
    done += send_some(rib_out);
    last_served_ = item->first;
  }
}

}  // namespace pathseal::daemon
