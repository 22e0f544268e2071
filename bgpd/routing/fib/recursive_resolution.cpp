#include "bgpd/routing/fib/recursive_resolution.hpp"

#include "bgpd/routing/fib/multipath.hpp"
#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxDepth = 8;
// A neighbor could otherwise make the search branch without end. A lookup costs 1.
constexpr int kSearchBudget = 8192;
constexpr int kCostOfPath = 16;

class RecursiveSearch {
 public:
  RecursiveSearch(const RouteTable& table, const HostView& host, const ResolveOptions& options)
      : table_(&table), host_(&host), options_(&options) {}

  Resolution resolve(const ScopedNextHop& hop);

 private:
  struct Way {
    const bgp::Path* path;
    ScopedNextHop hop;
    Resolution resolution;
  };

  std::vector<Way> find_ways(const bgp::Entry& entry);
  [[nodiscard]] Resolution join_best(const Prefix& prefix, std::span<const Way> ways) const;

  const RouteTable* table_;
  const HostView* host_;
  const ResolveOptions* options_;
  /// The next hops that are being resolved, each for the one before it.
  std::vector<Address> chain_;
  int budget_ = kSearchBudget;
};

// NOLINTBEGIN(misc-no-recursion): kMaxDepth bounds it.
Resolution RecursiveSearch::resolve(const ScopedNextHop& hop) {
  Resolution found = resolve_next_hop(*host_, hop, options_->via_default);
  if (chain_.size() == kMaxDepth || is_direct(*host_, hop)) return found;
  const auto* host_route = host_route_to(*host_, hop.global);
  const int shortest =
      host_route != nullptr ? host_route->first.length() + 1 : static_cast<int>(!options_->via_default);
  chain_.push_back(hop.global);
  for (int length = static_cast<int>(address_bits(hop.global.family())); length >= shortest && --budget_ > 0;
       --length) {
    const Prefix prefix(hop.global, static_cast<unsigned>(length));
    const auto id = table_->rib().find(prefix);
    const std::vector<Way> ways = id ? find_ways(table_->rib()[*id]) : std::vector<Way>();
    if (ways.empty()) continue;
    found = join_best(prefix, ways);
    break;
  }
  chain_.pop_back();
  return found;
}

// Our own routes lead nowhere, and a blackhole must not swallow the traffic of other prefixes.
std::vector<RecursiveSearch::Way> RecursiveSearch::find_ways(const bgp::Entry& entry) {
  std::vector<Way> ways;
  for (const bgp::Path& path : entry.paths()) {
    const Source& source = table_->source(path);
    if (path.accepted == bgp::kNoAttributes || source.state == Source::State::dead ||
        source.sender.kind == bgp::SourceKind::local ||
        path.validation.next_hop == bgp::NextHopState::blackhole)
      continue;
    budget_ -= kCostOfPath;
    if (budget_ <= 0) break;
    const ScopedNextHop hop = table_->next_hop_of(path).value_or(ScopedNextHop());
    if (std::ranges::count(chain_, hop.global) != 0) continue;
    Resolution resolution = resolve(hop);
    if (!resolution.gateways.empty() && !resolution.passes(entry.prefix()))
      ways.push_back({&path, hop, std::move(resolution)});
  }
  return ways;
}
// NOLINTEND(misc-no-recursion)

Resolution RecursiveSearch::join_best(const Prefix& prefix, std::span<const Way> ways) const {
  std::vector<bgp::Candidate> candidates;
  for (const Way& way : ways) {
    bgp::Candidate& candidate = candidates.emplace_back(table_->candidate_of(*way.path));
    way.resolution.apply_to(candidate);
    candidate.tag = static_cast<std::uint32_t>(&way - ways.data());
  }
  table_->decide(candidates);
  const Way& best = ways[candidates[0].tag];
  Resolution joined = best.resolution;
  joined.is_last_resort = candidates[0].long_lived_stale;
  Multipath multipath;
  multipath.begin(options_->max_paths, options_->link_bandwidth);
  const auto add = [&](const Way& way) {
    multipath.add(way.hop, way.resolution.gateways, table_->attributes().view(way.path->accepted));
    for (const Prefix& passed : way.resolution.via) {
      if (!joined.passes(passed)) joined.via.push_back(passed);
    }
  };
  add(best);
  keep_equal_paths(candidates);
  for (const bgp::Candidate& candidate : candidates) {
    if (best.resolution.gateways.size() < options_->max_paths) add(ways[candidate.tag]);
  }
  multipath.finish(joined.gateways);
  joined.via.insert(joined.via.begin(), prefix);
  return joined;
}

}  // namespace

bool is_direct(const HostView& host, const ScopedNextHop& hop) {
  if (hop.global.is_unspecified() || hop.global.is_ipv6_link_local() ||
      (hop.link_local && host.is_working(hop.interface)))
    return true;
  const auto* route = host_route_to(host, hop.global);
  return is_own_address(host, hop.global, 0) || (route != nullptr && route->second.is_connected());
}

Resolution resolve_recursively(const RouteTable& table, const HostView& host, const ScopedNextHop& hop,
                               const ResolveOptions& options) {
  return RecursiveSearch(table, host, options).resolve(hop);
}

}  // namespace pathseal::daemon
