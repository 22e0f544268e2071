#include "bgpd/routing/import/stale_routes.hpp"

namespace pathseal::daemon {
namespace {

// A neighbor that keeps starting again, and never finishes, loses its oldest paths.
constexpr std::size_t kMaxStaleSources = 16;

bool has_kept_forwarding(const auto& capability, Family family) {
  return capability && capability->families[family] && capability->forwarding_kept[family];
}

Seconds agreed_long_lived_time(const NeighborConfig& config, const bgp::Negotiated& agreed, Family family) {
  const auto& theirs = agreed.long_lived_restart;
  if (!theirs || !theirs->families[family] || !config.long_lived_families[family]) return Seconds(0);
  return std::min(config.long_lived_time, Seconds(theirs->stale_time[family]));
}

}  // namespace

Source source_of(const Config& config, const std::shared_ptr<Neighbor>& neighbor, const Session& session,
                 Family family) {
  const bgp::Open& remote = session.negotiated.remote;
  const bgp::Sender sender{
      neighbor->config->is_outside() ? bgp::SourceKind::external : bgp::SourceKind::internal, remote.asn,
      remote.router_id, neighbor->address,
      neighbor->config->address.zone.empty() ? 0 : session.link.interface};
  return {neighbor, family, sender, session.link, neighbor->config->other_member ? config.asn : 0};
}

void StaleRoutes::open_source(const std::shared_ptr<Neighbor>& neighbor, const Session& session,
                              Family family) {
  neighbor->families[family].current = table_->add_source(source_of(*config_, neighbor, session, family));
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
  state.stale_until = state.long_lived_until = bgp::kNever;
  state.refreshing = false;
  report(neighbor, family, before, why);
}

void StaleRoutes::drop_some(Neighbor& neighbor, Family family, bool long_lived, std::string_view why) {
  FamilyState& state = neighbor.families[family];
  const auto goes = [&](SourceId source) { return table_->source(source).long_lived == long_lived; };
  if (std::ranges::all_of(state.stale, goes)) return drop(neighbor, family, why);
  const std::size_t before = state.received;
  for (const SourceId source : std::exchange(state.stale, {}))
    goes(source) ? table_->kill_source(source) : state.stale.push_back(source);
  report(neighbor, family, before, why);
}

void StaleRoutes::report(Neighbor& neighbor, Family family, std::size_t held_before,
                         std::string_view why) const {
  const std::size_t removed = held_before - neighbor.families[family].received;
  if (removed == 0 || why.empty()) return;
  neighbor.log.write(log::Level::info, [&] {
    return fmt::format("neighbor {}: {} stale {} routes are removed: {}", neighbor.name, removed,
                       to_string(family), why);
  });
}

bool StaleRoutes::expire(Neighbor& neighbor, Family family, Time now) {
  FamilyState& state = neighbor.families[family];
  if (state.long_lived_until <= now) {
    drop(neighbor, family, "their long-lived stale time is up");
    state.has_outlived = neighbor.session.has_value();
  }
  if (state.stale_until > now) return false;
  // If the daemon was paused, the long-lived time may be over before we have seen it begin.
  const Time last_moment = state.stale_until + state.long_lived_time;
  if (neighbor.session || last_moment <= now || state.received == 0) {
    drop(neighbor, family, "their time is up");
    return false;
  }
  for (const SourceId source : state.stale) table_->make_long_lived(source);
  state.long_lived_until = std::min(state.long_lived_until, last_moment);
  state.stale_until = state.stale_limit = bgp::kNever;
  neighbor.log.write(log::Level::info, [&] {
    return fmt::format("neighbor {}: {} stale {} routes are now long-lived, for at most {} seconds",
                       neighbor.name, state.received, to_string(family),
                       std::chrono::ceil<Seconds>(state.long_lived_until - now).count());
  });
  return true;
}

void StaleRoutes::session_up(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Time now) {
  for (const Family family : kFamilies) {
    FamilyState& state = neighbor->families[family];
    state.end_of_rib = state.has_outlived = false;
    if (!has_kept_forwarding(session.negotiated.graceful_restart, family))
      drop_some(*neighbor, family, false, "it did not keep its forwarding state");
    if (!has_kept_forwarding(session.negotiated.long_lived_restart, family))
      drop_some(*neighbor, family, true, "it did not keep its forwarding state");
    if (!state.stale.empty()) {
      state.stale_until = std::min(state.stale_limit, now + neighbor->config->stale_time);
      state.stale_limit = state.stale_until;
    }
    if (session.negotiated.families[family]) open_source(neighbor, session, family);
  }
}

void StaleRoutes::session_down(Neighbor& neighbor, const Session& session, Keep keep, Time now) {
  const auto& restart = session.negotiated.graceful_restart;
  for (const Family family : kFamilies) {
    FamilyState& state = neighbor.families[family];
    const bool restarts = keep == Keep::all && restart && restart->families[family];
    state.long_lived_time = agreed_long_lived_time(*neighbor.config, session.negotiated, family);
    const bool keeps =
        !state.has_outlived && (restarts || (keep != Keep::nothing && state.long_lived_time != Seconds(0)));
    // Paths that are still stale from the last time survive another restart only under RFC 8538 or RFC 9494.
    if (keeps && !session.negotiated.graceful_notification)
      drop_some(neighbor, family, false, "it restarted again");
    if (state.stale.empty()) state.stale_limit = bgp::kNever;
    retire_source(state);
    state.end_of_rib = state.refreshing = false;
    if (keeps) {
      state.stale_until = std::min(state.stale_limit, now + Seconds(restarts ? restart->restart_time : 0));
    } else {
      drop(neighbor, family, "");
    }
  }
}

void StaleRoutes::end_of_rib(Neighbor& neighbor, Family family) {
  FamilyState& state = neighbor.families[family];
  state.has_outlived = false;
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
