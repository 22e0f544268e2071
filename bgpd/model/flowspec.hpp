// Flowspec rules as they cross threads: to the packet filter, and to those who ask about them.
#pragma once

#include "bgpd/model/config.hpp"
#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::daemon {

struct FilterRule {
  bgp::Flow flow;
  bgp::FlowActions actions;
  /// Ours come first when there is no room for all.
  bool is_own = false;
  /// Neighbors then take turns, by this number.
  std::uint32_t sender = 0;

  bool operator==(const FilterRule&) const = default;
};

class PacketFilter {
 public:
  virtual ~PacketFilter() = default;
  /// All rules, in their order. It does not wait for the kernel, and only the latest call counts.
  /// While they are incomplete, the table of the last run stays if it has our own rules and neighbors.
  virtual void set_rules(std::vector<FilterRule> rules, bool are_complete) = 0;
};

struct FilterStatus {
  std::size_t enforced = 0;
  std::size_t not_enforced = 0;
  /// Why the kernel does not have the latest rules.
  std::string error = {};
  bool busy = false;
};

/// What the kernel has of a rule.
struct Enforcement {
  bgp::FlowActions actions;
  /// Empty if it is enforced.
  std::string why_not;
  std::uint64_t packets = 0;
  std::uint64_t bytes = 0;
  std::uint64_t dropped_packets = 0;
  std::uint64_t dropped_bytes = 0;
};

struct FlowFilter {
  /// "local" for our own.
  std::optional<std::string> neighbor;
  /// Rules whose destination lies within this prefix or around it, or which have none.
  std::optional<Prefix> touching;
  std::optional<Family> family;
  /// The text form of one rule. Its report then has the steps of policy.
  std::optional<std::string> rule;
  /// Also says what this neighbor gets.
  std::optional<ScopedAddress> recipient;
};

/// One path of a rule.
struct FlowReport {
  bgp::Flow flow;
  std::string neighbor = {};
  /// Who has announced it through the API.
  std::string owner = {};
  /// After import, or as received if the path is rejected.
  bgp::Attributes attributes = {};
  bool best = false;
  bool stale = false;
  std::string why_rejected = {};
  std::string why_infeasible = {};
  bgp::Step lost_at = bgp::Step::none;
  std::vector<std::string> import_steps = {};
  std::vector<std::string> export_steps = {};
  std::optional<bgp::Attributes> sent = std::nullopt;
  std::string why_not_sent = {};
};

struct FlowPage {
  /// In the order of the rules, the best path of each first.
  std::vector<FlowReport> paths;
  /// The last rule that was looked at; nothing at the end.
  std::optional<bgp::Flow> last;
};

/// A neighbor's rules of one family.
struct FlowCounts {
  std::size_t received = 0;
  /// Accepted by policy, and feasible.
  std::size_t accepted = 0;
  std::size_t best = 0;
  std::size_t stale = 0;
  std::size_t advertised = 0;
  bool end_of_rib = false;
};

}  // namespace pathseal::daemon
