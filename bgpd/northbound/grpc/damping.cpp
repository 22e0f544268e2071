#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {
namespace {

FlapFilter read_flap_filter(Management& daemon, const auto& request) {
  FlapFilter filter;
  if (!request.neighbor().empty()) filter.neighbor = known_neighbor(daemon, request.neighbor());
  if (!request.prefix().empty()) filter.within = Prefix::from_string(request.prefix());
  return filter;
}

}  // namespace

void describe(const FlapReport& report, v1::FlappingRoute& out) {
  out.set_neighbor(report.neighbor);
  out.set_prefix(report.prefix.to_string());
  out.set_path_id(report.path_id);
  out.set_flaps(report.flaps);
  out.set_penalty(report.penalty);
  if (report.returns_in) out.set_returns_in_seconds(report.returns_in->count());
}

void list_damped_routes(Management& daemon, const v1::ListDampedRoutesRequest& request,
                        v1::ListDampedRoutesResponse& reply) {
  const FlapList list = daemon.routing().ask(message::ListDamped{{}, read_flap_filter(daemon, request)});
  for (const FlapReport& report : list.flaps) describe(report, *reply.add_routes());
  reply.set_omitted(list.omitted);
}

void clear_damping(Management& daemon, const v1::ClearDampingRequest& request,
                   v1::ClearDampingResponse& reply) {
  reply.set_released(daemon.routing().ask(message::ClearDamping{{}, read_flap_filter(daemon, request)}));
}

}  // namespace pathseal::daemon::api
