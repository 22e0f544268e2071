// The message header, KEEPALIVE and ROUTE-REFRESH.
#pragma once

#include <variant>

#include "pathseal/bgp/address.hpp"
#include "pathseal/bgp/notification.hpp"

namespace pathseal::bgp {

constexpr std::size_t kHeaderSize = 19;
constexpr std::size_t kMaxMessageSize = 4096;
constexpr std::size_t kMaxExtendedMessageSize = 65535;  // RFC 8654

enum class MessageType : std::uint8_t { open = 1, update, notification, keepalive, route_refresh };

/// A decoded value, or the NOTIFICATION that the fault calls for.
template <typename T>
using Decoded = std::variant<T, Notification>;

struct Message {
  MessageType type;
  Bytes wire;

  [[nodiscard]] Bytes body() const { return wire.subspan(kHeaderSize); }
};

struct Incomplete {};

/// Finds the message at the start of a stream, checking its header (RFC 4271 section 6.1).
std::variant<Message, Incomplete, Notification> frame_message(Bytes stream, std::size_t max_size);

/// Writes a header, and returns what `end_message` needs to fill in the length.
std::size_t begin_message(Buffer& out, MessageType type);
void end_message(Buffer& out, std::size_t begun);

Buffer encode_keepalive();

struct RouteRefresh {
  enum class Kind : std::uint8_t { request, begin, end };  // RFC 7313 section 3.2

  Family family;
  Kind kind = Kind::request;
  bool flowspec = false;

  bool operator==(const RouteRefresh&) const = default;
};

Buffer encode(const RouteRefresh& refresh);
/// Yields nothing for a family or subtype that must be ignored. `enhanced` says that the neighbor
/// offered RFC 7313; without it the subtype is a reserved field.
Decoded<std::optional<RouteRefresh>> decode_route_refresh(const Message& message, bool enhanced);
/// It yields a refresh of Flowspec rules too, for the families in `flowspec`.
Decoded<std::optional<RouteRefresh>> decode_route_refresh(const Message& message, bool enhanced,
                                                          PerFamily<bool> flowspec);

}  // namespace pathseal::bgp
