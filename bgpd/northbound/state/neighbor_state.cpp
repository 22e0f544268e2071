#include "bgpd/northbound/state/data_tree.hpp"

namespace pathseal::daemon {
namespace {

void write_messages(Branch& counters, std::string_view direction, const bgp::MessageCounts& counts) {
  using enum bgp::MessageType;
  counters.container(direction, [&](Branch& out) {
    out.leaf("open", counts.of(open));
    out.leaf("update", counts.of(update));
    out.leaf("notification", counts.of(notification));
    out.leaf("keepalive", counts.of(keepalive));
    out.leaf("route-refresh", counts.of(route_refresh));
  });
}

void write_counters(Branch& out, const PeerReport& peer, const NeighborCounters& counters) {
  write_messages(out, "received", peer.messages_received);
  write_messages(out, "sent", peer.messages_sent);
  out.leaf("octets-received", peer.octets_received);
  out.leaf("updates-treated-as-withdraw", counters.updates_treated_as_withdraw);
  out.leaf("updates-with-discards", counters.updates_with_discards);
  out.leaf("routes-announced", counters.routes_announced);
  out.leaf("routes-withdrawn", counters.routes_withdrawn);
}

void write_timers(Branch& out, const PeerReport& peer) {
  if (peer.session) {
    out.leaf("hold-time", peer.session->hold_time);
    out.leaf("keepalive", peer.keepalive_time().count());
  }
  out.time("hold-expires", peer.timers.hold);
  out.time("next-attempt", peer.timers.next_attempt);
}

void write_bfd(Branch& out, const bfd::Report& report) {
  const auto milliseconds = [](bfd::Microseconds time) {
    return std::chrono::ceil<std::chrono::milliseconds>(time).count();
  };
  out.leaf("session-state", report.state);
  out.leaf("remote-state", report.remote_state);
  out.time("last-change", report.since);
  out.leaf("multihop", report.multihop);
  out.leaf("authenticated", report.authenticated);
  out.leaf("transmit-interval", milliseconds(report.transmit_interval));
  if (report.remote_discriminator != 0) out.leaf("detection-time", milliseconds(report.detection_time));
  out.leaf("local-discriminator", report.local_discriminator);
  out.leaf("remote-discriminator", report.remote_discriminator);
  out.leaf("up-transitions", report.counters.times_up);
  out.leaf("failures", report.counters.failures);
  out.leaf("packets-sent", report.counters.sent);
  out.leaf("packets-received", report.counters.received);
  out.leaf("packets-discarded", report.counters.discarded);
  out.leaf("last-down", report.last_down);
  out.leaf("last-error", report.last_error);
}

// The leaves are in the order of our enum.
void write_counts_by_state(Branch& family, std::string_view name, std::span<const std::uint32_t> counts) {
  family.container(name, [&](Branch& out) {
    std::size_t state = 0;
    for (const SchemaNode& leaf : out.schema().children) out.leaf(leaf.name, counts[state++]);
  });
}

void write_family(Branch& out, const FamilyReport& routes, bool negotiated) {
  out.leaf("negotiated", negotiated);
  out.leaf("end-of-rib", routes.end_of_rib);
  out.leaf("received", routes.received);
  out.leaf("accepted", routes.accepted);
  out.leaf("best", routes.best);
  out.leaf("stale", routes.stale);
  out.leaf("advertised", routes.advertised);
  write_counts_by_state(out, "origin-validation", routes.states.origin);
  write_counts_by_state(out, "aspa", routes.states.aspa);
  write_counts_by_state(out, "bgpsec", routes.states.bgpsec);
}

void write_neighbor(Branch& out, const NeighborState& neighbor, Snapshots& snapshots) {
  const PeerReport& peer = neighbor.peer;
  const NeighborReport& routes = neighbor.routes;
  const NeighborConfig& config = *peer.config;
  out.leaf("session-state", peer.state);
  if (peer.times_established != 0) out.time("last-change", peer.since);
  out.leaf("established-transitions", peer.times_established);
  out.leaf("enabled", peer.enabled);
  out.leaf("draining", routes.draining);
  out.leaf("peer-as", peer.peer_as());
  const char* outside = config.other_member ? "confederation" : "external";
  out.leaf("peer-type", config.internal ? "internal" : outside);
  out.leaf("description", config.description);
  if (peer.session) out.leaf("router-id", Address::ipv4(peer.session->remote.router_id));
  out.leaf("hostname", peer.hostname());
  out.leaf("local-address", peer.local_address);
  out.leaf("link-local-address", peer.found_at);
  if (peer.session && out.wants("capability")) {
    for (const std::string& name : feature_names(*peer.session)) out.leaf("capability", name);
  }
  out.leaf("last-error", peer.last_error);
  if (!peer.last_error.empty()) out.time("last-error-time", peer.last_error_at);
  out.container("timers", [&](Branch& timers) { write_timers(timers, peer); });
  out.container("counters", [&](Branch& counters) { write_counters(counters, peer, routes.counters); });
  out.leaf("unsent-octets", routes.unsent_bytes);
  if (config.damping.enabled) out.leaf("damped", routes.damped);
  out.container("tcp-ao", [&](Branch& ao) {
    if (!peer.tcp_ao) return;
    ao.leaf("sending-key", peer.tcp_ao->sending_key);
    ao.leaf("good-segments", peer.tcp_ao->good_segments);
    ao.leaf("bad-segments", peer.tcp_ao->bad_segments);
  });
  out.container("bfd", [&](Branch& bfd) {
    if (const bfd::Report* report = snapshots.bfd(config.address)) write_bfd(bfd, *report);
  });
  for (const Family family : kFamilies) {
    if (!config.flowspec[family]) continue;
    out.entry("flowspec", {bgp::flowspec_name(family)}, [&](Branch& entry) {
      entry.leaf("negotiated", peer.session && peer.session->flowspec[family]);
      entry.leaf("received", routes.flowspec[family].received);
      entry.leaf("accepted", routes.flowspec[family].accepted);
      entry.leaf("advertised", routes.flowspec[family].advertised);
    });
  }
  for (const Family family : kFamilies) {
    if (!config.families[family]) continue;
    out.entry("family", {to_string(family)}, [&](Branch& entry) {
      write_family(entry, routes.families[family], peer.session && peer.session->families[family]);
    });
  }
}

std::string_view list_of(const NeighborConfig& config) {
  if (config.dynamic) return "dynamic-neighbor";
  return config.is_unnumbered() ? "interface-neighbor" : "neighbor";
}

}  // namespace

void write_neighbors(Branch& bgp, Snapshots& snapshots) {
  for (const std::string_view list : {"neighbor", "interface-neighbor", "dynamic-neighbor"}) {
    if (!bgp.wants(list)) continue;
    for (const NeighborState& neighbor : snapshots.neighbors()) {
      if (list_of(*neighbor.peer.config) != list) continue;
      bgp.entry(list, {neighbor.peer.config->address.to_string()}, [&](Branch& entry) {
        entry.container("state", [&](Branch& out) { write_neighbor(out, neighbor, snapshots); });
      });
    }
  }
}

}  // namespace pathseal::daemon
