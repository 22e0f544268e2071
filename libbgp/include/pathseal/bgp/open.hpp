// OPEN messages and their capabilities.
#pragma once

#include "pathseal/bgp/message.hpp"

namespace pathseal::bgp {

/// What the local AS is to the neighbor (RFC 9234 section 4.1).
enum class Role : std::uint8_t { provider, route_server, route_server_client, customer, peer };
std::string_view to_string(Role role);

struct Directions {
  bool send = false;
  bool receive = false;

  bool operator==(const Directions&) const = default;
};

/// RFC 4724 section 3 and RFC 8538 section 2.
struct GracefulRestart {
  bool restarted = false;
  bool notification = false;
  std::uint16_t restart_time = 0;
  PerFamily<bool> families = {};
  PerFamily<bool> forwarding_kept = {};
  /// The same two for Flowspec.
  PerFamily<bool> flowspec = {};
  PerFamily<bool> flowspec_kept = {};

  bool operator==(const GracefulRestart&) const = default;
};

/// RFC 9494 section 3.1.
struct LongLivedRestart {
  PerFamily<bool> families = {};
  PerFamily<bool> forwarding_kept = {};
  /// In seconds, below 2^24.
  PerFamily<std::uint32_t> stale_time = {};

  bool operator==(const LongLivedRestart&) const = default;
};

/// draft-walton-bgp-hostname-capability. Received names may hold any octets.
struct Hostname {
  /// Only so much of each name is sent.
  static constexpr std::size_t kMaxSize = 64;

  std::string host;
  std::string domain = {};

  bool operator==(const Hostname&) const = default;
};

struct Capabilities {
  /// Whether any family was named, even one that we do not support. Otherwise IPv4 is implied.
  bool multiprotocol = false;
  PerFamily<bool> families;
  bool route_refresh = false;
  bool enhanced_route_refresh = false;
  bool extended_message = false;
  bool four_octet_as = false;
  /// IPv4 routes may have IPv6 next hops (RFC 8950).
  bool extended_next_hop = false;
  PerFamily<Directions> add_path;
  PerFamily<Directions> bgpsec;
  std::optional<GracefulRestart> graceful_restart;
  std::optional<Role> role;
  bool conflicting_roles = false;
  std::optional<Hostname> hostname = std::nullopt;
  std::optional<LongLivedRestart> long_lived_restart = std::nullopt;
  PerFamily<bool> flowspec = {};

  bool operator==(const Capabilities&) const = default;
};

struct Open {
  Asn asn = 0;
  std::uint16_t hold_time = 0;
  std::uint32_t router_id = 0;
  Capabilities capabilities;
  /// The optional parameters have the long form of RFC 9072. Ours would always fit the short one.
  bool extended_parameters = false;

  bool operator==(const Open&) const = default;
};

Buffer encode(const Open& open);
/// Reads both layouts of the optional parameters (RFC 9072). Unknown capabilities are ignored.
Decoded<Open> decode_open(Bytes body);

/// The capabilities as the data of an Unsupported Capability error lists them (RFC 5492 section 5).
Buffer encode_capabilities(const Capabilities& capabilities, Asn asn);

}  // namespace pathseal::bgp
