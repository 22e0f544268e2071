// The configuration as plain, immutable values, with groups and defaults already applied.
// conf/pathseal.yang describes each field.
#pragma once

#include <filesystem>
#include <map>

#include "bgpd/base/client/credentials.hpp"
#include "bgpd/base/scoped_address.hpp"
#include "bgpd/model/bfd.hpp"
#include "bgpd/model/config_warning.hpp"
#include "bgpd/model/damping.hpp"
#include "bgpd/model/operations_config.hpp"
#include "bgpd/model/prefix_limits.hpp"
#include "bgpd/model/tcp_ao.hpp"
#include "pathseal/bgp/flowspec.hpp"
#include "pathseal/bgp/fsm.hpp"
#include "pathseal/bgp/policy.hpp"
#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/rtr/client.hpp"
#include "pathseal/rtr/slurm.hpp"

namespace pathseal::daemon {

struct LocalAs {
  Asn asn = 0;
  bool prepend_inbound = true;
  bool replace_global_as = false;

  bool operator==(const LocalAs&) const = default;
};

enum class RestartMode : std::uint8_t { disabled, helper, full };

struct NeighborConfig {
  ScopedAddress address;
  std::string description;
  std::string group;
  bool dynamic = false;
  /// Absent only for a dynamic or unnumbered neighbor, which may then be any external AS.
  std::optional<Asn> peer_as;
  bool internal = false;
  /// It is in another member AS of our confederation.
  bool other_member = false;
  std::optional<LocalAs> local_as;
  bool enabled = true;
  std::string shutdown_message;
  bool graceful_shutdown = false;

  bool passive = false;
  std::uint16_t port = 179;
  std::optional<Address> source_address;
  std::uint16_t source_port = 0;
  std::uint8_t hops = 1;
  bool ttl_security = false;
  std::string md5_password;
  TcpAo tcp_ao;

  std::uint16_t hold_time = 90;
  std::uint16_t min_hold_time = 0;
  std::optional<Seconds> keepalive;
  std::optional<Seconds> send_hold;
  Seconds connect_retry{30};
  Seconds max_idle_hold{60};
  bfd::Config bfd;

  PerFamily<bool> families;
  PerFamily<bool> flowspec;
  bool extended_messages = true;
  bool extended_parameters = false;
  bool extended_next_hop = false;
  bool send_hostname = true;
  bgp::Directions add_path;
  std::uint16_t max_paths_per_prefix = 64;
  /// 0: all.
  std::uint8_t best_paths_sent = 0;
  RestartMode restart_mode = RestartMode::helper;
  std::uint16_t restart_time = 120;
  Seconds stale_time{180};
  /// 0: no long-lived graceful restart.
  Seconds long_lived_time{0};
  PerFamily<bool> long_lived_families{true, true};
  std::optional<bgp::Role> role;
  bool strict_role = false;
  bgp::Directions bgpsec;
  PerFamily<bool> bgpsec_families{true, true};
  bool bgpsec_required = false;
  bool bgpsec_route_server = false;

  bgp::PolicyChain import_policy;
  bgp::PolicyChain export_policy;
  PrefixLimits limits;
  std::uint8_t max_prefixes_warning = 80;
  std::optional<Seconds> max_prefixes_restart;
  std::size_t max_attribute_octets = std::size_t{2048} << 20U;
  bool validate_flowspec = true;
  std::uint32_t max_flowspec_rules = 20'000;
  DampingConfig damping;
  bool enforce_first_as = true;
  bool allow_as_set = false;
  std::uint8_t allow_own_as = 0;
  bool honor_graceful_shutdown = true;
  bgp::Directions origin_state_community;

  bool route_reflector_client = false;
  bool route_server_client = false;
  bool next_hop_self = false;
  PerFamily<std::optional<Address>> next_hop;
  PerFamily<bool> default_originate;
  bgp::PolicyChain default_policy;
  bool remove_private_as = false;
  std::uint8_t prepend = 0;
  bool as_override = false;
  bool interpret_communities = true;

  /// It is outside our AS, and outside our confederation.
  [[nodiscard]] bool is_outside() const { return !internal && !other_member; }
  /// Its `address` is only an interface, and the real one is found on that.
  [[nodiscard]] bool is_unnumbered() const { return address.is_interface(); }
  /// Its session cannot outlive the link that it is on.
  [[nodiscard]] bool ends_with_link() const { return (!internal && hops == 1) || is_unnumbered(); }
  bool operator==(const NeighborConfig&) const = default;
};

struct DynamicRange {
  Prefix prefix;
  std::uint32_t max_neighbors = 0;
  /// Each neighbor gets a copy of this with its own address.
  NeighborConfig settings;
};

struct OwnRoute {
  Prefix prefix;
  /// Only those that are configured.
  bgp::Attributes attributes = {};

  bool operator==(const OwnRoute&) const = default;
};

struct OwnFlow {
  bgp::Flow flow;
  /// Its actions and communities.
  bgp::Attributes attributes;

  bool operator==(const OwnFlow&) const = default;
};

struct Aggregate {
  Prefix prefix;
  bool summary_only = false;
  bgp::Attributes attributes = {};

  bool operator==(const Aggregate&) const = default;
};

struct CacheConfig {
  std::string name;
  std::string host;
  std::uint16_t port = 0;
  std::optional<Address> source_address;
  std::uint8_t preference = 0;
  rtr::ClientSettings client;
  std::variant<std::monostate, TlsConfig, SshConfig> security;

  bool operator==(const CacheConfig&) const = default;
};

struct RpkiFileConfig {
  std::filesystem::path path;
  bool ignore_expiry = false;

  bool operator==(const RpkiFileConfig&) const = default;
};

struct RpkiConfig {
  std::vector<CacheConfig> caches;
  std::vector<RpkiFileConfig> files;
  std::vector<std::filesystem::path> slurm_files;
  /// What those files held when the configuration was read.
  rtr::Slurm slurm;
  rtr::Records local;
  Seconds startup_wait{0};
  unsigned drop_warning_percent = 10;
};

struct BgpsecConfig {
  std::filesystem::path key_file;
  std::optional<bgpsec::SigningKey> signing_key;
  /// Absent: OpenSSL verifies.
  std::optional<bgpsec::BatchOptions> batching;
  /// The cap on our own signatures that are kept for reuse.
  std::size_t signature_memory = 0;
  /// 0: one for each core.
  unsigned threads = 0;
};

/// What was compiled. The next commit reuses all that is equal, so that it compares by its address.
struct Policies {
  /// By the policy's name. One with parameters has further parts, with longer keys.
  std::map<std::string, bgp::Shared<bgp::Policy>> parts;
  std::map<std::string, bgp::Shared<bgp::PrefixSet>> prefix_sets;
  std::map<std::string, bgp::Shared<bgp::AsSet>> as_sets;
  std::map<std::string, bgp::Shared<bgp::CommunitySet>> community_sets;
  /// How many members each file gave, by its name as it is written.
  std::map<std::string, std::size_t> file_sizes;
  /// The digest of all that a set was made from, by its list and name. A commit keeps a set whose digest
  /// stays.
  std::map<std::string, std::string> set_digests;
};

/// What route logic needs to know about all neighbors and policies together.
struct ConfigSummary {
  bgp::Shared<bgp::NeighborAddresses> neighbor_addresses;
  /// An export policy or the kernel's install policy looks at the BGPsec state.
  bool tests_bgpsec_after_import = false;
  /// One of them looks at more of the VRPs than a path's own origin state shows.
  bool tests_vrps_after_import = false;
  /// The prefixes of `route-exists`, sorted.
  std::vector<Prefix> watched_routes;
  /// Those of `local-as` with `replace-as`, which neighbors see as the origin of our routes.
  std::set<Asn> replacing_ases;
  /// The RPKI must have our signing key for each of these.
  std::set<Asn> signing_ases;
  /// Signed routes come in through `local-as`, and need a signature on their way to iBGP (RFC 8206).
  bool signs_migration = false;
  /// Some neighbor has long-lived graceful restart.
  bool has_long_lived = false;
  /// The address of each, in order, with its place in Config::neighbors.
  std::vector<std::pair<ScopedAddress, std::uint32_t>> by_address;
};

struct Confederation {
  /// 0 if we are in none.
  Asn identifier = 0;
  std::set<Asn> members = {};
  bool verify_members = false;

  bool operator==(const Confederation&) const = default;
};

struct Config {
  /// In a confederation, our member AS.
  Asn asn = 0;
  Confederation confederation;
  std::uint32_t router_id = 0;
  std::uint32_t cluster_id = 0;
  std::string hostname;
  /// Empty: every address of both families.
  std::vector<ScopedAddress> listen_addresses;
  std::uint16_t listen_port = 179;
  Seconds selection_deferral{120};
  bgp::DecisionOptions decision;
  std::vector<OwnRoute> originate;
  std::vector<Aggregate> aggregates;
  std::vector<OwnFlow> flows;
  std::vector<std::shared_ptr<const NeighborConfig>> neighbors;
  std::vector<DynamicRange> dynamic_ranges;
  RpkiConfig rpki;
  BgpsecConfig bgpsec;
  KernelConfig kernel;
  MonitoringConfig monitoring;
  DefenseConfig defense;
  Policies policies;
  ApiConfig api;
  ConfigSummary summary;
  std::vector<ConfigWarning> warnings;

  /// Works `summary` out from the rest.
  void summarize();
  /// Those of each neighbor, and then those of each dynamic range.
  [[nodiscard]] std::vector<const NeighborConfig*> all_settings() const;
  /// The texts of the warnings that concern the neighbor.
  [[nodiscard]] std::vector<std::string> warnings_for(const NeighborConfig& neighbor) const;
  /// The longest dynamic range that holds the address, or null.
  [[nodiscard]] const DynamicRange* range_of(const Address& address) const;
  /// Null for an address that is no neighbor.
  [[nodiscard]] std::shared_ptr<const NeighborConfig> settings_for(const ScopedAddress& address,
                                                                   bool may_be_dynamic) const;

  [[nodiscard]] bool is_in_confederation() const { return confederation.identifier != 0; }
  /// The AS that the world knows us by.
  [[nodiscard]] Asn public_as() const { return is_in_confederation() ? confederation.identifier : asn; }
  /// The AS that we name in our OPEN to the neighbor.
  [[nodiscard]] Asn as_towards(const NeighborConfig& neighbor) const {
    if (neighbor.local_as) return neighbor.local_as->asn;
    return neighbor.is_outside() ? public_as() : asn;
  }
  /// Whether some neighbor sees our own routes come from that AS.
  [[nodiscard]] bool originates_as(Asn origin) const;
  /// Whether some neighbor is to keep our routes while we restart.
  [[nodiscard]] bool restarts_gracefully() const;
  /// The AS of the `via-neighbor`, if that is a configured external neighbor.
  [[nodiscard]] std::optional<Asn> via_as(const Protection& protection) const;
};

}  // namespace pathseal::daemon
