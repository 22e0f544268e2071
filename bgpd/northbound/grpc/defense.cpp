#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {

void describe(const Alert& alert, v1::Alert& out) {
  out.set_type(to_wire<v1::Alert::Type>(alert.type));
  out.set_prefix(alert.prefix.to_string());
  out.set_active(alert.active);
  out.set_protected_prefix(alert.protected_prefix.to_string());
  out.set_first_seen(alert.first_seen);
  out.set_last_seen(alert.last_seen);
  out.set_occurrences(alert.occurrences);
  out.mutable_as_path()->Add(alert.as_path.begin(), alert.as_path.end());
  out.mutable_neighbors()->Add(alert.neighbors.begin(), alert.neighbors.end());
  out.set_action(to_wire<v1::Alert::Action>(alert.action));
  for (const Prefix& route : alert.routes) out.add_routes(route.to_string());
  if (!alert.warning.empty()) out.set_warning(alert.warning);
  for (const VantagePoint& point : alert.vantage_points) {
    v1::VantagePoint& named = *out.add_vantage_points();
    named.set_address(point.address.to_string());
    named.set_as(point.asn);
    named.set_collector(point.collector);
  }
  out.set_vantage_point_count(static_cast<std::uint32_t>(alert.vantage_point_count));
  if (!alert.detail.empty()) out.set_detail(alert.detail);
}

void get_defense(Management& daemon, v1::Defense& reply) {
  const Time now = std::chrono::steady_clock::now();
  const DefenseReport report = daemon.routing().ask(message::GetDefense());
  for (const Alert& alert : report.alerts) describe(alert, *reply.add_alerts());
  for (const MitigationReport& mitigation : report.mitigations) {
    v1::Mitigation& out = *reply.add_mitigations();
    out.set_prefix(mitigation.prefix.to_string());
    out.set_by_hand(mitigation.by_hand);
    for (const Prefix& route : mitigation.routes) out.add_routes(route.to_string());
    if (!mitigation.warning.empty()) out.set_warning(mitigation.warning);
    if (mitigation.until != bgp::kNever) out.set_ends_in_seconds(seconds_between(now, mitigation.until));
  }
  for (const FeedReport& feed : report.feeds) {
    v1::Feed& out = *reply.add_feeds();
    out.set_name(feed.name);
    out.set_url(feed.url);
    out.set_connected(feed.status.connected);
    out.set_silent(feed.silent);
    out.set_messages(feed.status.messages);
    out.set_malformed(feed.status.malformed);
    out.set_failures(feed.status.failures);
    if (feed.last_heard != bgp::kNever) out.set_seconds_since_message(seconds_between(feed.last_heard, now));
    if (!feed.status.last_error.empty()) out.set_last_error(safe(feed.status.last_error));
  }
}

void mitigate(Management& daemon, const v1::MitigateRequest& request) {
  const Prefix prefix = Prefix::from_string(request.prefix());
  daemon.routing().ask(message::Mitigate{{}, prefix, !request.stop()});
}

}  // namespace pathseal::daemon::api
