#include "bgpd/routing/export/shared_policy.hpp"

namespace pathseal::daemon {
namespace {

using bgp::AsSet;
using bgp::CommunitySet;
using bgp::Shared;

// Visits the sets in which the neighbor's AS counts only if the route has it. The statement may be const.
void for_each_tested_set(auto& statement, auto visit_communities, auto visit_ases) {
  for (auto* conditions : {&statement.match, statement.unless ? &*statement.unless : nullptr}) {
    if (conditions == nullptr) continue;
    for (auto& set : conditions->communities) visit_communities(set);
    for (auto* sets : {&conditions->origin_as, &conditions->first_as, &conditions->any_as}) {
      for (auto& set : *sets) visit_ases(set);
    }
  }
  if (!statement.actions) return;
  for (auto* set : {&statement.actions->remove_communities, &statement.actions->keep_communities}) {
    if (*set) visit_communities(*set);
  }
}

bool is_only(const AsSet& set, Asn asn) { return set.contains(asn) && set == AsSet({{asn, asn}}); }

bool names(const bgp::Statement& statement, Asn asn) {
  bool found = false;
  for_each_tested_set(
      statement, [&](const auto& set) { found = found || set->names(asn); },
      [&](const auto& set) { found = found || is_only(*set, asn); });
  return found;
}

bgp::Statement generalize(bgp::Statement statement, const Address& neighbor, Asn peer_as) {
  statement.match.neighbors.clear();
  if (statement.unless && !statement.unless->met_by_neighbor(neighbor)) statement.unless.reset();
  if (statement.unless) statement.unless->neighbors.clear();
  for_each_tested_set(
      statement,
      [&](Shared<CommunitySet>& set) {
        if (set->names(peer_as)) set = Shared<CommunitySet>::make(set->with_peer_as_for(peer_as));
      },
      [&](Shared<AsSet>& set) {
        if (is_only(*set, peer_as)) set = Shared<AsSet>::make(std::vector<bgp::NumberRange>(), true);
      });
  return statement;
}

bool has_path_with_peer_as(const bgp::Statement& statement) {
  const auto has_one = [](const bgp::Conditions& conditions) {
    return std::ranges::any_of(conditions.paths, &bgp::PathExpression::has_peer_as);
  };
  return has_one(statement.match) || (statement.unless && has_one(*statement.unless));
}

// The neighbor's AS, or one that a later statement would take for it.
bool adds_a_peer(const bgp::Actions& actions, const PeerReferences& references) {
  if (actions.prepend_as && (*actions.prepend_as == 0 || references.in_path)) return true;
  return std::ranges::any_of(std::array{actions.add_communities.get(), actions.replace_communities.get()},
                             [&](const CommunitySet* set) {
                               bgp::Attributes added;
                               return set != nullptr && (set->has_peer_as() || !set->add_to(added) ||
                                                         !references.named_by(added).empty());
                             });
}

}  // namespace

bgp::PolicyChain generalize(const bgp::PolicyChain& chain, const Address& neighbor, Asn peer_as) {
  const auto links = chain.links();
  if (!chain.tests().neighbor &&
      std::ranges::none_of(links, [&](const auto& link) { return names(*link.step.statement, peer_as); }))
    return chain;
  std::vector<bgp::Policy> policies(links.back().policy_index + 1);
  for (const bgp::PolicyChain::Link& link : links) {
    if (link.step.statement->match.met_by_neighbor(neighbor))
      policies[link.policy_index].statements.push_back(generalize(*link.step.statement, neighbor, peer_as));
  }
  bgp::PolicyChain general;
  for (bgp::Policy& policy : policies) general.append(std::make_shared<const bgp::Policy>(std::move(policy)));
  return general;
}

bool act_alike(const bgp::PolicyChain& left, const bgp::PolicyChain& right) {
  const auto what_it_does = [](const bgp::PolicyChain::Link& link) {
    const bgp::Statement& statement = *link.step.statement;
    return std::tie(link.policy_index, statement.then, statement.match, statement.unless, statement.actions);
  };
  return left.empty() == right.empty() &&
         (left.links().data() == right.links().data() ||
          std::ranges::equal(left.links(), right.links(), {}, what_it_does, what_it_does));
}

std::optional<PeerReferences> PeerReferences::of(const bgp::PolicyChain& chain) {
  PeerReferences references;
  if (!chain.tests().peer_as) return references;
  for (const bgp::PolicyChain::Link& link : chain.links()) {
    if (has_path_with_peer_as(*link.step.statement)) return std::nullopt;
    for_each_tested_set(
        *link.step.statement,
        [&](const Shared<CommunitySet>& set) {
          if (set->has_peer_as()) references.communities.push_back(set);
        },
        [&](const Shared<AsSet>& set) { references.in_path = references.in_path || set->has_peer_as(); });
  }
  for (const bgp::PolicyChain::Link& link : chain.links()) {
    const auto& actions = link.step.statement->actions;
    if (actions && adds_a_peer(*actions, references)) return std::nullopt;
  }
  return references;
}

std::vector<Asn> PeerReferences::named_by(const bgp::AttributesView& attributes) const {
  std::vector<Asn> named = in_path ? attributes.as_path().numbers() : std::vector<Asn>();
  for (const auto& set : communities) set->find_peers(attributes, named);
  std::ranges::sort(named);
  named.erase(std::unique(named.begin(), named.end()), named.end());
  return named;
}

}  // namespace pathseal::daemon
