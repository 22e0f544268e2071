// ECMP: joins the gateways of equally good paths, and gives each its share of the traffic.
#pragma once

#include "bgpd/routing/fib/resolution.hpp"
#include "pathseal/bgp/decision.hpp"

namespace pathseal::daemon {

/// Of candidates that have been decided, keeps those that lost only at a tie-breaker, the nearest miss first.
void keep_equal_paths(std::vector<bgp::Candidate>& candidates);

class Multipath {
 public:
  /// `max_gateways` does not apply to the best path, whose own all count.
  void begin(std::size_t max_gateways, bool by_bandwidth);
  /// The best path comes first.
  void add(const ScopedNextHop& next_hop, const Gateways& gateways, const bgp::AttributesView& attributes);
  /// The weights follow the bandwidths if every path that is used has one, and else stay those of the IGP.
  void finish(Gateways& gateways) const;

 private:
  std::size_t max_gateways_ = 0;
  Gateways gateways_;
  /// For each of the gateways.
  std::vector<double> bandwidths_;
  std::vector<ScopedNextHop> next_hops_;
  bool is_weighted_ = true;
};

}  // namespace pathseal::daemon
