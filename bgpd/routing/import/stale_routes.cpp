#include "bgpd/routing/import/stale_routes.hpp"

namespace pathseal::daemon {
namespace {

// A neighbor that keeps starting again, and never finishes, loses its oldest paths.
constexpr std::size_t kMaxStaleSources = 16;

}  // namespace

void StaleRoutes::open_source(const std::shared_ptr<Neighbor>& neighbor, const Session& session,
                              Family family) {
  const bgp::Open& remote = session.negotiated.remote;
  const bgp::Sender sender{
      neighbor->config->is_outside() ? bgp::SourceKind::external : bgp::SourceKind::internal, remote.asn,
      remote.router_id, neighbor->address,
      neighbor->config->address.zone.empty() ? 0 : session.link.interface};
  neighbor->families[family].current = table_->add_source(
      {neighbor, family, sender, session.link, neighbor->config->other_member ? config_->asn : 0});
}

void StaleRoutes::retire_source(FamilyState& state) {
  const auto current = std::exchange(state.current, std::nullopt);
  if (!current) return;
  table_->make_stale(*current);
  state.stale.push_back(*current);
  if (state.stale.size() > kMaxStaleSources) {
    table_->kill_source(state.stale.front());
    state.stale.erase(state.stale.begin());
  }
}

void StaleRoutes::drop(Neighbor& neighbor, Family family, std::string_view why) {
  FamilyState& state = neighbor.families[family];
  const std::size_t before = state.received;
  for (const SourceId source : std::exchange(state.stale, {})) table_->kill_source(source);
  state.pending_beside_stale = {};
  state.stale_until = bgp::kNever;
  state.refreshing = false;
  if (before == state.received || why.empty()) return;
  neighbor.log.write(log::Level::info, [&] {
    return fmt::format("neighbor {}: {} stale {} routes are removed: {}", neighbor.name,
                       before - state.received, to_string(family), why);
  });
}

void StaleRoutes::session_up(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Time now) {
  const auto& restart = session.negotiated.graceful_restart;
  for (const Family family : kFamilies) {
    FamilyState& state = neighbor->families[family];
    state.end_of_rib = false;
    if (!restart || !restart->families[family] || !restart->forwarding_kept[family]) {
      drop(*neighbor, family, "it did not keep its forwarding state");
    } else if (!state.stale.empty()) {
      state.stale_until = std::min(state.stale_limit, now + neighbor->config->stale_time);
      state.stale_limit = state.stale_until;
    }
    if (session.negotiated.families[family]) open_source(neighbor, session, family);
  }
}

void StaleRoutes::session_down(Neighbor& neighbor, const Session& session, bool graceful, Time now) {
  const auto& restart = session.negotiated.graceful_restart;
  for (const Family family : kFamilies) {
    FamilyState& state = neighbor.families[family];
    const bool keep = graceful && restart && restart->families[family];
    // Paths that are still stale from the last time survive another restart only under RFC 8538.
    if (keep && !session.negotiated.graceful_notification) drop(neighbor, family, "it restarted again");
    if (state.stale.empty()) state.stale_limit = bgp::kNever;
    retire_source(state);
    state.end_of_rib = state.refreshing = false;
    if (keep) {
      state.stale_until = std::min(state.stale_limit, now + Seconds(restart->restart_time));
    } else {
      drop(neighbor, family, "");
    }
  }
}

void StaleRoutes::end_of_rib(Neighbor& neighbor, Family family) {
  FamilyState& state = neighbor.families[family];
  if (!std::exchange(state.end_of_rib, true) && !state.refreshing) drop(neighbor, family, "End-of-RIB came");
}

void StaleRoutes::begin_refresh(const std::shared_ptr<Neighbor>& neighbor, const Session& session,
                                Family family, Time now) {
  FamilyState& state = neighbor->families[family];
  if (session.negotiated.remote.capabilities.graceful_restart && !state.end_of_rib) {
    neighbor->log.write(log::Level::warning, [&] {
      return fmt::format("neighbor {}: the start of a route refresh is ignored: End-of-RIB has not come",
                         neighbor->name);
    });
    return;
  }
  if (state.current && table_->source(*state.current).paths != 0) {
    retire_source(state);
    open_source(neighbor, session, family);
  }
  state.refreshing = true;
  state.stale_limit = state.stale_until = std::min(state.stale_until, now + neighbor->config->stale_time);
}

void StaleRoutes::end_refresh(Neighbor& neighbor, Family family) {
  if (neighbor.families[family].refreshing) drop(neighbor, family, "a route refresh did not repeat them");
}

}  // namespace pathseal::daemon
