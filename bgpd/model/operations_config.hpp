// The configuration of forwarding, monitoring and defense. conf/pathseal.yang describes each field.
#pragma once

#include <chrono>
#include <filesystem>
#include <map>

#include "bgpd/base/client/credentials.hpp"
#include "pathseal/bgp/policy.hpp"

namespace pathseal::daemon {

constexpr std::uint32_t kMainTable = 254;

/// What marks a kernel route as ours.
struct KernelPlace {
  bool enabled = false;
  std::uint32_t table = kMainTable;
  std::uint32_t metric = 40;
  std::uint8_t protocol = 201;

  bool operator==(const KernelPlace&) const = default;
};

struct KernelConfig {
  KernelPlace place;
  std::uint8_t max_paths = 1;
  bool link_bandwidth = true;
  bool resolve_via_default = false;
  bool resolve_via_bgp = false;
  bool announce_after_install = false;
  bgp::PolicyChain install_policy;
  bgp::PolicyChain connected_policy;
  bgp::PolicyChain static_policy;
  bool flowspec = false;
  std::uint32_t max_flowspec_rules = 20'000;

  bool operator==(const KernelConfig&) const = default;
};

struct Endpoint {
  bgp::Address address;
  std::uint16_t port = 0;

  [[nodiscard]] std::string to_string() const {
    const std::string host = address.to_string();
    return (address.family() == bgp::Family::ipv4 ? host : "[" + host + "]") + ":" + std::to_string(port);
  }
  bool operator==(const Endpoint&) const = default;
};

struct BmpConfig {
  std::string name;
  Endpoint station;
  bool pre_policy = true;
  bool post_policy = true;
  bool loc_rib = true;
  std::chrono::seconds max_retry{30};
  bool adj_rib_out = false;
  /// 0: none.
  std::chrono::seconds statistics_interval{0};

  bool operator==(const BmpConfig&) const = default;
};

struct MrtDumpConfig {
  std::string pattern;
  std::chrono::seconds interval{0};

  bool operator==(const MrtDumpConfig&) const = default;
};

struct MonitoringConfig {
  std::optional<Endpoint> prometheus;
  std::vector<BmpConfig> stations;
  std::optional<MrtDumpConfig> table_dump;
  std::optional<std::string> update_log;
};

/// `write` includes the other two.
enum class Access : std::uint8_t { read, announce, write };

struct ApiClient {
  Access access = Access::read;
  /// What `announce` allows.
  bgp::Conditions prefixes = {};
  std::optional<std::uint32_t> max_announcements = std::nullopt;

  bool operator==(const ApiClient&) const = default;
};

struct ApiConfig {
  /// By the name in the certificate.
  std::map<std::string, ApiClient> clients;
  std::uint32_t max_announcements = 250'000;
};

enum class Mitigation : std::uint8_t { none, local, announce };

struct Protection {
  bgp::Prefix prefix;
  std::uint8_t max_length = 0;
  std::vector<bgp::Asn> origins;
  /// Empty: any.
  std::vector<bgp::Asn> upstreams;
  Mitigation mitigation = Mitigation::none;
  /// As the routing thread names neighbors. Empty: any in an origin AS.
  std::string via_neighbor;

  bool operator==(const Protection&) const = default;
};

/// Every received route is looked up here, so a bitmap of leading bits turns nearly all of them away.
class ProtectedSpace {
 public:
  explicit ProtectedSpace(std::vector<Protection> protections);

  /// The longest around the prefix, or null.
  [[nodiscard]] const Protection* find(const bgp::Prefix& prefix) const {
    return buckets_[bucket_of(prefix)] ? search(prefix) : nullptr;
  }
  [[nodiscard]] const std::vector<Protection>& all() const { return protections_; }
  bool operator==(const ProtectedSpace& other) const { return protections_ == other.protections_; }

 private:
  static constexpr unsigned kBucketBits = 20;
  /// This many buckets share a start.
  static constexpr std::size_t kGroupSize = 64;
  static std::size_t bucket_of(const bgp::Prefix& prefix) {
    return static_cast<std::size_t>(prefix.family()) << kBucketBits |
           prefix.address().high() >> (64 - kBucketBits);
  }
  [[nodiscard]] const Protection* search(const bgp::Prefix& prefix) const;

  std::vector<Protection> protections_;  // Sorted.
  /// Their prefixes alone, so that a search stays in the cache.
  std::vector<bgp::Prefix> prefixes_;
  /// Where the prefixes of each group of buckets begin.
  std::vector<std::uint32_t> starts_;
  /// For each, the index of the nearest around it, or its own.
  std::vector<std::size_t> parents_;
  std::vector<bool> buckets_ = std::vector<bool>(std::size_t{2} << kBucketBits);
};

struct WebhookConfig {
  std::string url;
  std::chrono::seconds timeout{5};
  unsigned retries = 3;
  /// The body has only the text.
  bool for_chat = false;

  bool operator==(const WebhookConfig&) const = default;
};

struct FeedConfig {
  std::string name;
  std::string url;
  std::string host;
  std::uint16_t port = 0;
  /// The URL's path and query.
  std::string target;
  std::optional<TlsConfig> tls;
  std::chrono::seconds silence_time{120};

  bool operator==(const FeedConfig&) const = default;
};

/// How much the feeds are believed.
struct EvidenceConfig {
  std::uint32_t min_vantage_points = 2;
  std::uint32_t min_withdrawals = 10;
  std::chrono::seconds lifetime{86400};
  bool mitigates = false;

  bool operator==(const EvidenceConfig&) const = default;
};

struct DefenseConfig {
  /// Null when nothing is protected.
  bgp::Shared<ProtectedSpace> space;
  std::chrono::seconds hold_down{300};
  std::chrono::seconds visibility_time{300};
  std::uint32_t max_routes = 256;
  std::optional<WebhookConfig> webhook;
  std::vector<FeedConfig> feeds;
  EvidenceConfig evidence;

  [[nodiscard]] const Protection* find(const bgp::Prefix& prefix) const {
    return space ? space->find(prefix) : nullptr;
  }
  bool operator==(const DefenseConfig&) const = default;
};

}  // namespace pathseal::daemon
