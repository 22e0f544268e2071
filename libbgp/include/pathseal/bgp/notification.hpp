// NOTIFICATION messages, which double as the error type of the decoders.
#pragma once

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::bgp {

/// The error code in the high octet, and the subcode in the low one. Other values may arrive.
enum class Error : std::uint16_t {
  connection_not_synchronized = 0x0101,
  bad_message_length = 0x0102,
  bad_message_type = 0x0103,
  malformed_open = 0x0200,
  unsupported_version = 0x0201,
  bad_peer_as = 0x0202,
  bad_bgp_identifier = 0x0203,
  unsupported_optional_parameter = 0x0204,
  unacceptable_hold_time = 0x0206,
  unsupported_capability = 0x0207,
  role_mismatch = 0x020b,
  malformed_attribute_list = 0x0301,
  unrecognized_well_known_attribute = 0x0302,
  missing_well_known_attribute = 0x0303,
  attribute_flags_error = 0x0304,
  attribute_length_error = 0x0305,
  invalid_origin_attribute = 0x0306,
  invalid_next_hop_attribute = 0x0308,
  optional_attribute_error = 0x0309,
  invalid_network_field = 0x030a,
  malformed_as_path = 0x030b,
  hold_timer_expired = 0x0400,
  unexpected_in_open_sent = 0x0501,
  unexpected_in_open_confirm = 0x0502,
  unexpected_in_established = 0x0503,
  cease = 0x0600,
  maximum_prefixes_reached = 0x0601,
  administrative_shutdown = 0x0602,
  peer_deconfigured = 0x0603,
  administrative_reset = 0x0604,
  connection_rejected = 0x0605,
  other_configuration_change = 0x0606,
  connection_collision = 0x0607,
  out_of_resources = 0x0608,
  hard_reset = 0x0609,
  bfd_down = 0x060a,
  invalid_refresh_length = 0x0701,
  send_hold_timer_expired = 0x0800,
};

/// RFC 9003.
constexpr std::size_t kMaxShutdownMessage = 255;

struct Notification {
  Error error{};
  Buffer data = {};

  /// An administrative shutdown or reset with the operator's words, cut to fit (RFC 9003).
  static Notification with_message(Error error, std::string_view message);

  [[nodiscard]] unsigned code() const { return static_cast<unsigned>(error) >> 8U; }
  [[nodiscard]] unsigned subcode() const { return static_cast<unsigned>(error) & 0xffU; }
  [[nodiscard]] bool is_cease() const { return code() == 6; }
  /// This notification inside a Hard Reset (RFC 8538 section 3.1).
  [[nodiscard]] Notification as_hard_reset() const;
  /// In words that are safe to print, with the shutdown message if there is one.
  [[nodiscard]] std::string to_string() const;

  bool operator==(const Notification&) const = default;
};

/// The data is cut so that the message fits in 4,096 octets.
Buffer encode(const Notification& notification);
Notification decode_notification(Bytes body);

}  // namespace pathseal::bgp
