// The named sets of prefixes, ASes and communities. Wherever a set may be named, a member may be written
// instead.
#pragma once

#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/config/values.hpp"
#include "bgpd/northbound/config/warnings.hpp"

namespace pathseal::daemon {

class PolicySets {
 public:
  /// The sets go into `compiled`, which must outlive this. Those that equal one of `running` are shared with
  /// it.
  PolicySets(const YangNode& policies, const SetFiles& files, const Policies& running, Policies& compiled,
             Warnings& warnings);

  /// Fills `prefixes` and `prefixes_or_longer`.
  void read_prefixes(const Values& values, bgp::Conditions& conditions) const;
  [[nodiscard]] std::vector<bgp::Shared<bgp::AsSet>> read_ases(const Values& values) const;
  [[nodiscard]] std::vector<bgp::Shared<bgp::CommunitySet>> read_communities(const Values& values) const;
  /// All in one set; null for no values.
  [[nodiscard]] bgp::Shared<bgp::CommunitySet> unite_communities(const Values& values) const;
  /// As `unite_communities`, for those that are to be put on a route.
  [[nodiscard]] bgp::Shared<bgp::CommunitySet> read_exact_communities(const Values& values) const;

  /// The built-in ones, with what the configuration adds.
  [[nodiscard]] const bgp::Bogons& bogons() const { return bogons_; }

 private:
  const Policies* compiled_;
  std::map<std::string, std::vector<bgp::CommunityPattern>> community_members_;
  bgp::Bogons bogons_;
};

}  // namespace pathseal::daemon
