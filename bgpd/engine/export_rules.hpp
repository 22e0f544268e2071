// Which routes a neighbour gets, and with which attributes.
#pragma once

#include "bgpd/engine/local_routes.hpp"

namespace pathseal::daemon {

/// Everything about a session that export depends on. Sessions with equal profiles share their work.
struct ExportProfile {
  bgp::PolicyChain policy;
  PerFamily<bool> families;
  bool internal = false;
  bool reflector_client = false;
  bool server_client = false;
  std::optional<bgp::Role> role;
  Asn own_as = 0;
  /// With `local-as`, the global AS that goes into the path as well.
  std::optional<Asn> inner_as;
  std::uint8_t prepend = 0;
  bool remove_private_as = false;
  bool draining = false;
  bool send_origin_state = false;
  PerFamily<bool> default_originate;

  bool next_hop_self = false;
  PerFamily<std::optional<bgp::NextHop>> own_next_hop;
  bool extended_next_hop = false;
  std::uint32_t interface = 0;

  bool four_octet_as = true;
  std::size_t max_size = bgp::kMaxMessageSize;
  PerFamily<bool> add_path;
  PerFamily<bool> bgpsec;
  /// Only where we sign, since a signature names the AS that it is for.
  Asn target_as = 0;
  /// Keeps a session with signing or ADD-PATH, whose messages are its own, out of any group.
  SessionId alone = 0;

  static ExportProfile of(const Config& config, const Neighbor& neighbor, const Session& session);
  [[nodiscard]] bool signs() const { return target_as != 0; }
  [[nodiscard]] bgp::EncodeOptions encoding(Family family) const {
    return {four_octet_as, add_path[family], max_size};
  }
  bool operator==(const ExportProfile&) const = default;
};

class ExportRules {
 public:
  ExportRules(const Config& config, const RpkiView& rpki, const RouteTable& table, const LocalRoutes& local)
      : config_(&config), rpki_(&rpki), table_(&table), local_(&local) {}

  [[nodiscard]] bool allows(const ExportProfile& profile, const Prefix& prefix, const bgp::Path& path) const;
  /// The path to announce, or null. A route server's client gets the best of the paths that it may
  /// have (RFC 7947 section 2.3), leaving out those of `except`.
  const bgp::Path* choose(const ExportProfile& profile, PrefixId id, const Neighbor* except = nullptr);
  /// All the paths to announce with ADD-PATH.
  void choose_all(const ExportProfile& profile, PrefixId id, const Neighbor& except,
                  std::vector<const bgp::Path*>& chosen) const;

  /// Whether `local-as` or `remove-private-as` could give a route of the entry another origin.
  [[nodiscard]] bool may_announce_other_origin(PrefixId id) const;

  struct Rewritten {
    bool has_next_hop;
    /// The path gained nothing but our own AS, so that its signatures still describe it.
    bool path_intact;
  };
  Rewritten rewrite(const ExportProfile& profile, const bgp::Path& path, bgp::Attributes& attributes) const;
  /// The pCount of our segment.
  [[nodiscard]] std::uint8_t own_count(const ExportProfile& profile, const bgp::Path& path) const;

 private:
  [[nodiscard]] bool can_deliver(const ExportProfile& profile, const Prefix& prefix,
                                 const bgp::Path& path) const;
  [[nodiscard]] bool is_transparent(const ExportProfile& profile, const bgp::Path& path) const;
  [[nodiscard]] bgp::OriginState announced_origin_state(const ExportProfile& profile, const Prefix& prefix,
                                                        const bgp::Path& path) const;
  bool rewrite_path(const ExportProfile& profile, const bgp::AsPath& path, bgp::Attributes& attributes) const;

  const Config* config_;
  const RpkiView* rpki_;
  const RouteTable* table_;
  const LocalRoutes* local_;
  std::vector<bgp::Candidate> candidates_;
  mutable bgp::AsPathBuilder builder_;  // Scratch space.
};

}  // namespace pathseal::daemon
