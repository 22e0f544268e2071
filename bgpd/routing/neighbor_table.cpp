#include "bgpd/routing/neighbor_table.hpp"

#include "bgpd/model/config_changes.hpp"
#include "bgpd/routing/export/session_link.hpp"
#include "bgpd/routing/instance.hpp"
#include "bgpd/routing/limits.hpp"

namespace pathseal::daemon {
namespace {

// Whether `match next-hop same-as` has other addresses for the neighbor. That of a dynamic one may be any AS.
bool same_as_differs(const Config& before, const Config& after, const NeighborConfig& neighbor) {
  if (!neighbor.import_policy.tests().same_as) return false;
  const auto in_its_as = [&](const Config& config) {
    const bgp::NeighborAddresses& all = *config.summary.neighbor_addresses;
    if (!neighbor.peer_as) return std::ranges::subrange(all.begin(), all.end());
    const auto first = all.lower_bound({*neighbor.peer_as, Address()});
    return std::ranges::subrange(first, std::find_if(first, all.end(), [&](const auto& item) {
                                   return item.first != neighbor.peer_as;
                                 }));
  };
  return !std::ranges::equal(in_its_as(before), in_its_as(after));
}

// A neighbor that has fallen silent may be gone for good, so its routes must not keep their rank.
StaleRoutes::Keep kept_after(const bgp::action::SessionDown& ending) {
  using enum StaleRoutes::Keep;
  const auto sent = [&](bgp::Error error) { return ending.sent && ending.sent->error == error; };
  if (ending.received && ending.received->error == bgp::Error::bfd_down) return long_lived;
  if (sent(bgp::Error::bfd_down)) return long_lived;
  if (ending.graceful) return all;
  return sent(bgp::Error::hold_timer_expired) || sent(bgp::Error::send_hold_timer_expired) ? long_lived
                                                                                           : nothing;
}

}  // namespace

NeighborTable::NeighborTable(RoutingInstance& instance, RouterIo& io) : instance_(&instance), io_(&io) {
  for (const auto& settings : instance.config.neighbors)
    neighbors_[settings->address] = std::make_shared<Neighbor>(settings);
}

void NeighborTable::session_up(SessionStart start, Time now) {
  std::shared_ptr<Neighbor>& neighbor = neighbors_[start.config->address];
  if (!neighbor) neighbor = std::make_shared<Neighbor>(start.config);
  if (const auto order = drain_orders_.find(start.config->address); order != drain_orders_.end())
    neighbor->draining = order->second;
  if (start.found_at) neighbor->address = *start.found_at;
  start.link = find_link(instance_->host, *start.config, start.link);
  const bgp::DecodeOptions decoding = decoding_for(instance_->config, *neighbor->config, start.negotiated);
  Session& session = neighbor->session.emplace(Session{std::move(start), decoding});
  sessions_[session.id] = neighbor;
  instance_->stale_routes.session_up(neighbor, session, now);
  instance_->flow_receiver.begin_session(neighbor, now);
  for (RibListener* listener : instance_->table.listeners()) listener->session_up(neighbor);
  refuse_unnamed_member(*neighbor);
  note_deadlines(*neighbor);
}

// Our OPEN has named the identifier to it, so it would count as outside, and its member AS would leak.
void NeighborTable::refuse_unnamed_member(Neighbor& neighbor) {
  const Config& config = instance_->config;
  if (!neighbor.session || neighbor.session->stopping || neighbor.config->peer_as ||
      !config.is_in_confederation())
    return;
  const Asn asn = neighbor.session->negotiated.remote.asn;
  if (asn != config.asn && !config.confederation.members.contains(asn)) return;
  neighbor.session->stop(*io_, {{bgp::Error::connection_rejected},
                                fmt::format("AS {} is in our confederation, and so needs peer-as", asn),
                                true});
}

void NeighborTable::receive(SessionId id, bgp::Bytes messages, Time now) {
  const auto found = sessions_.find(id);
  if (found == sessions_.end()) return;
  Neighbor& neighbor = *found->second;
  Session& session = neighbor.session.value();
  while (!messages.empty() && !session.stopping) {
    for (auto& [message, update] : instance_->reader.read_some(messages, session.decoding)) {
      if (session.stopping) return;
      if (message.type == bgp::MessageType::route_refresh) {
        receive_refresh(found->second, message, now);
        continue;
      }
      for (RibListener* listener : instance_->table.update_listeners())
        listener->update_received(neighbor, message.wire);
      if (const auto reason = instance_->receiver.receive_update(neighbor, session, message, update, now)) {
        session.stop(*io_, *reason);
      } else if (any(session.negotiated.flowspec)) {
        instance_->flow_receiver.receive(neighbor, update);
      }
      check_limits(neighbor);
    }
  }
}

void NeighborTable::receive_refresh(const std::shared_ptr<Neighbor>& neighbor, const bgp::Message& message,
                                    Time now) {
  Session& session = neighbor->session.value();
  const auto decoded = bgp::decode_route_refresh(message, session.negotiated.enhanced_route_refresh,
                                                 session.negotiated.flowspec);
  if (const auto* fault = std::get_if<bgp::Notification>(&decoded)) return session.stop(*io_, {*fault});
  const auto& refresh = std::get<std::optional<bgp::RouteRefresh>>(decoded);
  using enum bgp::RouteRefresh::Kind;
  if (refresh && refresh->flowspec) {
    if (refresh->kind == request) instance_->flow_exporter.refresh(session, refresh->family);
    if (refresh->kind == begin) instance_->flow_receiver.begin_refresh(neighbor, refresh->family, now);
    if (refresh->kind == end) instance_->flow_receiver.end_refresh(*neighbor, refresh->family);
    return;
  }
  if (!refresh || !session.negotiated.families[refresh->family]) {
    neighbor->log.write(log::Level::info, [&] {
      return fmt::format("neighbor {}: a ROUTE-REFRESH of another family or subtype is ignored",
                         neighbor->name);
    });
    return;
  }
  switch (refresh->kind) {
    case request: Exporter::refresh(session, refresh->family); break;
    case begin: instance_->stale_routes.begin_refresh(neighbor, session, refresh->family, now); break;
    case end: instance_->receiver.end_refresh(*neighbor, refresh->family, now); break;
  }
  note_deadlines(*neighbor);
}

// In the middle of a commit, the accepted paths are partly those of the old policy.
void NeighborTable::check_limits(Neighbor& neighbor) {
  Session& session = neighbor.session.value();
  if (session.stopping) return;
  auto reason = check_received(instance_->table, neighbor);
  if (!reason && !instance_->revalidation.is_in_commit())
    reason = check_accepted(instance_->table, neighbor, !instance_->revalidation.has_work());
  if (reason) session.stop(*io_, *reason);
}

void NeighborTable::check_limits() {
  for (const auto& [id, neighbor] : sessions_) check_limits(*neighbor);
}

void NeighborTable::octets_sent(SessionId id, std::size_t count) {
  if (const auto found = sessions_.find(id); found != sessions_.end())
    Exporter::sent(found->second->session.value(), count);
}

void NeighborTable::session_down(SessionId id, const bgp::action::SessionDown& ending, Time now) {
  const auto found = sessions_.find(id);
  if (found == sessions_.end()) return;
  const std::shared_ptr<Neighbor> neighbor = found->second;
  sessions_.erase(found);
  Session& session = neighbor->session.value();
  for (RibListener* listener : instance_->table.listeners()) listener->session_down(*neighbor, ending);
  // No more dynamic neighbors may be away than the ranges may hold, so that departed ones cannot pile up.
  std::size_t places = 0;
  for (const DynamicRange& range : instance_->config.dynamic_ranges) places += range.max_neighbors;
  const bool has_place = !neighbor->config->dynamic || forget_departed() < places;
  const std::uint32_t interface = session.link.interface;
  const bool link_is_down =
      neighbor->config->ends_with_link() && interface != 0 && !instance_->host.is_working(interface);
  const bool may_keep = !session.stopping_hard && has_place && !link_is_down;
  const StaleRoutes::Keep keep = may_keep ? kept_after(ending) : StaleRoutes::Keep::nothing;
  instance_->stale_routes.session_down(*neighbor, session, keep, now);
  instance_->flow_receiver.end_session(neighbor, keep == StaleRoutes::Keep::all, now);
  neighbor->session.reset();
  note_deadlines(*neighbor);
  if (neighbor->config->dynamic) forget_departed();
}

std::size_t NeighborTable::forget_departed() {
  std::size_t restarting = 0;
  std::erase_if(neighbors_, [&](const auto& item) {
    const Neighbor& neighbor = *item.second;
    if (!neighbor.config->dynamic || neighbor.session) return false;
    const bool has_routes = std::ranges::any_of(kFamilies, [&](Family family) {
      return neighbor.families[family].received + neighbor.flowspec[family].counts.received != 0;
    });
    if (has_routes) {
      ++restarting;
      return false;
    }
    drop_all_stale(*item.second, "");
    return true;
  });
  return restarting;
}

void NeighborTable::note_deadlines(const Neighbor& neighbor) {
  for (const Family family : kFamilies) {
    const FamilyState& state = neighbor.families[family];
    stale_deadline_ = std::min({stale_deadline_, state.stale_until, state.long_lived_until});
  }
}

void NeighborTable::expire_stale_routes(Time now) {
  if (stale_deadline_ > now) return;
  stale_deadline_ = bgp::kNever;
  for (const auto& [address, neighbor] : neighbors_) {
    for (const Family family : kFamilies) {
      if (instance_->stale_routes.expire(*neighbor, family, now))
        instance_->revalidation.add_neighbor(neighbor);
    }
    note_deadlines(*neighbor);
  }
  forget_departed();
}

void NeighborTable::update_links() {
  bool changed = false;
  for (const auto& [id, neighbor] : sessions_) {
    Session& session = neighbor->session.value();
    if (session.stopping) continue;
    const Link link = find_link(instance_->host, *neighbor->config, session.link);
    const Link before = std::exchange(session.link, link);
    if (link == before) continue;
    changed = true;
    for (const Family family : kFamilies) {
      if (const auto source = neighbor->families[family].current) instance_->table.set_link(*source, link);
    }
    // Import refuses our own address as a next hop, and a link-local one from off the link.
    if (link.interface != before.interface || link.next_hop != before.next_hop)
      instance_->revalidation.add_neighbor(neighbor);
  }
  if (changed) instance_->exporter.regroup();
}

// A link that comes back says nothing of the router behind it, so its stale routes go too. Other sessions may
// find another way to their neighbor.
void NeighborTable::drop_sessions_over(const std::set<std::uint32_t>& interfaces) {
  if (interfaces.empty()) return;
  const auto is_over = [&](SourceId source) {
    return interfaces.contains(instance_->table.source(source).link.interface);
  };
  for (const auto& [address, neighbor] : neighbors_) {
    if (!neighbor->config->ends_with_link()) continue;
    if (auto& session = neighbor->session; session && interfaces.contains(session->link.interface))
      session->stop(*io_, {{bgp::Error::cease}, "its link is down", true});
    for (const Family family : kFamilies) {
      if (std::ranges::any_of(neighbor->families[family].stale, is_over))
        instance_->stale_routes.drop(*neighbor, family, "its link is down");
      if (const auto source = neighbor->flowspec[family].source; source && is_over(*source))
        instance_->flow_receiver.drop_stale(*neighbor);
    }
  }
}

bool NeighborTable::reconfigure(const Config& before, const std::shared_ptr<Neighbor>& neighbor,
                                bool& reflection_changed) {
  const std::shared_ptr<const NeighborConfig> old = neighbor->config;
  const auto settings = instance_->config.settings_for(old->address, old->dynamic);
  if (effect_on_session(before, old.get(), instance_->config, settings.get()).ends_session())
    drop_all_stale(*neighbor, "its configuration has changed");
  if (!settings) return false;
  neighbor->config = settings;
  refuse_unnamed_member(*neighbor);
  if (old->damping != settings->damping) neighbor->flaps.reset();
  // A drain that was ordered through the API stays until the leaf itself changes.
  if (old->graceful_shutdown != settings->graceful_shutdown) neighbor->draining = settings->graceful_shutdown;
  if (import_differs(*old, *settings) || same_as_differs(before, instance_->config, *settings) ||
      (settings->internal && global_change_causes(&Effects::import_again, before, instance_->config)))
    instance_->revalidation.add_neighbor(neighbor);
  reflection_changed = reflection_changed || old->route_reflector_client != settings->route_reflector_client;
  if (neighbor->session && old->limits != settings->limits) Exporter::limits_changed(*neighbor->session);
  return true;
}

void NeighborTable::reconfigure(const Config& before) {
  bool reflection_changed = global_change_causes(&Effects::export_again, before, instance_->config);
  std::erase_if(neighbors_,
                [&](const auto& item) { return !reconfigure(before, item.second, reflection_changed); });
  for (const auto& settings : instance_->config.neighbors) {
    if (auto& neighbor = neighbors_[settings->address]; !neighbor)
      neighbor = std::make_shared<Neighbor>(settings);
  }
  std::erase_if(drain_orders_, [&](const auto& order) {
    const auto old = before.settings_for(order.first, true);
    const auto settings = instance_->config.settings_for(order.first, true);
    return !old || !settings || !settings->dynamic || old->graceful_shutdown != settings->graceful_shutdown;
  });
  for (const auto& [id, neighbor] : sessions_) {
    if (reflection_changed && neighbor->config->internal) Exporter::reconsider(neighbor->session.value());
  }
}

void NeighborTable::set_draining(const std::shared_ptr<Neighbor>& neighbor, bool draining) {
  if (neighbor->config->dynamic) drain_orders_[neighbor->config->address] = draining;
  if (std::exchange(neighbor->draining, draining) == draining) return;
  instance_->flow_importer.evaluate_again(*neighbor);
  instance_->revalidation.add_neighbor(neighbor);
  instance_->exporter.regroup();
}

void NeighborTable::control(const ScopedAddress& address, message::ControlRoutes::Action action) {
  using enum message::ControlRoutes::Action;
  const auto found = neighbors_.find(address);
  if (found != neighbors_.end() && (action == drain || action == undrain))
    return set_draining(found->second, action == drain);
  if (const auto order = drain_orders_.find(address); order != drain_orders_.end() && action == undrain) {
    order->second = false;
    return;
  }
  if (found == neighbors_.end() || !found->second->session)
    throw std::runtime_error(fmt::format("the session with {} is not established", address.to_string()));
  Session& session = found->second->session.value();
  if (action == refresh_in && !session.negotiated.route_refresh)
    throw std::runtime_error(fmt::format("{} does not support route refresh", address.to_string()));
  for (const Family family : kFamilies) {
    if (session.negotiated.flowspec[family]) {
      action == refresh_in
          ? instance_->exporter.send(session, encode(bgp::RouteRefresh{.family = family, .flowspec = true}))
          : instance_->flow_exporter.refresh(session, family);
    }
    if (!session.negotiated.families[family]) continue;
    action == refresh_in ? instance_->exporter.send(session, encode(bgp::RouteRefresh{family}))
                         : Exporter::refresh(session, family);
  }
}

std::size_t NeighborTable::clear_damping(const FlapFilter& filter) {
  std::size_t total = 0;
  for (const auto& [address, neighbor] : neighbors_) {
    if (!neighbor->flaps || (filter.neighbor && address != *filter.neighbor)) continue;
    const std::size_t damped = neighbor->flaps->forget(filter.within);
    if (damped != 0) instance_->revalidation.add_neighbor(neighbor);
    total += damped;
  }
  return total;
}

void NeighborTable::drop_stale_routes(const ScopedAddress& address, std::string_view why) {
  if (const auto found = neighbors_.find(address); found != neighbors_.end())
    drop_all_stale(*found->second, why);
}

void NeighborTable::drop_all_stale(Neighbor& neighbor, std::string_view why) {
  instance_->stale_routes.drop_all(neighbor, why);
  instance_->flow_receiver.drop_stale(neighbor);
}

}  // namespace pathseal::daemon
