#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {
namespace {

void describe_bfd(const bfd::Report& report, v1::BfdSession& out) {
  const auto milliseconds = [](bfd::Microseconds time) {
    return std::chrono::ceil<std::chrono::milliseconds>(time).count();
  };
  out.set_neighbor(report.neighbor.to_string());
  out.set_state(to_wire<v1::BfdState>(report.state));
  out.set_remote_state(to_wire<v1::BfdState>(report.remote_state));
  out.set_state_seconds(seconds_between(report.since, std::chrono::steady_clock::now()));
  out.set_remote_address(report.remote.to_string());
  if (report.local) out.set_local_address(report.local->to_string());
  out.set_multihop(report.multihop);
  out.set_authenticated(report.authenticated);
  out.set_transmit_interval_ms(milliseconds(report.transmit_interval));
  if (report.remote_discriminator != 0) out.set_detection_time_ms(milliseconds(report.detection_time));
  out.set_local_discriminator(report.local_discriminator);
  out.set_remote_discriminator(report.remote_discriminator);
  out.set_times_up(report.counters.times_up);
  out.set_failures(report.counters.failures);
  out.set_packets_sent(report.counters.sent);
  out.set_packets_received(report.counters.received);
  out.set_packets_discarded(report.counters.discarded);
  if (!report.last_down.empty()) out.set_last_down(report.last_down);
  if (!report.last_error.empty()) out.set_last_error(safe(report.last_error));
}

}  // namespace

void list_bfd_sessions(Management& daemon, const v1::ListBfdSessionsRequest& request,
                       v1::ListBfdSessionsResponse& reply) {
  const auto wanted =
      request.neighbor().empty() ? std::nullopt : std::optional(known_neighbor(daemon, request.neighbor()));
  for (const bfd::Report& report : daemon.bfd_sessions()) {
    if (!wanted || report.neighbor == *wanted) describe_bfd(report, *reply.add_sessions());
  }
  if (wanted && reply.sessions().empty()) throw NotFound(wanted->to_string() + " has no BFD session");
}

}  // namespace pathseal::daemon::api
