// What decides which update group a session is in.
#pragma once

#include "bgpd/routing/export/shared_policy.hpp"
#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

/// Everything about a session that export depends on. Sessions with equal settings share their work.
struct UpdateGroupSettings {
  bgp::PolicyChain policy;
  /// Only where neighbors of several ASes share a policy with `peer-as`.
  PeerReferences peer_references;
  /// The policy tests the BGPsec state, if only for other neighbors.
  bool awaits_verdicts = false;
  /// The protected prefixes that the neighbor owns. It must not get our mitigation routes for them.
  std::vector<Prefix> owns;
  /// These four are filled in only where the policy asks for them.
  Address neighbor;
  Asn peer_as = 0;
  bgp::Shared<bgp::NeighborAddresses> all_neighbors;
  std::vector<Prefix> existing_routes;
  PerFamily<bool> families;
  bool internal = false;
  bool other_member = false;
  bool reflector_client = false;
  bool server_client = false;
  std::optional<bgp::Role> role;
  Asn own_as = 0;
  /// With `local-as`, the global AS that goes into the path as well.
  std::optional<Asn> inner_as;
  std::uint8_t prepend = 0;
  bool remove_private_as = false;
  /// The neighbor's own AS, if that would be removed. It needs it to detect a loop.
  Asn kept_private_as = 0;
  /// With `as-override`, the neighbor's AS.
  Asn overridden_as = 0;
  bool interpret_communities = true;
  bool draining = false;
  /// The neighbor does not know long-lived graceful restart, and others of ours do.
  bool refuses_long_lived = false;
  bool send_origin_state = false;
  PerFamily<bool> default_originate;
  bgp::PolicyChain default_policy;

  bool next_hop_self = false;
  PerFamily<std::optional<bgp::NextHop>> own_next_hop;
  /// What that was when the session began. Fingerprints leave it out.
  PerFamily<std::optional<bgp::NextHop>> first_next_hop;
  bool extended_next_hop = false;
  std::uint32_t interface = 0;

  bool four_octet_as = true;
  std::size_t max_size = bgp::kMaxMessageSize;
  PerFamily<bool> add_path;
  /// 0: all.
  std::uint8_t best_paths_sent = 0;
  PerFamily<bool> bgpsec;
  /// Only where we sign, since a signature names the AS that it is for.
  Asn target_as = 0;
  /// Keeps a session with signing, whose messages are its own, out of any group.
  SessionId alone = 0;

  /// `existing` is what find_existing_routes gives.
  static UpdateGroupSettings of(const Config& config, const Neighbor& neighbor, const Session& session,
                                std::span<const Prefix> existing);
  /// Settings that give this neighbor the same routes, and that as many others as possible have too.
  [[nodiscard]] UpdateGroupSettings shared(const Address& address, Asn asn) const;
  /// The neighbor is outside our AS, and outside our confederation.
  [[nodiscard]] bool is_outside() const { return !internal && !other_member; }
  /// Until then the policy sees the entry without the path.
  [[nodiscard]] bool awaits_verdict(const bgp::Path& path) const {
    return awaits_verdicts && path.validation.bgpsec == bgp::BgpsecState::pending;
  }
  [[nodiscard]] bool removes(Asn asn) const {
    return remove_private_as && bgp::is_private_asn(asn) && asn != kept_private_as;
  }
  /// What the neighbor sees of an AS in the path; 0 if it is removed.
  [[nodiscard]] Asn shown_as(Asn asn) const {
    if (removes(asn)) return 0;
    return overridden_as != 0 && asn == overridden_as ? own_as : asn;
  }
  /// Whether a path that is not the best can matter.
  [[nodiscard]] bool may_send_others() const { return any(add_path) || server_client || awaits_verdicts; }
  [[nodiscard]] bool signs() const { return target_as != 0; }
  [[nodiscard]] bgp::EncodeOptions encoding(Family family) const {
    return {four_octet_as, add_path[family], max_size};
  }
  bool operator==(const UpdateGroupSettings&) const = default;
};

/// The prefixes of `route-exists` that have a usable path, sorted.
std::vector<Prefix> find_existing_routes(const Config& config, const RouteTable& table);

}  // namespace pathseal::daemon
