// What the router does when the host changes: its interfaces, its addresses or other programs' routes.
#include "bgpd/routing/export/session_link.hpp"
#include "bgpd/routing/router.hpp"

namespace pathseal::daemon {

void Router::host_changed(HostChange change) {
  const HostDelta delta = host_view_.apply(change);
  drop_sessions_over(change.went_down);
  if (table_.next_hops().is_on()) table_.next_hops().host_changed(delta);
  if (!delta.interfaces.empty() || !delta.subnets.empty()) update_links();
  update_tracking();
  fib_.host_changed(change, delta);
  for (const Prefix& prefix : delta.prefixes) redistribution_.update(prefix);
}

void Router::update_tracking() {
  const bool wanted = config_.kernel.place.enabled && host_view_.has_all_routes();
  if (wanted != table_.next_hops().is_on()) {
    table_.track_next_hops(wanted ? &host_view_ : nullptr, config_.kernel.resolve_via_default);
    next_hop_revalidation_.revalidate_all();
    redistribution_.update_all();
  }
  if (wanted) table_.next_hops().set_via_default(config_.kernel.resolve_via_default);
  next_hop_revalidation_.take_changes();
}

void Router::update_links() {
  bool changed = false;
  for (const auto& [id, neighbor] : sessions_) {
    Session& session = neighbor->session.value();
    if (session.stopping) continue;
    const Link link = find_link(host_view_, *neighbor->config, session.link);
    const Link before = std::exchange(session.link, link);
    if (link == before) continue;
    changed = true;
    for (const Family family : kFamilies) {
      if (const auto source = neighbor->families[family].current) table_.set_link(*source, link);
    }
    // Import refuses our own address as a next hop, and a link-local one from off the link.
    if (link.interface != before.interface || link.next_hop != before.next_hop)
      next_review().neighbors.insert(neighbor);
  }
  if (changed) exporter_.regroup();
}

// A link that comes back says nothing of the router behind it, so its stale routes go too. Other sessions may
// find another way to their neighbor.
void Router::drop_sessions_over(const std::set<std::uint32_t>& interfaces) {
  if (interfaces.empty()) return;
  const auto is_over = [&](SourceId source) {
    return interfaces.contains(table_.source(source).link.interface);
  };
  for (const auto& [address, neighbor] : neighbors_) {
    if (!neighbor->config->is_direct_ebgp()) continue;
    if (auto& session = neighbor->session; session && interfaces.contains(session->link.interface))
      stop(*session, {{bgp::Error::cease}, "its link is down", true});
    for (const Family family : kFamilies) {
      if (std::ranges::any_of(neighbor->families[family].stale, is_over))
        stale_routes_.drop(*neighbor, family, "its link is down");
    }
  }
}

}  // namespace pathseal::daemon
