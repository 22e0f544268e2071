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

struct PolicyChain::Body {
  std::vector<Shared<Policy>> parts;
  std::vector<std::uint32_t> starts;  // The first part of each policy.
  std::vector<Link> links;
  std::vector<Prefix> watched_routes;
};

PolicyChain::Body& PolicyChain::own_body() {
  if (body_.use_count() != 1) body_ = std::make_shared<Body>(body_ ? *body_ : Body());
  return *body_;
}

std::span<const Prefix> PolicyChain::watched_routes() const {
  return body_ ? body_->watched_routes : std::span<const Prefix>();
}

std::span<const PolicyChain::Link> PolicyChain::links() const {
  return body_ ? body_->links : std::span<const Link>();
}

bool PolicyChain::operator==(const PolicyChain& other) const {
  return body_ == other.body_ ||
         (body_ && other.body_ && body_->starts == other.body_->starts && body_->parts == other.body_->parts);
}

void PolicyChain::append(std::shared_ptr<const Policy> policy) {
  Body& body = own_body();
  body.starts.push_back(static_cast<std::uint32_t>(body.parts.size()));
  extend(std::move(policy));
}

void PolicyChain::extend(std::shared_ptr<const Policy> part) {
  Body& body = own_body();
  if (body.starts.empty()) body.starts.push_back(0);
  for (const Statement& statement : part->statements) {
    note_tests(statement.match, tests_, body.watched_routes);
    if (statement.unless) note_tests(*statement.unless, tests_, body.watched_routes);
    has_actions_ = has_actions_ || statement.actions;
    tests_.peer_as = tests_.peer_as || (statement.actions && uses_peer_as(*statement.actions));
    body.links.push_back({{part.get(), &statement},
                          static_cast<std::uint32_t>(body.starts.size() - 1),
                          statement.match == Conditions()});
  }
  body.parts.push_back({std::move(part)});
}

PolicyVerdict PolicyChain::evaluate(PolicyRoute route, Attributes& edited,
                                    std::vector<PolicyStep>* trace) const {
  PolicyVerdict verdict;
  std::uint32_t first_policy = 0;
  for (const auto& [step, policy_index, matches_all] : links()) {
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
  if (empty()) return names;
  names.reserve(body_->starts.size());
  for (const std::uint32_t start : body_->starts) names.push_back(body_->parts[start]->name);
  return names;
}

}  // namespace pathseal::bgp
