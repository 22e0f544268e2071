#include "bgpd/routing/fib/fib_rules.hpp"

#include "bgpd/routing/policy_route.hpp"

namespace pathseal::daemon {

bgp::PolicyVerdict FibRules::ask_policy(const Prefix& prefix, const bgp::Path& path) const {
  const bgp::PolicyChain& policy = config_->kernel.install_policy;
  if (policy.empty()) return {.accepted = true};
  const auto ask = [&](const Prefix& destination, bgp::AttributesId attributes, bgp::Validation validation,
                       const bgp::Sender& sender) {
    const bgp::AttributeStore& store = table_->attributes();
    bgp::PolicyRoute route = route_from(sender, destination, store.view(attributes), validation, *config_);
    route.invalid_length = is_invalid_length(
        policy, *rpki_, route, origin_of(store.summary(attributes), sender.kind, config_->public_as()));
    return policy.evaluate(route, edited_);
  };
  // A mitigation route carries the owner's traffic, so a rule for our own routes must not discard it.
  if (table_->is_mitigation(path)) {
    const OwnerRoute& owner = local_->owner_of(prefix);
    return ask(owner.prefix, owner.attributes.id(), owner.validation, owner.sender);
  }
  return ask(prefix, path.accepted, path.validation, table_->source(path).sender);
}

void FibRules::add_equal_paths(PrefixId id, const bgp::Path& best, Gateways& gateways) const {
  const bgp::Entry& entry = table_->rib()[id];
  table_->list_candidates(id, candidates_);
  std::erase_if(candidates_, [&](const bgp::Candidate& candidate) {
    return awaits_verdict(config_->kernel.install_policy, entry.paths()[candidate.tag]);
  });
  table_->decide(candidates_);
  keep_equal_paths(candidates_);
  const auto add = [&](const bgp::Path& path) {
    multipath_.add(table_->next_hop_of(path).value_or(ScopedNextHop()), table_->resolve(path).gateways,
                   table_->attributes().view(path.accepted));
  };
  multipath_.begin(config_->kernel.max_paths, config_->kernel.link_bandwidth);
  add(best);
  for (const bgp::Candidate& candidate : candidates_) {
    const bgp::Path& path = entry.paths()[candidate.tag];
    const bgp::PolicyVerdict verdict = ask_policy(entry.prefix(), path);
    if (path.validation.next_hop == bgp::NextHopState::reachable && verdict.accepted &&
        !verdict.effects.blackhole)
      add(path);
  }
  multipath_.finish(gateways);
}

// Such a route would take the traffic of our sessions. A host route to any other address on the link is how
// RTBH and anycast work, and stays.
std::string_view FibRules::find_neighbor_conflict(const Prefix& prefix) const {
  const auto* link = link_around(prefix);
  if (link == nullptr || !link->second.is_connected()) return {};
  const auto has_neighbor = [&](const Prefix& space) {
    return std::ranges::any_of(
        config_->neighbors, [&](const auto& neighbor) { return space.contains(neighbor->address.address); });
  };
  if (prefix == Prefix::host(prefix.address()))
    return dynamic_neighbors_.contains(prefix.address()) || has_neighbor(prefix)
               ? "it is the address of a neighbor"
               : "";
  const bool has_range = std::ranges::any_of(config_->dynamic_ranges, [&](const DynamicRange& range) {
    return link->first.contains(range.prefix) || range.prefix.contains(link->first);
  });
  return has_range || has_neighbor(link->first) ? "it is part of a subnet that we peer on" : "";
}

// Linux looks an IPv6 gateway up in the table that we write to. It refuses the gateway if that leads to
// another one, or with `onlink` if it leads to another interface (ip6_validate_gw). A blackhole disturbs
// neither check.
bool FibRules::hides_gateway(const Prefix& prefix, const Gateways& ours) const {
  const auto& gateways = table_->next_hops().gateways();
  for (auto item = gateways.lower_bound({prefix.address(), 0});
       !ours.empty() && item != gateways.end() && prefix.contains(item->first.first); ++item) {
    const auto [address, interface] = item->first;
    const auto* link = link_around(Prefix::host(address));
    if (link != nullptr ? link->first.contains(prefix) : prefix == Prefix::host(address)) return true;
    const bool leads_elsewhere = std::ranges::count(ours, interface, &Gateway::interface) != std::ssize(ours);
    if (link == nullptr && prefix.family() == Family::ipv6 && prefix.length() != 0 && leads_elsewhere)
      return true;
  }
  return false;
}

const HostView::Item* FibRules::link_around(const Prefix& prefix) const {
  return host_->longest_match(prefix, [](const HostPrefix& state) { return !state.on_link.empty(); });
}

// Zebra reads a metric below 2^24 as distance 0, and so takes its own route out of the kernel for ours.
std::string_view FibRules::find_igp_conflict(const Prefix& prefix, const bgp::Path& best,
                                             bool discards) const {
  const NextHopTracker& next_hops = table_->next_hops();
  const KernelPlace& place = config_->kernel.place;
  const bool forwards_ibgp = table_->source(best).sender.kind == bgp::SourceKind::internal && !discards;
  if (const HostPrefix* same = host_->find(prefix);
      same != nullptr && same->route && same->route->kind == HostRoute::Kind::igp) {
    if (next_hops.resolves_next_hop(prefix)) return "next hops resolve over the IGP's route for it";
    if (forwards_ibgp && same->route->metric < place.metric && place.table == kMainTable)
      return "the IGP has it with a lower metric";
  }
  const auto hop = discards ? std::nullopt : table_->next_hop_of(best);
  if (!hop || !prefix.contains(hop->global)) return {};
  // A longer prefix has to be installed, or its traffic could follow a shorter BGP route.
  const bool is_needless = prefix == Prefix::host(hop->global) || prefix == next_hops.resolve(*hop).over;
  return is_needless ? "it leads to its own next hop" : "";
}

std::string_view FibRules::find_conflict(const Prefix& prefix, const bgp::Path& best,
                                         const Gateways& ours) const {
  if (const HostPrefix* same = host_->find(prefix)) {
    if (same->taken) return "another program has the prefix at our metric";
    // IPv6 gives a connected route a metric above ours.
    if (same->is_connected()) return "the prefix is connected";
    if (same->own) return "it is an address of this host";
  }
  if (const std::string_view conflict = find_neighbor_conflict(prefix); !conflict.empty()) return conflict;
  return hides_gateway(prefix, ours) ? "it covers a gateway that routes use"
                                     : find_igp_conflict(prefix, best, ours.empty());
}

FibVerdict FibRules::decide(PrefixId id, Gateways& gateways) const {
  using enum FibVerdict::Action;
  const bgp::Entry& entry = table_->rib()[id];
  const bgp::Path* best = entry.best();
  gateways.clear();
  if (!table_->next_hops().is_on()) return {withhold, "the kernel is off"};
  if (best == nullptr) return {withhold, "no path can be used"};
  const auto has_verdict = [&](const bgp::Path& path) {
    return !awaits_verdict(config_->kernel.install_policy, path);
  };
  if (!has_verdict(*best)) best = table_->best_among(id, candidates_, has_verdict);
  if (best == nullptr) return {defer, "install-policy is waiting for its BGPsec verdict"};
  const Prefix prefix = entry.prefix();
  const bool is_local = table_->source(*best).sender.kind == bgp::SourceKind::local;
  if (!table_->is_usable(*best)) return {wait};
  if (table_->is_mitigation(*best) && local_->owner_of(prefix).sender.kind == bgp::SourceKind::local)
    return {withhold, "it is a route of our own"};
  const bgp::PolicyVerdict verdict = ask_policy(prefix, *best);
  if (!verdict.accepted) return {withhold, "install-policy rejects it"};
  const bool blackhole =
      verdict.effects.blackhole || best->validation.next_hop == bgp::NextHopState::blackhole;
  if (is_local && !blackhole && !table_->is_mitigation(*best)) return {withhold, "it is a route of our own"};
  if (!blackhole) {
    const Resolution& resolution = table_->resolve(*best);
    if (!resolution.reachable) return {is_local ? withhold : wait, "there is no route to its next hop"};
    gateways = resolution.gateways;
  }
  if (!gateways.empty() && gateways.size() < config_->kernel.max_paths && entry.paths().size() > 1)
    add_equal_paths(id, *best, gateways);
  const std::string_view conflict = find_conflict(prefix, *best, gateways);
  return {conflict.empty() ? install : withhold, conflict};
}

}  // namespace pathseal::daemon
