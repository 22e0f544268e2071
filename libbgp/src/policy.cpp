#include "pathseal/bgp/policy.hpp"

#include "policy_actions.hpp"

namespace pathseal::bgp {
namespace {

void note_tests(const Conditions& conditions, StatesTested& tests, std::vector<Prefix>& watched_routes) {
  const auto any_has_peer_as = [](const auto& sets) {
    return std::ranges::any_of(sets, [](const auto& set) { return set->has_peer_as(); });
  };
  tests.origin = tests.origin || !conditions.origin_states.empty() || conditions.invalid_length;
  tests.invalid_length = tests.invalid_length || conditions.invalid_length;
  tests.aspa = tests.aspa || !conditions.aspa_states.empty();
  tests.bgpsec = tests.bgpsec || !conditions.bgpsec_states.empty();
  tests.neighbor = tests.neighbor || !conditions.neighbors.empty();
  tests.same_as = tests.same_as || std::ranges::count(conditions.next_hops, NextHopTest::Kind::same_as,
                                                      &NextHopTest::kind) != 0;
  tests.peer_as = tests.peer_as || any_has_peer_as(conditions.origin_as) ||
                  any_has_peer_as(conditions.first_as) || any_has_peer_as(conditions.any_as) ||
                  any_has_peer_as(conditions.communities) ||
                  std::ranges::any_of(conditions.paths, &PathExpression::has_peer_as);
  for (const Prefix& prefix : conditions.existing_routes) {
    const auto place = std::ranges::lower_bound(watched_routes, prefix);
    if (place == watched_routes.end() || *place != prefix) watched_routes.insert(place, prefix);
  }
}

bool uses_peer_as(const Actions& actions) {
  const std::array sets{actions.replace_communities.get(), actions.remove_communities.get(),
                        actions.keep_communities.get(), actions.add_communities.get()};
  return actions.prepend_as == Asn{0} || std::ranges::any_of(sets, [](const CommunitySet* set) {
           return set != nullptr && set->has_peer_as();
         });
}

}  // namespace

std::string PolicyStep::to_string() const {
  return "policy " + policy->name + (statement->name.empty() ? "" : ", statement " + statement->name);
}

void PolicyChain::append(std::shared_ptr<const Policy> policy) {
  starts_.push_back(static_cast<std::uint32_t>(parts_.size()));
  extend(std::move(policy));
}

void PolicyChain::extend(std::shared_ptr<const Policy> part) {
  if (starts_.empty()) starts_.push_back(0);
  for (const Statement& statement : part->statements) {
    note_tests(statement.match, tests_, watched_routes_);
    if (statement.unless) note_tests(*statement.unless, tests_, watched_routes_);
    has_actions_ = has_actions_ || statement.actions;
    tests_.peer_as = tests_.peer_as || (statement.actions && uses_peer_as(*statement.actions));
    links_.push_back({{part.get(), &statement},
                      static_cast<std::uint32_t>(starts_.size() - 1),
                      statement.match == Conditions()});
  }
  parts_.push_back({std::move(part)});
}

PolicyVerdict PolicyChain::evaluate(PolicyRoute route, Attributes& edited,
                                    std::vector<PolicyStep>* trace) const {
  PolicyVerdict verdict;
  std::uint32_t first_policy = 0;
  for (const auto& [step, policy_index, matches_all] : links_) {
    const Statement& statement = *step.statement;
    if (policy_index < first_policy || (!matches_all && !statement.match.met_by(route))) continue;
    if (statement.unless && statement.unless->met_by(route)) continue;
    if (trace != nullptr) trace->push_back(step);
    if (statement.actions) {
      if (!std::exchange(verdict.edited, true)) edited.assign(route.attributes);
      if (!apply_actions(*statement.actions, route, edited, verdict.effects)) return {false, step};
      route.attributes = AttributesView(edited.canonical());
    }
    if (statement.then == Disposition::next_policy) first_policy = policy_index + 1;
    if (statement.then != Disposition::accept && statement.then != Disposition::reject) continue;
    verdict.accepted = statement.then == Disposition::accept;
    verdict.decided_by = step;
    break;
  }
  return verdict;
}

std::vector<std::string> PolicyChain::names() const {
  std::vector<std::string> names;
  names.reserve(starts_.size());
  for (const std::uint32_t start : starts_) names.push_back(parts_[start]->name);
  return names;
}

}  // namespace pathseal::bgp
