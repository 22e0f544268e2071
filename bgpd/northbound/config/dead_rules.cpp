// A route's family, source and validation states have few values, and no action changes them. So the walk
// follows exactly which of their combinations, its "classes", can reach each statement. For all other
// conditions it asks only whether an earlier statement has the same ones, or wider ones.
#include "bgpd/northbound/config/dead_rules.hpp"

#include <fmt/core.h>

#include <bitset>

namespace pathseal::daemon {
namespace {

using bgp::Conditions;
using bgp::Disposition;
using Link = bgp::PolicyChain::Link;

// It bounds the time for generated policies with thousands of statements.
constexpr std::size_t kMaxEarlierStatements = 256;

// Families, sources, origin states with invalid-length, ASPA states, and BGPsec states without pending.
// Flowspec rules have one value of each state, and so only a family and a source.
constexpr std::size_t kUnicastClasses = std::size_t{2} * 3 * 4 * 4 * 3;
using Classes = std::bitset<kUnicastClasses + std::size_t{2} * 3>;

bgp::PolicyRoute example_of(std::size_t index) {
  const auto take = [&](std::size_t count) { return std::exchange(index, index / count) % count; };
  bgp::PolicyRoute route{};
  route.flowspec = index >= kUnicastClasses;
  route.prefix = bgp::Prefix::default_route(bgp::kFamilies.at(take(2)));
  route.source = static_cast<bgp::SourceKind>(take(3));
  if (route.flowspec) return route;
  const std::size_t origin = take(4);
  route.invalid_length = origin == 3;
  route.validation.origin =
      route.invalid_length ? bgp::OriginState::invalid : static_cast<bgp::OriginState>(origin);
  route.validation.aspa = static_cast<bgp::AspaState>(take(4));
  route.validation.bgpsec =
      std::array{bgp::BgpsecState::unsigned_route, bgp::BgpsecState::valid, bgp::BgpsecState::not_valid}.at(
          take(3));
  return route;
}

Classes classes_meeting(const Conditions& conditions) {
  Classes classes;
  for (std::size_t index = 0; index < classes.size(); ++index)
    classes[index] = conditions.met_by(example_of(index));
  return classes;
}

Classes classes_of(bgp::Family family) {
  static const Classes ipv4 = [] {
    Conditions conditions;
    conditions.families = conditions.flowspec_families = {bgp::Family::ipv4};
    return classes_meeting(conditions);
  }();
  return family == bgp::Family::ipv4 ? ipv4 : ~ipv4;
}

// Conditions, taken apart.
struct Scope {
  explicit Scope(Conditions all) : rest(std::move(all)) {
    Conditions on_class;
    std::swap(on_class.families, rest.families);
    std::swap(on_class.flowspec_families, rest.flowspec_families);
    std::swap(on_class.sources, rest.sources);
    std::swap(on_class.origin_states, rest.origin_states);
    std::swap(on_class.invalid_length, rest.invalid_length);
    std::swap(on_class.aspa_states, rest.aspa_states);
    std::swap(on_class.bgpsec_states, rest.bgpsec_states);
    if (on_class != Conditions()) classes = classes_meeting(on_class);
    for (auto* ranges : {&rest.path_length, &rest.med, &rest.local_pref, &rest.community_count}) {
      if (std::ranges::count(*ranges, bgp::NumberRange()) != 0) ranges->clear();
    }
    Conditions others = rest;
    others.prefixes.clear();
    if (others != Conditions()) return;
    sure = classes;
    if (rest.prefixes.empty()) return;
    for (const bgp::Family family : bgp::kFamilies) {
      const auto has_all = [&](const auto& set) {
        return set->lengths_under_default(family) > address_bits(family);
      };
      if (std::ranges::none_of(rest.prefixes, has_all)) sure &= ~classes_of(family);
    }
  }

  // Those in which some route may meet them, and those in which every route does.
  Classes classes = ~Classes();
  Classes sure;
  // The conditions on anything but the class.
  Conditions rest;
};

template <typename Item, typename Includes>
bool list_implies(const std::vector<Item>& narrow, const std::vector<Item>& wide, Includes includes) {
  return wide.empty() || (!narrow.empty() && std::ranges::all_of(narrow, [&](const Item& item) {
           return std::ranges::any_of(wide, [&](const Item& other) { return includes(other, item); });
         }));
}

// Whether every route that meets `narrow` meets `wide`. Both are the `rest` of a scope.
bool implies(const Conditions& narrow, const Conditions& wide) {
  // An empty set has a warning of its own.
  const auto sets = [&](auto list) {
    return list_implies(narrow.*list, wide.*list, [](const auto& outer, const auto& inner) {
      return !inner->empty() && (outer.get() == inner.get() || outer->includes(*inner));
    });
  };
  const auto ranges = [&](auto list) {
    return list_implies(narrow.*list, wide.*list, [](auto outer, auto inner) {
      return outer.low <= inner.low && inner.high <= outer.high;
    });
  };
  const auto same = [&](auto list) { return list_implies(narrow.*list, wide.*list, std::equal_to()); };
  const auto within = [](const bgp::Prefix& outer, const bgp::Prefix& inner) {
    return outer.contains(inner);
  };
  const bool has_longer = !narrow.prefixes_or_longer.empty() || !wide.prefixes_or_longer.empty();
  const bool same_prefixes =
      (wide.prefixes.empty() && wide.prefixes_or_longer.empty()) ||
      (narrow.prefixes == wide.prefixes && narrow.prefixes_or_longer == wide.prefixes_or_longer);
  return list_implies(narrow.neighbors, wide.neighbors, within) && same(&Conditions::paths) &&
         same(&Conditions::next_hops) && same(&Conditions::origins) && same(&Conditions::existing_routes) &&
         ranges(&Conditions::path_length) && ranges(&Conditions::med) && ranges(&Conditions::local_pref) &&
         ranges(&Conditions::community_count) && sets(&Conditions::communities) &&
         sets(&Conditions::origin_as) && sets(&Conditions::first_as) && sets(&Conditions::any_as) &&
         (has_longer ? same_prefixes : sets(&Conditions::prefixes));
}

// The classes in which every route that meets `narrow` meets `wide`.
Classes implied(const Scope& narrow, const Scope& wide) {
  return implies(narrow.rest, wide.rest) ? wide.classes : wide.sure;
}

// Whether a route that failed the conditions could meet them after the actions.
bool may_change(const bgp::Actions& actions, const Conditions& tested) {
  const bool edits_communities =
      actions.add_communities || actions.remove_communities || actions.replace_communities;
  const bool tests_path = !tested.origin_as.empty() || !tested.first_as.empty() || !tested.any_as.empty() ||
                          !tested.paths.empty() || !tested.path_length.empty();
  return (edits_communities && (!tested.communities.empty() || !tested.community_count.empty())) ||
         (actions.prepend_as && tests_path) || (actions.origin && !tested.origins.empty()) ||
         ((actions.local_pref || actions.local_pref_change) && !tested.local_pref.empty()) ||
         ((actions.med || actions.med_change || actions.remove_med) && !tested.med.empty()) ||
         ((actions.next_hop.ipv4 || actions.next_hop.ipv6 || actions.next_hop_sender) &&
          !tested.next_hops.empty());
}

struct Rule {
  explicit Rule(const Link& its_link) : link(&its_link), match(its_link.step.statement->match) {
    if (const auto& conditions = its_link.step.statement->unless) unless.emplace(*conditions);
  }

  const Link* link;
  Scope match;
  std::optional<Scope> unless;
  // A route may have left its policy before it came here.
  bool may_be_skipped = false;
};

class ChainWalk {
 public:
  // Nothing if the statement can act, and else why it cannot.
  std::optional<std::string> visit(const Link& link) {
    if (std::exchange(policy_index_, link.policy_index) != link.policy_index) begin_policy();
    Rule rule(link);
    Classes applies = rule.match.classes;
    if (rule.unless) applies &= ~implied(rule.match, *rule.unless);
    if (applies.none()) return R"(can never apply, because "unless" holds wherever "match" does)";
    applies &= reaching_;
    if (applies.none()) return unreached(*last_taker_);
    for (const Rule& earlier : earlier_) {
      if (!earlier.unless) applies &= ~implied(rule.match, earlier.match);
      if (applies.none()) return unreached(*earlier.link);
    }
    pass(std::move(rule), applies);
    return std::nullopt;
  }

 private:
  static std::string unreached(const Link& first) {
    const bgp::PolicyStep& step = first.step;
    return fmt::format("is never reached, because {} comes first",
                       step.statement->name.empty() ? step.policy->name : step.to_string());
  }

  void begin_policy() {
    reaching_ |= std::exchange(skipping_, {});
    std::erase_if(earlier_, [](const Rule& rule) { return rule.may_be_skipped; });
  }

  // The classes whose routes all meet the rule, as far as they get here.
  [[nodiscard]] Classes taken_by(const Rule& rule) const {
    Classes matching = rule.match.sure;
    Classes excepted = rule.unless ? rule.unless->classes : Classes();
    for (const Rule& earlier : earlier_) {
      // "unless X; then reject" leaves only X, and "match X; then reject" leaves none.
      if (earlier.unless) matching |= earlier.match.sure & implied(*earlier.unless, rule.match);
      if (!earlier.unless && rule.unless) excepted &= ~implied(*rule.unless, earlier.match);
    }
    return matching & ~excepted;
  }

  void pass(Rule rule, const Classes& applies) {
    const bgp::Statement& statement = *rule.link->step.statement;
    if (statement.then == Disposition::next_policy) skipping_ |= applies;
    if (statement.then == Disposition::next_statement || statement.then == Disposition::next_policy) {
      std::erase_if(earlier_, [&](const Rule& earlier) {
        return statement.actions &&
               (may_change(*statement.actions, earlier.match.rest) ||
                (earlier.unless && may_change(*statement.actions, earlier.unless->rest)));
      });
    }
    if (statement.then == Disposition::next_statement) return;
    if (const Classes taken = reaching_ & taken_by(rule); taken.any()) {
      reaching_ &= ~taken;
      last_taker_ = rule.link;
    }
    rule.may_be_skipped = skipping_.any();
    if (earlier_.size() < kMaxEarlierStatements) earlier_.push_back(std::move(rule));
  }

  std::uint32_t policy_index_ = 0;
  Classes reaching_ = ~Classes();
  // Those that may be on their way to the next policy.
  Classes skipping_;
  const Link* last_taker_ = nullptr;
  // The statements that every route here has failed.
  std::vector<Rule> earlier_;
};

bool rejects_all(const Link& link) {
  return link.matches_all && !link.step.statement->unless && link.step.statement->then == Disposition::reject;
}

// A route that nothing accepts is rejected anyway, so a filter behind the last accept filters nothing.
void add_idle_filters(const std::vector<const Link*>& live, std::vector<DeadRule>& dead) {
  const auto accepts = [](const Link* link) { return link->step.statement->then == Disposition::accept; };
  const auto last_accept = std::find_if(live.rbegin(), live.rend(), accepts);
  if (last_accept == live.rend()) {
    if (live.empty() || !rejects_all(*live.back()))
      dead.push_back({0, nullptr, "the chain never accepts a route; it may need accept-all at its end"});
    return;
  }
  const std::span rest(last_accept.base(), live.end());
  const auto tags = [](const Link* link) {
    return link->step.statement->then == Disposition::reject && link->step.statement->actions;
  };
  // Before a statement that tags, they decide which tag a route gets.
  if (std::ranges::any_of(rest, tags)) return;
  for (const Link* link : rest) {
    if (rejects_all(*link)) continue;
    const bgp::Statement* statement = link->step.statement->name.empty() ? nullptr : link->step.statement;
    dead.push_back(
        {link->policy_index, statement,
         (statement != nullptr ? link->step.to_string() : link->step.policy->name) +
             " can never change the outcome, because every route that is accepted is accepted before it"});
  }
}

// `live` gets the other statements.
std::vector<DeadRule> walk_chain(const bgp::PolicyChain& chain, std::vector<const Link*>& live) {
  std::vector<DeadRule> dead;
  ChainWalk walk;
  const std::vector<std::string> names = chain.names();
  for (std::uint32_t index = 0; index < names.size(); ++index) {
    const auto policy = std::ranges::equal_range(chain.links(), index, {}, &Link::policy_index);
    if (policy.empty()) {
      dead.push_back({index, nullptr, names[index] + " can never act, because it has no statement"});
      continue;
    }
    std::vector<std::pair<const Link*, std::string>> found;
    for (const Link& link : policy) {
      const auto why = walk.visit(link);
      if (why) found.emplace_back(&link, *why);
      if (!why) live.push_back(&link);
    }
    if (found.size() == policy.size() && found[0].second.starts_with("is never reached")) {
      dead.push_back({index, nullptr, names[index] + " " + found[0].second});
      continue;
    }
    for (const auto& [link, why] : found)
      dead.push_back({link->policy_index, link->step.statement, link->step.to_string() + " " + why});
  }
  return dead;
}

}  // namespace

std::vector<DeadRule> find_unreached_rules(const bgp::PolicyChain& chain) {
  std::vector<const Link*> live;
  return walk_chain(chain, live);
}

std::vector<DeadRule> find_dead_rules(const bgp::PolicyChain& chain) {
  std::vector<const Link*> live;
  std::vector<DeadRule> dead = walk_chain(chain, live);
  if (!chain.empty()) add_idle_filters(live, dead);
  return dead;
}

}  // namespace pathseal::daemon
