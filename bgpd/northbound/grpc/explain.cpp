#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {
namespace {

std::string evaluate(const rtr::Vrp& vrp, const Prefix& prefix, Asn origin) {
  const char* verdict = prefix.length() <= vrp.max_length ? "matches" : "the prefix is too long";
  if (vrp.asn != origin) verdict = "another origin";
  if (vrp.asn == 0) verdict = "AS 0 matches no origin";
  return fmt::format("{} up to /{} from AS{}: {}", vrp.prefix.to_string(), vrp.max_length, vrp.asn, verdict);
}

void describe_hop(const HopReport& hop, v1::Hop& out) {
  static_assert(static_cast<int>(HopReport::Attestation::none) == v1::Hop::ATTESTATION_NONE &&
                static_cast<int>(HopReport::Signature::unchecked) == v1::Hop::SIGNATURE_UNCHECKED);
  out.set_as(hop.asn);
  out.set_count(hop.count);
  out.set_up(static_cast<v1::Hop::Attestation>(hop.up));
  out.set_down(static_cast<v1::Hop::Attestation>(hop.down));
  out.set_signature(static_cast<v1::Hop::Signature>(hop.signature));
}

}  // namespace

void explain(Management& daemon, const v1::ExplainRequest& request, v1::Explanation& reply) {
  std::optional<ScopedAddress> recipient;
  if (!request.neighbor().empty()) {
    recipient = known_neighbor(daemon, request.neighbor());
    reply.set_neighbor(recipient->to_string());
  }
  const Prefix prefix = look_up(daemon, request.prefix(), {});
  const Explanation explanation = daemon.routing().ask(message::Explain{{}, prefix, recipient});
  reply.set_prefix(prefix.to_string());
  reply.set_default_originated(explanation.default_originated);
  for (const std::string& step : explanation.default_steps) reply.add_default_steps(step);
  if (!explanation.kernel.empty()) reply.set_kernel(safe(explanation.kernel));
  for (const rtr::Vrp& vrp : explanation.covering) describe(vrp, *reply.add_covering());
  for (const FlapReport& report : explanation.flaps) describe(report, *reply.add_flapping());
  for (const PathExplanation& path : explanation.paths) {
    v1::PathExplanation& out = *reply.add_paths();
    describe(path.route, *out.mutable_route());
    if (path.origin_as != 0) out.set_origin_as(path.origin_as);
    for (const rtr::Vrp& vrp : explanation.covering) out.add_vrps(evaluate(vrp, prefix, path.origin_as));
    for (const HopReport& hop : path.hops) describe_hop(hop, *out.add_hops());
    out.mutable_aspa_hops()->Add(path.aspa_hops.begin(), path.aspa_hops.end());
    out.mutable_signatures()->Add(path.signatures.begin(), path.signatures.end());
    out.mutable_import_steps()->Add(path.import_steps.begin(), path.import_steps.end());
    out.mutable_export_steps()->Add(path.export_steps.begin(), path.export_steps.end());
    if (!path.why_not_sent.empty()) out.set_why_not_sent(path.why_not_sent);
    if (!path.next_hop.empty()) out.set_next_hop_resolution(path.next_hop);
    if (!path.sent) continue;
    RouteReport sent = path.route;
    sent.attributes = *path.sent;
    describe(sent, *out.mutable_sent());
  }
}

}  // namespace pathseal::daemon::api
