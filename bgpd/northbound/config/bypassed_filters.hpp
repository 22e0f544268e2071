// Finds filters that stand behind a statement which accepts routes in general.
#pragma once

#include "bgpd/northbound/config/dead_rules.hpp"

namespace pathseal::daemon {

/// A statement that accepts only certain prefixes, ASes or communities is taken for a deliberate exception.
std::vector<DeadRule> find_bypassed_filters(const bgp::PolicyChain& chain);

}  // namespace pathseal::daemon
