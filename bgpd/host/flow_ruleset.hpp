// The nftables table for a list of Flowspec rules.
//
// The rules of each destination have a chain, which a packet finds by one hash lookup for each prefix length,
// the longest first. That is the order of RFC 8955, and a packet pays only for the rules that can match it.
#pragma once

#include "bgpd/host/nftables.hpp"
#include "bgpd/model/flowspec.hpp"
#include "pathseal/bgp/keyed_hash.hpp"

namespace pathseal::daemon {

struct RulePlace {
  bgp::FlowActions actions;
  /// Empty if the rule is in the table.
  std::string why_not = {};
  /// The names of its counters. The second is empty if it drops nothing.
  std::string matched = {};
  std::string dropped = {};
};

struct FlowRuleset {
  NftTable table;
  std::map<bgp::Flow, RulePlace> places;
  std::size_t enforced = 0;
};

/// The same in every run that has the same rules of its own, and spares the same sessions.
std::string own_signature(const Config& config, std::span<const FilterRule> rules);

/// An object's name is a hash of what it stands for, so counters and rate limits outlast a replacement.
FlowRuleset build_ruleset(const Config& config, std::span<const FilterRule> rules,
                          const bgp::KeyedHash& hash);

}  // namespace pathseal::daemon
