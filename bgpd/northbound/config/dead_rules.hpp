// Finds the parts of a policy chain that can never act.
#pragma once

#include "pathseal/bgp/policy.hpp"

namespace pathseal::daemon {

struct DeadRule {
  /// Which of the chain's policies it is in.
  std::size_t policy_index = 0;
  /// Null if it is the whole policy.
  const bgp::Statement* statement = nullptr;
  std::string why;
};

/// Those that no route reaches, whatever policies may follow the chain.
std::vector<DeadRule> find_unreached_rules(const bgp::PolicyChain& chain);
/// Also those that cannot change the outcome. What it reports is certain. It misses a statement that only
/// several earlier ones together take all routes from.
std::vector<DeadRule> find_dead_rules(const bgp::PolicyChain& chain);

}  // namespace pathseal::daemon
