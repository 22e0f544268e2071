// What each call of the API does. They run on gRPC's threads, and know nothing of gRPC itself.
//
// std::invalid_argument stands for a malformed request, and std::runtime_error for one that cannot be met.
#pragma once

#include <pathseal/v1/pathseal.pb.h>

#include "bgpd/base/log.hpp"
#include "bgpd/northbound/state/snapshots.hpp"

namespace pathseal::daemon::api {

/// Blocks while the client is not reading. Returns false once it has gone.
template <typename Message>
using Stream = std::function<bool(const Message&)>;

void get_status(Management& daemon, Transactions& transactions, v1::Status& reply);
void list_neighbors(Management& daemon, const v1::ListNeighborsRequest& request,
                    v1::ListNeighborsResponse& reply);
void control_neighbor(Management& daemon, const v1::ControlNeighborRequest& request);
void list_bfd_sessions(Management& daemon, const v1::ListBfdSessionsRequest& request,
                       v1::ListBfdSessionsResponse& reply);
void list_damped_routes(Management& daemon, const v1::ListDampedRoutesRequest& request,
                        v1::ListDampedRoutesResponse& reply);
void clear_damping(Management& daemon, const v1::ClearDampingRequest& request,
                   v1::ClearDampingResponse& reply);
void list_routes(Management& daemon, const v1::ListRoutesRequest& request,
                 const Stream<v1::ListRoutesResponse>& stream);
void count_routes(Management& daemon, const v1::ListRoutesRequest& request, v1::RouteCount& reply);
void explain(Management& daemon, const v1::ExplainRequest& request, v1::Explanation& reply);
void count_policy_hits(Management& daemon, const v1::CountPolicyHitsRequest& request, v1::PolicyHits& reply,
                       const std::function<bool()>& cancelled);
void watch(Management& daemon, const v1::WatchRequest& request, const Stream<v1::WatchResponse>& stream,
           const std::function<bool()>& ended);
void dump_table(Management& daemon, const v1::DumpTableRequest& request,
                const Stream<v1::DumpTableResponse>& stream);
void get_defense(Management& daemon, v1::Defense& reply);
void mitigate(Management& daemon, const v1::MitigateRequest& request);
void get_rpki(Management& daemon, v1::Rpki& reply);
void list_rpki_records(Management& daemon, const v1::ListRpkiRecordsRequest& request,
                       const Stream<v1::RpkiRecords>& stream);
void check_origin(Management& daemon, const v1::CheckOriginRequest& request, v1::CheckOriginResponse& reply);
void list_log(v1::ListLogResponse& reply);
void get_bgpsec(Management& daemon, v1::Bgpsec& reply);
void roll_signing_key(Management& daemon, const v1::RollSigningKeyRequest& request);

/// An address, or the name of an interface-neighbor.
ScopedAddress parse_neighbor(const Management& daemon, const std::string& text);
/// Throws NotFound for an address that is no neighbor.
ScopedAddress known_neighbor(Management& daemon, const std::string& text);
/// A prefix stands for itself. An address stands for the longest prefix around it that has a matching path,
/// and one that traffic would follow comes first.
Prefix look_up(Management& daemon, const std::string& text, const RouteFilter& filter);
void describe(const Alert& alert, v1::Alert& out);
void describe(const FlapReport& report, v1::FlappingRoute& out);
void describe(const RouteReport& report, v1::Route& out);
void describe(const rtr::Vrp& vrp, v1::Vrp& out);

template <typename Ours>
std::optional<Ours> from_wire(int value, int highest, int offset = 1) {
  if (value < 0 || value > highest) throw std::invalid_argument("a field has an unknown value");
  return value == 0 ? std::nullopt : std::optional(static_cast<Ours>(value - offset));
}

/// The API's enums keep 0 for "unspecified", and then follow the order of ours; wire_enums.cpp checks that.
template <typename Wire, typename Ours>
Wire to_wire(Ours value) {
  return static_cast<Wire>(static_cast<int>(value) + 1);
}

inline std::uint64_t seconds_between(Time from, Time to) {
  return from < to ? std::chrono::duration_cast<Seconds>(to - from).count() : 0;
}

/// Protobuf strings must be UTF-8, and these may quote a file or a neighbor.
inline std::string safe(std::string_view text) { return bgp::printable(bgp::as_bytes(text)); }

}  // namespace pathseal::daemon::api
