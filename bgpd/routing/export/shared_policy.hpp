// Lets neighbors share an export policy that treats each of them a little differently.
//
// An exchange writes "not to that member" with `peer-as`, with a generated policy for each member, or with a
// `match neighbor` statement for each. All three are brought to the first form. That policy runs once, for no
// AS in particular, and again only for the ASes that the route names in its communities or its path.
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// The chain without the statements for other neighbors, and with `peer-as` where it tests for the neighbor's
/// AS or removes it. For that neighbor it does the same. With an AS of 0 the numbers stay.
bgp::PolicyChain generalize(const bgp::PolicyChain& chain, const Address& neighbor, Asn peer_as);

/// Whether the two differ at most in names.
bool act_alike(const bgp::PolicyChain& left, const bgp::PolicyChain& right);

/// Where a chain looks for the neighbor's AS.
struct PeerReferences {
  std::vector<bgp::Shared<bgp::CommunitySet>> communities;
  bool in_path = false;

  /// Nothing if the chain's result can depend on an AS that the route does not name, as when it adds that AS.
  static std::optional<PeerReferences> of(const bgp::PolicyChain& chain);
  [[nodiscard]] bool empty() const { return communities.empty() && !in_path; }
  /// Sorted. For every other AS the chain does the same as for AS 0.
  [[nodiscard]] std::vector<Asn> named_by(const bgp::AttributesView& attributes) const;
  bool operator==(const PeerReferences&) const = default;
};

}  // namespace pathseal::daemon
