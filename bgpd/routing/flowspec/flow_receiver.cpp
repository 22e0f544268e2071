#include "bgpd/routing/flowspec/flow_receiver.hpp"

#include "bgpd/routing/import/stale_routes.hpp"

namespace pathseal::daemon {

void FlowReceiver::begin_session(const std::shared_ptr<Neighbor>& neighbor, Time now) {
  const Session& session = neighbor->session.value();
  const auto& restart = session.negotiated.graceful_restart;
  for (const Family family : kFamilies) {
    FlowspecState& state = neighbor->flowspec[family];
    if (!restart || !restart->flowspec[family] || !restart->flowspec_kept[family])
      drop_stale(*neighbor, family);
    if (!session.negotiated.flowspec[family]) continue;
    Source source = source_of(*config_, neighbor, session, family);
    source.flowspec = true;
    if (!state.source) {
      state.source = routes_->add_source(std::move(source));
      continue;
    }
    routes_->set_sender(*state.source, source.sender);
    make_stale(neighbor, family, now + neighbor->config->stale_time);
    importer_->evaluate_again(*neighbor);
  }
}

void FlowReceiver::end_session(const std::shared_ptr<Neighbor>& neighbor, bool may_keep, Time now) {
  const auto restart = may_keep ? neighbor->session.value().negotiated.graceful_restart : std::nullopt;
  for (const Family family : kFamilies) {
    FlowspecState& state = neighbor->flowspec[family];
    if (!state.source) continue;
    // What is still stale from the last time does not survive another restart.
    drop_stale(*neighbor, family);
    const bool keeps = restart && restart->flowspec[family];
    state.counts.end_of_rib = false;
    make_stale(neighbor, family, now + Seconds(keeps ? restart->restart_time : 0));
    if (!keeps) drop_stale(*neighbor, family);
  }
}

void FlowReceiver::make_stale(const std::shared_ptr<Neighbor>& neighbor, Family family, Time until) {
  FlowspecState& state = neighbor->flowspec[family];
  state.stale = state.held;
  state.counts.stale = state.counts.received;
  state.stale_until = until;
  with_stale_.insert(neighbor);
  deadline_ = std::min(deadline_, until);
}

void FlowReceiver::drop_stale(Neighbor& neighbor, Family family) {
  FlowspecState& state = neighbor.flowspec[family];
  IdSet(state.stale).for_each([&](FlowId id) { importer_->withdraw(neighbor, family, id); });
  state.stale_until = bgp::kNever;
  state.refreshing = false;
  const bool is_received = neighbor.session && neighbor.session->negotiated.flowspec[family];
  if (state.source && !is_received) routes_->kill_source(*std::exchange(state.source, std::nullopt));
}

void FlowReceiver::drop_stale(Neighbor& neighbor) {
  for (const Family family : kFamilies) drop_stale(neighbor, family);
}

void FlowReceiver::receive(Neighbor& neighbor, const bgp::Update& update) {
  for (const bgp::Flow& flow : update.withdrawn_flows) importer_->withdraw(neighbor, flow);
  if (!update.flows.empty()) {
    bgp::Attributes attributes = update.attributes;
    // Unicast routes of the same UPDATE may have left theirs.
    attributes.erase(bgp::AttributeType::next_hop);
    const bgp::AttributesRef received(routes_->attributes(), attributes);
    for (const bgp::Flow& flow : update.flows) importer_->announce(neighbor, flow, received.id());
  }
  if (const auto family = update.flowspec_end_of_rib) {
    FlowspecState& state = neighbor.flowspec[*family];
    if (!std::exchange(state.counts.end_of_rib, true) && !state.refreshing) drop_stale(neighbor, *family);
  }
}

void FlowReceiver::begin_refresh(const std::shared_ptr<Neighbor>& neighbor, Family family, Time now) {
  FlowspecState& state = neighbor->flowspec[family];
  // RFC 7313 section 4
  if (neighbor->session.value().negotiated.remote.capabilities.graceful_restart && !state.counts.end_of_rib)
    return;
  make_stale(neighbor, family, std::min(state.stale_until, now + neighbor->config->stale_time));
  state.refreshing = true;
}

void FlowReceiver::end_refresh(Neighbor& neighbor, Family family) {
  if (neighbor.flowspec[family].refreshing) drop_stale(neighbor, family);
}

void FlowReceiver::work(Time now) {
  if (deadline_ > now) return;
  deadline_ = bgp::kNever;
  std::erase_if(with_stale_, [&](const std::shared_ptr<Neighbor>& neighbor) {
    Time next = bgp::kNever;
    for (const Family family : kFamilies) {
      // This also frees the source of a session that has ended.
      if (neighbor->flowspec[family].stale_until <= now || neighbor->flowspec[family].stale.empty())
        drop_stale(*neighbor, family);
      next = std::min(next, neighbor->flowspec[family].stale_until);
    }
    deadline_ = std::min(deadline_, next);
    return next == bgp::kNever;
  });
}

}  // namespace pathseal::daemon
