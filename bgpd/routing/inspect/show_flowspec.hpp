#pragma once

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

FlowPage list_flows(RoutingInstance& instance, const FlowFilter& filter,
                    const std::optional<bgp::Flow>& after);

}  // namespace pathseal::daemon
