#include "attribute_rules.hpp"

namespace pathseal::bgp {
namespace {

using enum AttributeType;
using enum AttributeRule::Size;
constexpr std::uint8_t kWellKnown = kFlagTransitive;
constexpr std::uint8_t kOptionalTransitive = kFlagOptional | kFlagTransitive;
constexpr Outcome kWithdraw = Outcome::treat_as_withdraw;
constexpr Outcome kDiscard = Outcome::attribute_discard;

// RFC 7606 section 7, unless another is named.
constexpr auto kRules = std::to_array<AttributeRule>({
    {origin, "ORIGIN", kWellKnown, exactly, 1, kWithdraw},
    {as_path, "AS_PATH", kWellKnown, variable, 0, kWithdraw},
    {next_hop, "NEXT_HOP", kWellKnown, exactly, 4, kWithdraw},
    {med, "MULTI_EXIT_DISC", kFlagOptional, exactly, 4, kWithdraw},
    {local_pref, "LOCAL_PREF", kWellKnown, exactly, 4, kWithdraw, true},
    {atomic_aggregate, "ATOMIC_AGGREGATE", kWellKnown, exactly, 0, kDiscard},
    {aggregator, "AGGREGATOR", kOptionalTransitive, variable, 0, kDiscard},
    {communities, "COMMUNITIES", kOptionalTransitive, multiple_of, 4, kWithdraw},
    {originator_id, "ORIGINATOR_ID", kFlagOptional, exactly, 4, kWithdraw, true},
    {cluster_list, "CLUSTER_LIST", kFlagOptional, multiple_of, 4, kWithdraw, true},
    {mp_reach, "MP_REACH_NLRI", kFlagOptional, variable, 0, Outcome::session_reset},
    {mp_unreach, "MP_UNREACH_NLRI", kFlagOptional, variable, 0, Outcome::session_reset},
    {extended_communities, "EXTENDED_COMMUNITIES", kOptionalTransitive, multiple_of, 8, kWithdraw},
    {as4_path, "AS4_PATH", kOptionalTransitive, multiple_of, 2, kDiscard},  // RFC 6793 section 6
    {as4_aggregator, "AS4_AGGREGATOR", kOptionalTransitive, exactly, 8, kDiscard},
    {ipv6_extended_communities, "IPV6_EXTENDED_COMMUNITIES", kOptionalTransitive, multiple_of, 20, kWithdraw},
    {large_communities, "LARGE_COMMUNITY", kOptionalTransitive, multiple_of, 12, kWithdraw},  // RFC 8092
    {bgpsec_path, "BGPsec_PATH", kFlagOptional, multiple_of, 1, kWithdraw},                   // RFC 8205
    {only_to_customer, "OTC", kOptionalTransitive, exactly, 4, kWithdraw},                    // RFC 9234
    {attribute_set, "ATTR_SET", kOptionalTransitive, variable, 0, kWithdraw},
});

constexpr auto kRuleByType = [] {
  std::array<const AttributeRule*, 256> index{};
  for (const AttributeRule& rule : kRules) index[static_cast<std::uint8_t>(rule.type)] = &rule;
  return index;
}();

}  // namespace

const AttributeRule* rule_for(AttributeType type) { return kRuleByType[static_cast<std::uint8_t>(type)]; }

bool is_known(AttributeType type) { return rule_for(type) != nullptr; }

std::string to_string(AttributeType type) {
  const AttributeRule* rule = rule_for(type);
  return rule != nullptr ? std::string(rule->name) : "attribute " + std::to_string(static_cast<int>(type));
}

}  // namespace pathseal::bgp
