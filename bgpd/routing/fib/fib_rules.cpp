#include "bgpd/routing/fib/fib_rules.hpp"

namespace pathseal::daemon {

bgp::PolicyVerdict FibRules::ask_policy(const Prefix& prefix, const bgp::Path& path) const {
  const bgp::PolicyChain& policy = config_->kernel.install_policy;
  const bgp::Sender& sender = table_->source(path).sender;
  if (policy.empty()) return {.accepted = true};
  return policy.evaluate(
      {prefix, table_->attributes().view(path.accepted), path.validation, sender.kind, sender.address},
      edited_);
}

// ECMP: the paths that lost only at a tie-breaker, the nearest miss first.
void FibRules::add_equal_paths(PrefixId id, Gateways& gateways) const {
  const bgp::Entry& entry = table_->rib()[id];
  table_->list_candidates(id, candidates_);
  bgp::decide(candidates_);
  std::erase_if(candidates_,
                [](const bgp::Candidate& candidate) { return candidate.lost_at < bgp::Step::router_id; });
  std::ranges::sort(candidates_, {}, [](const bgp::Candidate& candidate) {
    return std::tuple(candidate.sender->router_id, candidate.sender->address, candidate.path_id);
  });
  for (const bgp::Candidate& candidate : candidates_) {
    const bgp::Path& path = entry.paths()[candidate.tag];
    const bgp::PolicyVerdict verdict = ask_policy(entry.prefix(), path);
    if (path.validation.next_hop != bgp::NextHopState::reachable || !verdict.accepted ||
        verdict.effects.blackhole)
      continue;
    for (const Gateway& gateway : table_->resolve(path).gateways) {
      const auto is_same = [&](const Gateway& other) { return other.leads_as(gateway); };
      if (gateways.size() < config_->kernel.max_paths && std::ranges::none_of(gateways, is_same))
        gateways.push_back(gateway);
    }
  }
  std::ranges::sort(gateways);
}

std::string_view FibRules::find_conflict(const Prefix& prefix, const bgp::Path& /*best*/) const {
  if (const HostPrefix* same = host_->find(prefix)) {
    if (same->taken) return "another program has the prefix at our metric";
    // IPv6 gives a connected route a metric above ours.
    if (same->is_connected()) return "the prefix is connected";
  }
  return {};
}

FibVerdict FibRules::decide(PrefixId id, Gateways& gateways) const {
  using enum FibVerdict::Action;
  const bgp::Entry& entry = table_->rib()[id];
  const bgp::Path* best = entry.best();
  gateways.clear();
  if (!table_->next_hops().is_on()) return {withhold, "the kernel is off"};
  if (best == nullptr) return {withhold, "no path can be used"};
  const Prefix prefix = entry.prefix();
  const bool is_local = table_->source(*best).sender.kind == bgp::SourceKind::local;
  if (!table_->is_usable(*best)) return {wait};
  const bgp::PolicyVerdict verdict = ask_policy(prefix, *best);
  if (!verdict.accepted) return {withhold, "install-policy rejects it"};
  if (const std::string_view conflict = find_conflict(prefix, *best); !conflict.empty())
    return {withhold, conflict};
  if (verdict.effects.blackhole || best->validation.next_hop == bgp::NextHopState::blackhole)
    return {install};
  if (is_local && !table_->is_mitigation(*best)) return {withhold, "it is a route of our own"};
  const Resolution& resolution = table_->resolve(*best);
  if (!resolution.reachable) return {is_local ? withhold : wait, "there is no route to its next hop"};
  gateways = resolution.gateways;
  if (!gateways.empty() && gateways.size() < config_->kernel.max_paths && entry.paths().size() > 1)
    add_equal_paths(id, gateways);
  return {install};
}

}  // namespace pathseal::daemon
