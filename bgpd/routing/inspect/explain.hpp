// `explain` runs import, selection and export again for one prefix, and keeps their reasons.
#pragma once

#include "bgpd/routing/instance.hpp"

namespace pathseal::daemon {

std::vector<std::string> describe_steps(const std::vector<bgp::PolicyStep>& steps);

/// Why the neighbor does not get the path.
std::string explain_withholding(RoutingInstance& instance, PrefixId id, const bgp::Path& path,
                                const AdjRibOut& recipient);

Explanation explain(RoutingInstance& instance, const Prefix& prefix,
                    const std::optional<ScopedAddress>& recipient, Time now);

}  // namespace pathseal::daemon
