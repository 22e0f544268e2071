// Whether a route meets the conditions of a statement.
#include <stdexcept>

#include "number_text.hpp"
#include "pathseal/bgp/policy.hpp"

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

bool path_meets(const Conditions& wanted, const PolicyRoute& route) {
  // So a filter acts alike wherever in a confederation it runs, and a private member AS is no bogon.
  const auto path = [&] { return route.attributes.as_path().without_confederation(); };
  const auto has_any = [&](const auto& set) {
    bool found = false;
    path().for_each_number([&](SegmentType, Asn asn) { found = found || set->contains(asn, route.peer_as); });
    return found;
  };
  return any_if_listed(
             wanted.origin_as,
             [&](const auto& set) { return set->contains(path().origin().value_or(0), route.peer_as); }) &&
         any_if_listed(
             wanted.first_as,
             [&](const auto& set) { return set->contains(path().first().value_or(0), route.peer_as); }) &&
         any_if_listed(wanted.any_as, has_any) &&
         any_if_listed(wanted.path_length,
                       [&](NumberRange range) { return is_within(range, path().length()); }) &&
         any_if_listed(wanted.paths, [&](const PathExpression& expression) {
           return expression.matches(path(), route.peer_as);
         });
}

bool next_hop_meets(const NextHopTest& test, const PolicyRoute& route) {
  const auto hop = route.attributes.next_hop();
  if (!hop) return false;
  // The global address is the one that others will use. Beside a link-local one, a mapped one only fills the
  // place.
  const bool has_no_global = hop->global.is_unspecified() || hop->global.unmapped() != hop->global;
  const Address address = has_no_global ? hop->link_local.value_or(hop->global) : hop->global;
  if (test.kind == NextHopTest::Kind::within)
    return test.prefix.contains(address) || test.prefix.contains(address.unmapped());
  if (route.sender == nullptr) return false;
  return address == route.sender->address ||
         (test.kind == NextHopTest::Kind::same_as && route.all_neighbors != nullptr &&
          route.all_neighbors->contains({route.sender->asn, address}));
}

bool attributes_meet(const Conditions& wanted, const PolicyRoute& route) {
  const AttributesView& attributes = route.attributes;
  const auto number = [&](AttributeType type, std::uint32_t absent) {
    return [&, type, absent](NumberRange range) {
      return is_within(range, attributes.number(type).value_or(absent));
    };
  };
  return any_if_listed(wanted.med, number(AttributeType::med, 0)) &&
         any_if_listed(wanted.local_pref, number(AttributeType::local_pref, kDefaultLocalPref)) &&
         any_if_listed(wanted.origins, [&](Origin origin) { return attributes.origin() == origin; }) &&
         any_if_listed(wanted.next_hops,
                       [&](const NextHopTest& test) { return next_hop_meets(test, route); }) &&
         any_if_listed(wanted.community_count,
                       [&](NumberRange range) { return is_within(range, count_communities(attributes)); }) &&
         any_if_listed(wanted.communities,
                       [&](const auto& set) { return set->matches(attributes, route.peer_as); }) &&
         path_meets(wanted, route);
}

bool prefix_meets(const Conditions& wanted, const Prefix& prefix) {
  return (wanted.prefixes.empty() && wanted.prefixes_or_longer.empty()) ||
         std::ranges::any_of(wanted.prefixes, [&](const auto& set) { return set->contains(prefix); }) ||
         std::ranges::any_of(wanted.prefixes_or_longer, [&](const auto& set) { return set->covers(prefix); });
}

bool family_meets(const Conditions& wanted, const PolicyRoute& route) {
  return (wanted.families.empty() && wanted.flowspec_families.empty()) ||
         std::ranges::count(route.flowspec ? wanted.flowspec_families : wanted.families,
                            route.prefix.family()) != 0;
}

bool origin_state_meets(const Conditions& wanted, const PolicyRoute& route) {
  if (wanted.invalid_length && (route.invalid_length || wanted.origin_states.empty()))
    return route.invalid_length;
  return allows(wanted.origin_states, route.validation.origin);
}

}  // namespace

NumberRange NumberRange::from_string(std::string_view text) {
  const auto range = parse_number_range(std::string(text) + (text.ends_with('-') ? "4294967295" : ""));
  if (!range) {
    throw std::invalid_argument("'" + printable(as_bytes(text.substr(0, 64))) +
                                "' is not a number, or a range such as 10-20 or 10-");
  }
  return {range->first, range->second};
}

AsSet::AsSet(std::vector<NumberRange> ranges) : AsSet(std::move(ranges), false) {}

AsSet::AsSet(std::vector<NumberRange> ranges, bool has_peer_as) : has_peer_as_(has_peer_as) {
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

bool AsSet::includes(const AsSet& other) const {
  return (has_peer_as_ || !other.has_peer_as_) &&
         std::ranges::all_of(other.ranges_, [&](const NumberRange& range) {
           const auto found = std::ranges::lower_bound(ranges_, range.high, {}, &NumberRange::high);
           return found != ranges_.end() && found->low <= range.low;
         });
}

bool Conditions::tests_prefix() const {
  return !prefixes.empty() || !prefixes_or_longer.empty() || !origin_states.empty() || invalid_length ||
         !aspa_states.empty() || !bgpsec_states.empty();
}

bool Conditions::met_by_prefix(const PolicyRoute& route) const {
  return origin_state_meets(*this, route) && allows(aspa_states, route.validation.aspa) &&
         allows(bgpsec_states, route.validation.bgpsec) && prefix_meets(*this, route.prefix);
}

bool Conditions::tests_attributes() const {
  return !med.empty() || !local_pref.empty() || !origins.empty() || !next_hops.empty() ||
         !community_count.empty() || !communities.empty() || !origin_as.empty() || !first_as.empty() ||
         !any_as.empty() || !path_length.empty() || !paths.empty();
}

bool Conditions::met_by_neighbor(const Address& neighbor) const {
  return any_if_listed(neighbors, [&](const Prefix& range) { return range.contains(neighbor); });
}

bool Conditions::met_by(const PolicyRoute& route) const {
  const auto exists = [&](const Prefix& prefix) {
    return std::ranges::binary_search(route.existing_routes, prefix);
  };
  return met_by_neighbor(route.neighbor) && family_meets(*this, route) && allows(sources, route.source) &&
         any_if_listed(existing_routes, exists) && met_by_prefix(route) && attributes_meet(*this, route);
}

}  // namespace pathseal::bgp
