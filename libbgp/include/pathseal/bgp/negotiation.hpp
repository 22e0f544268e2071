// What two OPEN messages agree on.
#pragma once

#include "pathseal/bgp/open.hpp"

namespace pathseal::bgp {

/// What the neighbor's OPEN has to show.
struct OpenRequirements {
  /// Absent: any AS but ours.
  std::optional<Asn> peer_as;
  bool role = false;    // RFC 9234 strict mode
  bool bgpsec = false;  // In every direction that we offer, for every shared family.
  /// Any value but 0 also refuses a hold time of 0.
  std::uint16_t min_hold_time = 0;

  bool operator==(const OpenRequirements&) const = default;
};

struct Negotiated {
  Open remote;
  bool internal = false;
  std::uint16_t hold_time = 0;
  PerFamily<bool> families;
  bool four_octet_as = false;
  bool route_refresh = false;
  bool enhanced_route_refresh = false;
  std::size_t max_send_size = kMaxMessageSize;
  /// Directions are ours: `send` means that we may send.
  Directions extended_next_hop;
  PerFamily<Directions> add_path;
  PerFamily<Directions> bgpsec;
  /// The neighbor's capability, when both sides sent one, cut down to the shared families.
  std::optional<GracefulRestart> graceful_restart;
  /// Both sides keep routes across a NOTIFICATION (RFC 8538).
  bool graceful_notification = false;
  /// As `graceful_restart`, without which it does not count (RFC 9494 section 4.1).
  std::optional<LongLivedRestart> long_lived_restart = std::nullopt;
  PerFamily<bool> flowspec = {};

  /// Whether the neighbor has asked us to keep any of its routes while it restarts.
  [[nodiscard]] bool keeps_routes() const {
    return (graceful_restart && (any(graceful_restart->families) || any(graceful_restart->flowspec))) ||
           (long_lived_restart && any(long_lived_restart->families));
  }
};

struct Refusal {
  Notification notification;
  std::string cause;
};

/// Applies RFC 4271 section 6.2 and the rules of each capability.
std::variant<Negotiated, Refusal> negotiate(const Open& local, const Open& remote,
                                            const OpenRequirements& requirements);

/// The names of what is in use on a session, for operators.
std::vector<std::string> feature_names(const Negotiated& session);

}  // namespace pathseal::bgp
