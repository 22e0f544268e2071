#include "pathseal/bgp/notification.hpp"

#include <fmt/core.h>

#include "pathseal/bgp/message.hpp"

namespace pathseal::bgp {
namespace {

std::string_view name_of(Error error) {
  using enum Error;
  switch (error) {
    case connection_not_synchronized: return "connection not synchronized";
    case bad_message_length: return "bad message length";
    case bad_message_type: return "bad message type";
    case malformed_open: return "malformed OPEN";
    case unsupported_version: return "unsupported version number";
    case bad_peer_as: return "bad peer AS";
    case bad_bgp_identifier: return "bad BGP identifier";
    case unsupported_optional_parameter: return "unsupported optional parameter";
    case unacceptable_hold_time: return "unacceptable hold time";
    case unsupported_capability: return "unsupported capability";
    case role_mismatch: return "role mismatch";
    case malformed_attribute_list: return "malformed attribute list";
    case unrecognized_well_known_attribute: return "unrecognized well-known attribute";
    case missing_well_known_attribute: return "missing well-known attribute";
    case attribute_flags_error: return "attribute flags error";
    case attribute_length_error: return "attribute length error";
    case invalid_origin_attribute: return "invalid ORIGIN attribute";
    case invalid_next_hop_attribute: return "invalid NEXT_HOP attribute";
    case optional_attribute_error: return "optional attribute error";
    case invalid_network_field: return "invalid network field";
    case malformed_as_path: return "malformed AS_PATH";
    case hold_timer_expired: return "hold timer expired";
    case unexpected_in_open_sent: return "unexpected message in OpenSent";
    case unexpected_in_open_confirm: return "unexpected message in OpenConfirm";
    case unexpected_in_established: return "unexpected message in Established";
    case cease: return "cease";
    case maximum_prefixes_reached: return "maximum number of prefixes reached";
    case administrative_shutdown: return "administrative shutdown";
    case peer_deconfigured: return "peer de-configured";
    case administrative_reset: return "administrative reset";
    case connection_rejected: return "connection rejected";
    case other_configuration_change: return "other configuration change";
    case connection_collision: return "connection collision resolution";
    case out_of_resources: return "out of resources";
    case hard_reset: return "hard reset";
    case bfd_down: return "BFD down";
    case invalid_refresh_length: return "invalid ROUTE-REFRESH length";
    case send_hold_timer_expired: return "send hold timer expired";
  }
  switch (static_cast<unsigned>(error) >> 8U) {
    case 1: return "message header error";
    case 2: return "OPEN message error";
    case 3: return "UPDATE message error";
    case 5: return "finite state machine error";
    case 6: return "cease";
    default: return "unknown error";
  }
}

std::string describe(const Notification& notification) {
  std::string text =
      fmt::format("{} ({}/{})", name_of(notification.error), notification.code(), notification.subcode());
  if (notification.error == Error::administrative_shutdown ||
      notification.error == Error::administrative_reset) {
    Reader reader(notification.data);
    const Bytes message = reader.take(reader.u8());
    if (!message.empty()) text += fmt::format(": \"{}\"", printable(message));
    if (reader.failed() && !notification.data.empty()) text += " with a message of the wrong length";
  }
  return text;
}

}  // namespace

Notification Notification::with_message(Error error, std::string_view message) {
  Notification notification{error};
  std::size_t size = std::min(message.size(), kMaxShutdownMessage);
  // Never cut inside a UTF-8 character.
  while (size > 0 && size < message.size() && (as_bytes(message)[size] & 0xc0U) == 0x80) --size;
  if (size > 0) Writer(notification.data).u8(size).bytes(as_bytes(message).first(size));
  return notification;
}

Notification Notification::as_hard_reset() const {
  Notification outer{Error::hard_reset};
  Writer(outer.data).u16(static_cast<std::uint16_t>(error)).bytes(data);
  return outer;
}

std::string Notification::to_string() const {
  if (error == Error::hard_reset && data.size() >= 2)
    return "hard reset for " + describe(decode_notification(data));
  return describe(*this);
}

Buffer encode(const Notification& notification) {
  constexpr std::size_t kMaxData = kMaxMessageSize - kHeaderSize - 2;
  Buffer out;
  const std::size_t message = begin_message(out, MessageType::notification);
  Writer(out)
      .u16(static_cast<std::uint16_t>(notification.error))
      .bytes(Bytes(notification.data).first(std::min(notification.data.size(), kMaxData)));
  end_message(out, message);
  return out;
}

Notification decode_notification(Bytes body) {
  Reader reader(body);
  const auto error = static_cast<Error>(reader.u16());
  return {error, to_buffer(reader.rest())};
}

}  // namespace pathseal::bgp
