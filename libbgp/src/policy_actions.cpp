#include "policy_actions.hpp"

#include <limits>

#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::bgp {
namespace {

// Room stays for what import and export add by themselves.
constexpr std::size_t kMaxEditedPathSize = 48U << 10U;

void put_in_front(Attributes& attributes, Asn asn, unsigned count) {
  const AsPath path = attributes.as_path();
  AsPathBuilder builder;
  builder.add(path.confederation());
  for (; count > 0; --count) builder.add(asn);
  attributes.set_as_path(builder.add(path.without_confederation()).path());
}

void change_number(Attributes& attributes, AttributeType type, std::uint32_t absent, std::int64_t change) {
  constexpr std::int64_t kMax = std::numeric_limits<std::uint32_t>::max();
  const std::int64_t sum = attributes.number(type).value_or(absent) + std::clamp(change, -kMax, kMax);
  attributes.set_number(type, static_cast<std::uint32_t>(std::clamp<std::int64_t>(sum, 0, kMax)));
}

void apply_numbers(const Actions& actions, Attributes& attributes, PolicyEffects& effects) {
  if (actions.local_pref) attributes.set_number(AttributeType::local_pref, *actions.local_pref);
  if (actions.local_pref_change)
    change_number(attributes, AttributeType::local_pref, kDefaultLocalPref, *actions.local_pref_change);
  if (actions.med) attributes.set_number(AttributeType::med, *actions.med);
  if (actions.med_change) change_number(attributes, AttributeType::med, 0, *actions.med_change);
  if (actions.remove_med) attributes.erase(AttributeType::med);
  effects.med_set = effects.med_set || actions.med || actions.med_change;
}

bool point_at_sender(const PolicyRoute& route, Attributes& attributes) {
  if (route.sender == nullptr) return true;
  const Address& address = route.sender->address;
  // An IPv4 route that came with an IPv6 next hop can have another such one (RFC 8950).
  const bool came_with_ipv6 = attributes.next_hop().value_or(NextHop()).global.family() == Family::ipv6;
  if (address.family() == route.prefix.family() || (address.family() == Family::ipv6 && came_with_ipv6)) {
    attributes.set_next_hop(NextHop::decode(address.bytes()).value());
    return true;
  }
  return false;
}

bool apply_next_hop(const Actions& actions, const PolicyRoute& route, Attributes& attributes,
                    PolicyEffects& effects) {
  if (route.flowspec) return true;
  const auto& next_hop = actions.next_hop[route.prefix.family()];
  const bool is_set = next_hop || actions.next_hop_sender || actions.next_hop_unchanged;
  if (is_set || actions.next_hop_self) {
    effects.next_hop_set = is_set;
    effects.next_hop_self = !is_set;
  }
  if (next_hop) attributes.set_next_hop({*next_hop});
  return next_hop || !actions.next_hop_sender || point_at_sender(route, attributes);
}

bool apply_prepend(const Actions& actions, Asn peer_as, Attributes& attributes, PolicyEffects& effects) {
  if (!actions.prepend_as) {
    effects.prepend = static_cast<std::uint8_t>(
        std::min<unsigned>(effects.prepend + actions.prepend, PolicyEffects::kMaxPrepend));
    return true;
  }
  const Asn asn = *actions.prepend_as != 0 ? *actions.prepend_as : peer_as;
  if (asn == 0) return true;
  if (attributes.as_path().wire().size() > kMaxEditedPathSize) return false;
  put_in_front(attributes, asn, std::max<unsigned>(actions.prepend, 1));
  effects.path_changed = true;
  return true;
}

Buffer flow_actions_in(const Attributes& attributes) {
  Buffer found;
  for (Reader list(attributes.value(AttributeType::extended_communities)); !list.empty();) {
    const Bytes community = list.take(8);
    if (FlowActions::is_action(Reader(community).u16())) Writer(found).bytes(community);
  }
  return found;
}

bool apply_communities(const Actions& actions, const PolicyRoute& route, Attributes& attributes,
                       PolicyEffects& effects) {
  const Asn peer_as = route.peer_as;
  const auto add = [&](const Shared<CommunitySet>& set, bool replace) {
    if (!set) return true;
    effects.non_transitive_added = effects.non_transitive_added || set->has_non_transitive();
    return set->add_to(attributes, replace, peer_as);
  };
  // Replacing a rule's route targets must not turn its discard into accept.
  Buffer kept = route.flowspec && actions.replace_communities ? flow_actions_in(attributes) : Buffer();
  if (!add(actions.replace_communities, true)) return false;
  if (!kept.empty() && flow_actions_in(attributes).empty()) {
    Writer(kept).bytes(attributes.value(AttributeType::extended_communities));
    attributes.set(AttributeType::extended_communities, kept);
  }
  if (actions.remove_communities)
    actions.remove_communities->remove_from(attributes, peer_as, actions.keep_communities.get());
  return add(actions.add_communities, false);
}

}  // namespace

bool apply_actions(const Actions& actions, const PolicyRoute& route, Attributes& attributes,
                   PolicyEffects& effects) {
  apply_numbers(actions, attributes, effects);
  if (actions.origin) attributes.set_origin(*actions.origin);
  effects.blackhole = effects.blackhole || actions.blackhole;
  return apply_next_hop(actions, route, attributes, effects) &&
         apply_prepend(actions, route.peer_as, attributes, effects) &&
         apply_communities(actions, route, attributes, effects);
}

void repeat_first_as(Attributes& attributes, unsigned count) {
  if (const auto first = count == 0 ? std::nullopt : attributes.as_path().without_confederation().first())
    put_in_front(attributes, *first, count);
}

}  // namespace pathseal::bgp
