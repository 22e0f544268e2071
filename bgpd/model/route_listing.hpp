// Walks over the whole table for other threads. They fetch a page at a time, so that the routing thread never
// waits for their reader.
#pragma once

#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon {

/// In order. Unless `limit` is 0, only the first so many.
std::vector<Prefix> matching_prefixes(RoutingMailbox& routing, RouteFilter filter, std::size_t limit = 0);
/// Hands out the routes of a few whole prefixes at a time. Returns false as soon as `take` does.
bool for_each_route(RoutingMailbox& routing, std::span<const Prefix> prefixes, const RouteFilter& filter,
                    const std::function<bool(std::span<const RouteReport>)>& take);
/// MRT TABLE_DUMP_V2 of every path as it was received, or of the accepted ones after policy. It ends when
/// `write` returns false.
void dump_table(RoutingMailbox& routing, bool accepted_only, const std::function<bool(bgp::Bytes)>& write);

/// Standard, extended and large ones.
std::vector<std::string> format_all_communities(const bgp::AttributesView& attributes);

}  // namespace pathseal::daemon
