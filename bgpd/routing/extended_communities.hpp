// The communities that the routing thread acts on. Most are extended ones.
#pragma once

#include <functional>

#include "pathseal/bgp/attributes.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::daemon {

/// RFC 8097 section 2.
bool is_origin_state(bgp::Bytes community);
/// The greatest defined state among the route's communities.
std::optional<bgp::OriginState> reported_origin_state(const bgp::AttributesView& attributes);
bool has_origin_state(const bgp::AttributesView& attributes);
void add_origin_state(bgp::Attributes& attributes, bgp::OriginState state);
void remove_origin_state(bgp::Attributes& attributes);
/// Returns whether there were any.
bool remove_undefined_origin_states(bgp::Attributes& attributes);

/// Tells our other routers that the route is a mitigation's. The mark is non-transitive, and so stays within
/// our AS.
void add_mitigation_mark(bgp::Attributes& attributes);
bool has_mitigation_mark(const bgp::AttributesView& attributes);

/// In bytes per second, from the transitive or the non-transitive community. The lowest counts. Nothing if
/// that is no positive number.
std::optional<float> link_bandwidth(const bgp::AttributesView& attributes);

/// A standard one.
void remove_community(bgp::Attributes& attributes, std::uint32_t community);

/// For a route that leaves the AS (RFC 4360 section 6). Those that `spares` accepts stay.
void remove_non_transitive_communities(bgp::Attributes& attributes,
                                       const std::function<bool(bgp::Bytes)>& spares = {});

}  // namespace pathseal::daemon
