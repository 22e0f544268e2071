// The process removes candidates step by step, as the RFC words it. Comparing them in pairs would be
// wrong: MED only orders routes from the same AS, so the winner would depend on the order of arrival.
#include "pathseal/bgp/decision.hpp"

#include <tuple>

namespace pathseal::bgp {
namespace {

using Candidates = std::span<Candidate>;

Candidates survivors(Candidates candidates) {
  const auto end = std::partition(candidates.begin(), candidates.end(),
                                  [](const Candidate& candidate) { return candidate.lost_at == Step::none; });
  return {candidates.begin(), end};
}

template <typename Key>
void keep_lowest(Candidates& candidates, Step step, Key key) {
  if (candidates.size() < 2) return;
  auto lowest = key(candidates[0]);
  for (const Candidate& candidate : candidates) lowest = std::min(lowest, key(candidate));
  for (Candidate& candidate : candidates) {
    if (key(candidate) != lowest) candidate.lost_at = step;
  }
  candidates = survivors(candidates);
}

// A path that is empty or starts with a set counts as coming from the sender's AS.
Asn neighbor_as(const Candidate& candidate) {
  return candidate.first_as != 0 ? candidate.first_as : candidate.sender->asn;
}

void keep_lowest_med_of_each_as(Candidates& candidates) {
  if (candidates.size() < 2) return;
  std::sort(candidates.begin(), candidates.end(), [](const Candidate& left, const Candidate& right) {
    return std::pair(neighbor_as(left), left.attributes->med) <
           std::pair(neighbor_as(right), right.attributes->med);
  });
  const Candidate* lowest = candidates.data();
  for (Candidate& candidate : candidates) {
    if (neighbor_as(candidate) != neighbor_as(*lowest)) lowest = &candidate;
    if (candidate.attributes->med != lowest->attributes->med) candidate.lost_at = Step::med;
  }
  candidates = survivors(candidates);
}

}  // namespace

std::string_view to_string(Step step) {
  constexpr std::array kNames{
      "none",         "originated", "local-pref",      "as-path-length", "origin",
      "med",          "external",   "igp-metric",      "router-id",      "cluster-list",
      "peer-address", "path-id",    "long-lived-stale"};
  return kNames.at(static_cast<std::size_t>(step));
}

void decide(std::span<Candidate> candidates) { decide(candidates, {}); }

void decide(std::span<Candidate> candidates, DecisionOptions options) {
  using C = const Candidate&;
  for (Candidate& candidate : candidates) candidate.lost_at = Step::none;
  keep_lowest(candidates, Step::originated, [](C c) { return c.sender->kind != SourceKind::local; });
  keep_lowest(candidates, Step::long_lived_stale, [](C c) { return c.long_lived_stale; });
  keep_lowest(candidates, Step::local_pref, [](C c) { return ~c.attributes->local_pref; });
  keep_lowest(candidates, Step::path_length, [](C c) { return c.attributes->path_length; });
  keep_lowest(candidates, Step::origin, [](C c) { return c.attributes->origin; });
  if (options.always_compare_med) keep_lowest(candidates, Step::med, [](C c) { return c.attributes->med; });
  keep_lowest_med_of_each_as(candidates);
  keep_lowest(candidates, Step::external, [](C c) { return c.sender->kind == SourceKind::internal; });
  keep_lowest(candidates, Step::igp_metric, [](C c) { return c.igp_metric; });
  keep_lowest(candidates, Step::router_id, [](C c) {
    return c.attributes->originator_id != 0 ? c.attributes->originator_id : c.sender->router_id;
  });
  keep_lowest(candidates, Step::cluster_list, [](C c) { return c.attributes->cluster_list_length; });
  keep_lowest(candidates, Step::peer_address,
              [](C c) { return std::pair(c.sender->address, c.sender->scope); });
  keep_lowest(candidates, Step::path_id, [](C c) { return c.path_id; });
}

}  // namespace pathseal::bgp
