// A route as a policy sees it.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/model/rpki_view.hpp"

namespace pathseal::daemon {

/// The VRPs are searched again only for a policy that asks.
inline bool is_invalid_length(const bgp::PolicyChain& policy, const RpkiView& rpki,
                              const bgp::PolicyRoute& route, Asn origin_as) {
  return policy.tests().invalid_length && route.validation.origin == bgp::OriginState::invalid &&
         rpki.data.vrps->authorizes_origin(route.prefix, origin_as);
}

/// For import and the kernel, where the policy's neighbor is the sender. The result points to `sender`.
inline bgp::PolicyRoute route_from(const bgp::Sender& sender, const Prefix& prefix,
                                   const bgp::AttributesView& attributes, bgp::Validation validation,
                                   const Config& config) {
  const bool is_own = sender.kind == bgp::SourceKind::local;
  return {.prefix = prefix,
          .attributes = attributes,
          .validation = validation,
          .source = sender.kind,
          .neighbor = sender.address,
          .peer_as = is_own ? 0 : sender.asn,
          .sender = is_own ? nullptr : &sender,
          .all_neighbors = config.summary.neighbor_addresses.get()};
}

/// Names the statement that has rejected a route.
inline std::string describe_rejection(const bgp::PolicyStep& step) {
  const bool is_meant = step.statement->then == bgp::Disposition::reject;
  return step.to_string() +
         (is_meant ? ""
                   : ", which cannot give the route that next hop, or a longer path or list of communities");
}

/// The AS that origin validation looks for; 0 for none. A path that is empty, but for confederation segments,
/// stands for our own AS (RFC 6811 section 2), which an external neighbor cannot claim.
inline Asn origin_of(const bgp::AttributeSummary& summary, bgp::SourceKind source, Asn own_as) {
  return summary.path_length == 0 && source != bgp::SourceKind::external ? own_as : summary.origin_as;
}

}  // namespace pathseal::daemon
