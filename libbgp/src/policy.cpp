#include "pathseal/bgp/policy.hpp"

#include <stdexcept>

#include "number_text.hpp"

namespace pathseal::bgp {
namespace {

template <typename Item, typename Test>
bool any_if_listed(const std::vector<Item>& items, Test test) {
  for (const Item& item : items) {
    if (test(item)) return true;
  }
  return items.empty();
}

template <typename Value>
bool allows(const std::vector<Value>& values, Value value) {
  return any_if_listed(values, [&](Value listed) { return listed == value; });
}

bool is_within(const NumberRange& range, std::size_t value) {
  return value >= range.low && value <= range.high;
}

bool attributes_meet(const Conditions& wanted, const AttributesView& attributes) {
  const auto has_any = [&](const auto& set) {
    bool found = false;
    attributes.as_path().for_each_number([&](SegmentType, Asn asn) { found = found || set->contains(asn); });
    return found;
  };
  const auto number = [&](AttributeType type, std::uint32_t absent) {
    return [&, type, absent](NumberRange range) {
      return is_within(range, attributes.number(type).value_or(absent));
    };
  };
  return any_if_listed(
             wanted.origin_as,
             [&](const auto& set) { return set->contains(attributes.as_path().origin().value_or(0)); }) &&
         any_if_listed(
             wanted.first_as,
             [&](const auto& set) { return set->contains(attributes.as_path().first().value_or(0)); }) &&
         any_if_listed(wanted.any_as, has_any) &&
         any_if_listed(wanted.path_length,
                       [&](NumberRange range) { return is_within(range, attributes.as_path().length()); }) &&
         any_if_listed(wanted.med, number(AttributeType::med, 0)) &&
         any_if_listed(wanted.local_pref, number(AttributeType::local_pref, kDefaultLocalPref)) &&
         any_if_listed(wanted.communities, [&](const auto& set) { return set->matches(attributes); }) &&
         any_if_listed(wanted.paths,
                       [&](const PathExpression& path) { return path.matches(attributes.as_path()); });
}

bool apply(const Actions& actions, Family family, Attributes& attributes, PolicyEffects& effects) {
  if (actions.local_pref) attributes.set_number(AttributeType::local_pref, *actions.local_pref);
  if (actions.med) attributes.set_number(AttributeType::med, *actions.med);
  if (actions.origin) attributes.set_origin(*actions.origin);
  const auto& next_hop = actions.next_hop[family];
  if (next_hop) attributes.set_next_hop({*next_hop});
  if (next_hop || actions.next_hop_self) {
    effects.next_hop_set = next_hop.has_value();
    effects.next_hop_self = !next_hop;
  }
  effects.med_set = effects.med_set || actions.med;
  effects.blackhole = effects.blackhole || actions.blackhole;
  effects.prepend = static_cast<std::uint8_t>(
      std::min<unsigned>(effects.prepend + actions.prepend, PolicyEffects::kMaxPrepend));
  if (actions.replace_communities && !actions.replace_communities->add_to(attributes, true)) return false;
  if (actions.remove_communities) actions.remove_communities->remove_from(attributes);
  return !actions.add_communities || actions.add_communities->add_to(attributes);
}

void note_tests(const Conditions& conditions, StatesTested& tests) {
  tests.origin = tests.origin || !conditions.origin_states.empty();
  tests.aspa = tests.aspa || !conditions.aspa_states.empty();
  tests.bgpsec = tests.bgpsec || !conditions.bgpsec_states.empty();
  tests.neighbor = tests.neighbor || !conditions.neighbors.empty();
}

}  // namespace

NumberRange NumberRange::from_string(std::string_view text) {
  const auto range = parse_number_range(text);
  if (!range) {
    throw std::invalid_argument("'" + printable(as_bytes(text.substr(0, 64))) +
                                "' is not a number, or a range such as 10-20");
  }
  return {range->first, range->second};
}

AsSet::AsSet(std::vector<NumberRange> ranges) {
  std::ranges::sort(ranges);
  for (const NumberRange& range : ranges) {
    if (ranges_.empty() || range.low > ranges_.back().high) ranges_.push_back(range);
    ranges_.back().high = std::max(ranges_.back().high, range.high);
  }
}

bool AsSet::contains(Asn asn) const {
  const auto found = std::ranges::lower_bound(ranges_, asn, {}, &NumberRange::high);
  return asn != 0 && found != ranges_.end() && found->low <= asn;
}

bool Conditions::met_by(const PolicyRoute& route) const {
  return allows(origin_states, route.validation.origin) && allows(aspa_states, route.validation.aspa) &&
         allows(bgpsec_states, route.validation.bgpsec) && allows(families, route.prefix.family()) &&
         allows(sources, route.source) &&
         any_if_listed(neighbors, [&](const Prefix& range) { return range.contains(route.neighbor); }) &&
         any_if_listed(prefixes, [&](const auto& set) { return set->contains(route.prefix); }) &&
         attributes_meet(*this, route.attributes);
}

std::string PolicyStep::to_string() const {
  return "policy " + policy->name + (statement->name.empty() ? "" : ", statement " + statement->name);
}

void PolicyChain::append(std::shared_ptr<const Policy> policy) {
  for (const Statement& statement : policy->statements) {
    note_tests(statement.match, tests_);
    if (statement.unless) note_tests(*statement.unless, tests_);
    has_actions_ = has_actions_ || statement.actions;
    unconditional_.push_back(statement.match == Conditions() ? 1 : 0);
  }
  policies_.push_back({std::move(policy)});
}

PolicyVerdict PolicyChain::evaluate(PolicyRoute route, Attributes& edited,
                                    std::vector<PolicyStep>* trace) const {
  PolicyVerdict verdict;
  std::size_t first = 0;
  for (const auto& policy : policies_) {
    std::size_t index = std::exchange(first, first + policy->statements.size());
    for (const Statement& statement : policy->statements) {
      if (unconditional_[index++] == 0 && !statement.match.met_by(route)) continue;
      if (statement.unless && statement.unless->met_by(route)) continue;
      const PolicyStep step{policy.get(), &statement};
      if (trace != nullptr) trace->push_back(step);
      if (statement.actions) {
        if (!std::exchange(verdict.edited, true)) edited.assign(route.attributes);
        if (!apply(*statement.actions, route.prefix.family(), edited, verdict.effects)) return {false, step};
        route.attributes = AttributesView(edited.canonical());
      }
      if (statement.then == Disposition::next_policy) break;
      if (statement.then == Disposition::next_statement) continue;
      verdict.accepted = statement.then == Disposition::accept;
      verdict.decided_by = step;
      return verdict;
    }
  }
  return verdict;
}

std::vector<std::string> PolicyChain::names() const {
  std::vector<std::string> names;
  names.reserve(policies_.size());
  for (const auto& policy : policies_) names.push_back(policy->name);
  return names;
}

void repeat_first_as(Attributes& attributes, unsigned count) {
  const auto first = count == 0 ? std::nullopt : attributes.as_path().first();
  if (!first) return;
  AsPathBuilder builder;
  for (; count > 0; --count) builder.add(*first);
  attributes.set_as_path(builder.add(attributes.as_path()).path());
}

}  // namespace pathseal::bgp
