#include "bgpd/northbound/grpc/handlers.hpp"
#include "proto/defaults.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

void describe_settings(const Config& whole, const NeighborConfig& config, v1::Neighbor& out) {
  out.set_address(config.address.to_string());
  out.set_description(safe(config.description));
  if (!config.group.empty()) out.set_peer_group(config.group);
  out.set_internal(config.internal);
  out.set_dynamic(config.dynamic);
  out.set_passive(config.passive || config.dynamic);
  out.set_md5(!config.md5_password.empty());
  out.set_ttl_security(config.ttl_security);
  out.set_confederation_member(config.other_member);
  if (config.role) out.set_local_role(std::string(to_string(*config.role)));
  for (const std::string& name : config.import_policy.names()) out.add_import_policy(name);
  for (const std::string& name : config.export_policy.names()) out.add_export_policy(name);
  for (const std::string& warning : whole.warnings_for(config)) out.add_notes("warning: " + safe(warning));
  if (config.internal) return;
  if (config.import_policy.empty()) out.add_notes("no import policy, so no routes are accepted (RFC 8212)");
  if (config.export_policy.empty()) {
    out.add_notes(fmt::format("no export policy, so no routes are sent{} (RFC 8212)",
                              any(config.default_originate) ? " but the default" : ""));
  }
}

void describe_tcp_ao(const PeerReport& peer, v1::TcpAo& out) {
  for (const AoKey& key : peer.config->tcp_ao.keys) out.add_keys(key.send_id);
  out.set_preferred_key(out.keys(0));
  std::sort(out.mutable_keys()->begin(), out.mutable_keys()->end());
  if (!peer.tcp_ao) return;
  out.set_sending_key(peer.tcp_ao->sending_key);
  out.set_good_segments(peer.tcp_ao->good_segments);
  out.set_bad_segments(peer.tcp_ao->bad_segments);
}

void describe_session(const PeerReport& peer, v1::Neighbor& out) {
  out.set_state(to_wire<v1::SessionState>(peer.state));
  out.set_state_seconds(seconds_between(peer.since, std::chrono::steady_clock::now()));
  if (const auto asn = peer.peer_as() ? peer.peer_as() : peer.last_as) out.set_peer_as(*asn);
  out.set_enabled(peer.enabled);
  if (!peer.enabled) out.add_notes("administratively shut down");
  if (peer.found_at) out.set_link_local_address(peer.found_at->to_string());
  if (!peer.interface_fault.empty() && !peer.session) {
    out.add_notes(safe(peer.interface_fault));
  } else if (peer.enabled && peer.config->is_unnumbered() && !peer.found_at) {
    out.add_notes("waiting for a router advertisement");
  }
  if (peer.awaits_bfd) out.add_notes("waiting for BFD to come up (strict mode); see show bfd");
  if (peer.config->tcp_ao) describe_tcp_ao(peer, *out.mutable_tcp_ao());
  out.set_times_established(peer.times_established);
  out.set_over_limit(peer.over_limit);
  if (!peer.last_error.empty()) {
    out.set_last_error(safe(peer.last_error));
    out.set_last_error_time(unix_now() -
                            seconds_between(peer.last_error_at, std::chrono::steady_clock::now()));
  }
  if (peer.local_address) out.set_local_address(peer.local_address->to_string());
  out.set_octets_received(peer.octets_received);
  out.set_max_prefixes(peer.config->limits.received.total);
  const auto seconds_until = [](Time deadline) {
    return seconds_between(std::chrono::steady_clock::now(), deadline);
  };
  if (peer.timers.hold != bgp::kNever) out.set_hold_expires_in_seconds(seconds_until(peer.timers.hold));
  if (peer.timers.keepalive != bgp::kNever)
    out.set_keepalive_due_in_seconds(seconds_until(peer.timers.keepalive));
  if (peer.timers.next_attempt != bgp::kNever)
    out.set_next_attempt_in_seconds(seconds_until(peer.timers.next_attempt));
  if (!peer.session) return;
  out.set_keepalive_time(static_cast<std::uint32_t>(peer.keepalive_time().count()));
  out.set_router_id(Address::ipv4(peer.session->remote.router_id).to_string());
  if (const auto name = peer.hostname()) out.set_hostname(safe(*name));
  out.set_hold_time(peer.session->hold_time);
  for (const std::string& name : feature_names(*peer.session)) out.add_capabilities(name);
}

void describe_routes(const PeerReport& peer, const NeighborReport& report, v1::Neighbor& out) {
  out.set_graceful_shutdown(report.draining);
  if (peer.config->damping.enabled) out.set_damped(report.damped);
  if (report.draining) out.add_notes("being drained (RFC 8326)");
  const auto note_excess = [&](Counted counted, std::size_t FamilyReport::* field) {
    peer.config->limits.for_each(counted, {report.families.ipv4.*field, report.families.ipv6.*field},
                                 [&](const LimitUse& use) {
                                   if (use.is_exceeded() && peer.config->limits.warning_only)
                                     out.add_notes(use.to_string());
                                 });
  };
  note_excess(Counted::received, &FamilyReport::received);
  note_excess(Counted::accepted, &FamilyReport::accepted);
  note_excess(Counted::advertised, &FamilyReport::advertised);
  out.set_unsent_bytes(report.unsent_bytes);
  out.set_routes_announced(report.counters.routes_announced);
  out.set_routes_withdrawn(report.counters.routes_withdrawn);
  out.set_updates_received(report.counters.updates_received);
  out.set_updates_treated_as_withdraw(report.counters.updates_treated_as_withdraw);
  out.set_updates_with_discards(report.counters.updates_with_discards);
  for (const Family family : kFamilies) {
    if (!peer.config->families[family]) continue;
    const FamilyReport& counts = report.families[family];
    v1::NeighborFamily& entry = *out.add_families();
    entry.set_family(to_wire<v1::Family>(family));
    entry.set_negotiated(peer.session && peer.session->families[family]);
    entry.set_received(counts.received);
    entry.set_accepted(counts.accepted);
    entry.set_best(counts.best);
    entry.set_stale(counts.stale);
    if (counts.long_lived_until != bgp::kNever)
      entry.set_long_lived_seconds_left(
          seconds_between(std::chrono::steady_clock::now(), counts.long_lived_until));
    entry.set_advertised(counts.advertised);
    entry.set_end_of_rib(counts.end_of_rib);
    out.set_received(out.received() + counts.received);
    out.set_accepted(out.accepted() + counts.accepted);
    out.set_advertised(out.advertised() + counts.advertised);
  }
}

void describe_states(const NeighborReport& report, v1::ValidationCounts& out) {
  const auto total = [&](std::array<std::uint32_t, 4> StateCounts::* kind, auto state) {
    const auto index = static_cast<std::size_t>(state);
    return std::uint64_t{(report.families.ipv4.states.*kind).at(index)} +
           (report.families.ipv6.states.*kind).at(index);
  };
  out.set_rov_valid(total(&StateCounts::origin, bgp::OriginState::valid));
  out.set_rov_not_found(total(&StateCounts::origin, bgp::OriginState::not_found));
  out.set_rov_invalid(total(&StateCounts::origin, bgp::OriginState::invalid));
  out.set_aspa_valid(total(&StateCounts::aspa, bgp::AspaState::valid));
  out.set_aspa_unknown(total(&StateCounts::aspa, bgp::AspaState::unknown));
  out.set_aspa_invalid(total(&StateCounts::aspa, bgp::AspaState::invalid));
  out.set_bgpsec_valid(total(&StateCounts::bgpsec, bgp::BgpsecState::valid));
  out.set_bgpsec_pending(total(&StateCounts::bgpsec, bgp::BgpsecState::pending));
  out.set_bgpsec_not_valid(total(&StateCounts::bgpsec, bgp::BgpsecState::not_valid));
}

void describe_flowspec(const PeerReport& peer, const NeighborReport& report, v1::Neighbor& out) {
  for (const Family family : kFamilies) {
    if (!peer.config->flowspec[family]) continue;
    const FlowCounts& counts = report.flowspec[family];
    v1::NeighborFlowspec& entry = *out.add_flowspec();
    entry.set_family(std::string(bgp::flowspec_name(family)));
    entry.set_negotiated(peer.session && peer.session->flowspec[family]);
    entry.set_received(counts.received);
    entry.set_accepted(counts.accepted);
    entry.set_stale(counts.stale);
    entry.set_advertised(counts.advertised);
    entry.set_end_of_rib(counts.end_of_rib);
  }
}

[[noreturn]] void unknown(const ScopedAddress& address) {
  throw NotFound(address.to_string() + " is not a neighbor");
}

}  // namespace

ScopedAddress parse_neighbor(const Management& daemon, const std::string& text) {
  ScopedAddress address = ScopedAddress::of_neighbor(text);
  if (!ScopedAddress::parse(text) && !daemon.config()->settings_for(address, false))
    throw std::invalid_argument(support::quoted(text) + " is not an IP address, nor an interface-neighbor");
  return address;
}

ScopedAddress known_neighbor(Management& daemon, const std::string& text) {
  ScopedAddress address = parse_neighbor(daemon, text);
  if (!daemon.has_neighbor(address)) unknown(address);
  return address;
}

void get_status(Management& daemon, Transactions& transactions, v1::Status& reply) {
  const DaemonState state = daemon.state();
  const RoutingReport& report = state.routing;
  reply.set_version(kVersion);
  reply.set_as(state.config->asn);
  if (state.config->is_in_confederation()) reply.set_confederation(state.config->public_as());
  reply.set_router_id(Address::ipv4(state.config->router_id).to_string());
  reply.set_uptime_seconds(seconds_between(state.started, std::chrono::steady_clock::now()));
  reply.set_prefixes(report.prefixes);
  reply.set_attribute_sets(report.attribute_sets);
  reply.set_busy(report.busy || state.filter.busy);
  if (state.config->kernel.place.enabled) {
    const KernelStatus& kernel = state.kernel;
    reply.mutable_kernel()->set_routes(report.kernel_routes);
    reply.mutable_kernel()->set_failures(kernel.failures);
    if (kernel.failures != 0) reply.mutable_kernel()->set_last_error(safe(kernel.last_error));
  }
  for (const SinkReport& sink : state.sinks) {
    v1::Sink& out = *reply.add_sinks();
    out.set_kind(sink.kind);
    out.set_name(sink.name);
    out.set_working(sink.working);
    out.set_failures(sink.failures);
  }
  for (const std::string& warning : list_warnings(state, transactions)) reply.add_warnings(warning);
  if (!report.holding.empty()) reply.set_holding(report.holding);
}

void list_neighbors(Management& daemon, const v1::ListNeighborsRequest& request,
                    v1::ListNeighborsResponse& reply) {
  const auto wanted =
      request.address().empty() ? std::nullopt : std::optional(parse_neighbor(daemon, request.address()));
  const auto config = daemon.config();
  for (const auto& [peer, routes] : daemon.neighbors()) {
    if (wanted && peer.config->address != *wanted) continue;
    v1::Neighbor& out = *reply.add_neighbors();
    describe_settings(*config, *peer.config, out);
    describe_session(peer, out);
    describe_routes(peer, routes, out);
    describe_states(routes, *out.mutable_validation());
    describe_flowspec(peer, routes, out);
  }
  if (wanted && reply.neighbors().empty()) unknown(*wanted);
}

void control_neighbor(Management& daemon, const v1::ControlNeighborRequest& request) {
  using Request = v1::ControlNeighborRequest;
  const ScopedAddress address = parse_neighbor(daemon, request.address());
  if (request.message().size() > bgp::kMaxShutdownMessage)
    throw std::invalid_argument("a message can have at most 255 octets");
  const auto on_session = [&](SessionCommand command) {
    if (daemon.control(address, command, request.message())) return;
    // Of a dynamic neighbor that has left, only its stale routes are known.
    if (command != SessionCommand::reset || !daemon.routing().ask(message::GetNeighbors()).contains(address))
      unknown(address);
    daemon.routing().post(message::DropStaleRoutes{address}, {});
  };
  using Action = message::ControlRoutes::Action;
  const auto on_routes = [&](Action action) {
    // A dynamic neighbor's drain outlasts its session, so it can be ended without one.
    const bool in_range = action == Action::undrain && daemon.config()->settings_for(address, true);
    if (!in_range && !daemon.has_neighbor(address)) unknown(address);
    daemon.routing().ask(message::ControlRoutes{{}, address, action});
  };
  switch (request.command()) {
    case Request::COMMAND_RESET: return on_session(SessionCommand::reset);
    case Request::COMMAND_SHUTDOWN: return on_session(SessionCommand::shut_down);
    case Request::COMMAND_ENABLE: return on_session(SessionCommand::enable);
    case Request::COMMAND_REFRESH_IN: return on_routes(Action::refresh_in);
    case Request::COMMAND_REFRESH_OUT: return on_routes(Action::refresh_out);
    case Request::COMMAND_DRAIN: return on_routes(Action::drain);
    case Request::COMMAND_UNDRAIN: return on_routes(Action::undrain);
    default: throw std::invalid_argument("the command is missing or unknown");
  }
}

}  // namespace pathseal::daemon::api
