#include "bgpd/routing/fib/multipath.hpp"

#include <cmath>

#include "bgpd/routing/extended_communities.hpp"

namespace pathseal::daemon {
namespace {

// Of a Linux route.
constexpr unsigned kHighestWeight = 256;
constexpr double kWeightTolerance = 0.005;

// The smallest weights that have the right proportions, so that 10 and 30 Gbit/s read as 1 and 3.
void set_weights(std::span<const double> bandwidths, Gateways& gateways) {
  const double widest = std::ranges::max(bandwidths);
  unsigned top = 1;
  const auto is_whole = [&](double bandwidth) {
    const double weight = bandwidth / widest * top;
    return std::abs(weight - std::round(weight)) <= weight * kWeightTolerance;
  };
  while (top < kHighestWeight && !std::ranges::all_of(bandwidths, is_whole)) ++top;
  for (std::size_t i = 0; i < gateways.size(); ++i)
    gateways[i].weight = static_cast<std::uint16_t>(std::max(1.0, std::round(bandwidths[i] / widest * top)));
}

}  // namespace

void keep_equal_paths(std::vector<bgp::Candidate>& candidates) {
  std::erase_if(candidates, [](const bgp::Candidate& candidate) {
    return precedes(candidate.lost_at, bgp::Step::router_id);
  });
  std::ranges::sort(candidates, {}, [](const bgp::Candidate& candidate) {
    return std::tuple(candidate.sender->router_id, candidate.sender->address, candidate.path_id);
  });
}

void Multipath::begin(std::size_t max_gateways, bool by_bandwidth) {
  max_gateways_ = max_gateways;
  gateways_.clear();
  bandwidths_.clear();
  next_hops_.clear();
  is_weighted_ = by_bandwidth;
}

void Multipath::add(const ScopedNextHop& next_hop, const Gateways& gateways,
                    const bgp::AttributesView& attributes) {
  std::optional<float> bandwidth = is_weighted_ ? link_bandwidth(attributes) : std::nullopt;
  // Two reflectors may tell of the same exit, whose bandwidth counts once.
  const bool is_global = !next_hop.link_local && !next_hop.global.is_ipv6_link_local();
  const ScopedNextHop exit = is_global ? ScopedNextHop{next_hop.global} : next_hop;
  if (std::ranges::count(next_hops_, exit) != 0) bandwidth = 0;
  const auto place_of = [&](const Gateway& gateway) {
    const auto is_same = [&](const Gateway& other) { return other.leads_as(gateway); };
    return static_cast<std::size_t>(std::ranges::find_if(gateways_, is_same) - gateways_.begin());
  };
  double total_weight = 0;
  for (const Gateway& gateway : gateways) {
    if (place_of(gateway) == gateways_.size()) {
      if (!next_hops_.empty() && gateways_.size() >= max_gateways_) continue;
      gateways_.push_back(gateway);
      bandwidths_.push_back(0);
    }
    total_weight += gateway.weight;
  }
  if (total_weight == 0) return;
  next_hops_.push_back(exit);
  is_weighted_ = is_weighted_ && bandwidth;
  for (const Gateway& gateway : gateways) {
    if (const std::size_t place = place_of(gateway); place < gateways_.size())
      bandwidths_[place] += bandwidth.value_or(0) * (gateway.weight / total_weight);
  }
}

void Multipath::finish(Gateways& gateways) const {
  gateways = gateways_;
  if (is_weighted_ && next_hops_.size() > 1) set_weights(bandwidths_, gateways);
  std::ranges::sort(gateways);
}

}  // namespace pathseal::daemon
