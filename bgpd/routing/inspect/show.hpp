// The answers to `show`. Nothing is stored about why a path was rejected or how it was sent, so import and
// export run again for it, in their scratch space.
#pragma once

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

message::PrefixPage list_prefixes(const RoutingInstance& instance, const RouteFilter& filter,
                                  PrefixId cursor);
message::RoutePage report_routes(RoutingInstance& instance, std::span<const Prefix> prefixes,
                                 const RouteFilter& filter);
Prefix look_up(RoutingInstance& instance, const Address& address, const RouteFilter& filter);
RouteReport report_path(const RoutingInstance& instance, const Prefix& prefix, const bgp::Path& path,
                        RouteView view, bool with_reasons = true);
std::map<ScopedAddress, NeighborReport> report_neighbors(const RoutingInstance& instance);
FlapList list_damped(const RoutingInstance& instance, const FlapFilter& filter, Time now);
RoutingReport report_totals(const RoutingInstance& instance);
/// Null without an established session.
const AdjRibOut* rib_out_of(const RoutingInstance& instance, const std::optional<ScopedAddress>& address);

/// Tells `watch` of each new best path.
class RouteEvents : public RibListener {
 public:
  explicit RouteEvents(const RoutingInstance& instance) : instance_(&instance) {}

  void routes_changed(const Changes& changes) override;

 private:
  const RoutingInstance* instance_;
};

}  // namespace pathseal::daemon
