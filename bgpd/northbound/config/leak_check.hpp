// Finds export policies that would pass routes from one provider or peer to another (RFC 7908).
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

struct PossibleLeak {
  const NeighborConfig* from;
  const NeighborConfig* to;
  /// The statement that accepts it on export.
  bgp::PolicyStep step;
};

/// At most one for each recipient.
std::vector<PossibleLeak> find_possible_leaks(const Config& config);

}  // namespace pathseal::daemon
