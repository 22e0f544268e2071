#include "pathseal/bgp/message.hpp"

#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::bgp {
namespace {

constexpr std::size_t kMarkerSize = 16;

bool length_suits(MessageType type, std::size_t length) {
  switch (type) {
    case MessageType::open: return length >= 29 && length <= kMaxMessageSize;
    case MessageType::update: return length >= 23;
    case MessageType::notification: return length >= 21;
    case MessageType::keepalive: return length == kHeaderSize;
    default: return true;
  }
}

Notification bad_length(std::size_t length) {
  Notification notification{Error::bad_message_length};
  Writer(notification.data).u16(length);
  return notification;
}

}  // namespace

std::variant<Message, Incomplete, Notification> frame_message(Bytes stream, std::size_t max_size) {
  if (stream.size() < kHeaderSize) return Incomplete{};
  Reader reader(stream);
  if ((reader.u32() & reader.u32() & reader.u32() & reader.u32()) != 0xffffffff) {
    return Notification{Error::connection_not_synchronized};
  }
  const std::size_t length = reader.u16();
  const std::uint8_t code = reader.u8();
  const auto type = static_cast<MessageType>(code);
  if (length < kHeaderSize || length > max_size || !length_suits(type, length)) return bad_length(length);
  if (type < MessageType::open || type > MessageType::route_refresh) {
    return Notification{Error::bad_message_type, {code}};
  }
  if (stream.size() < length) return Incomplete{};
  return Message{type, stream.first(length)};
}

std::size_t begin_message(Buffer& out, MessageType type) {
  out.insert(out.end(), kMarkerSize, 0xff);
  const std::size_t field = Writer(out).begin_length();
  Writer(out).u8(static_cast<std::uint8_t>(type));
  return field;
}

void end_message(Buffer& out, std::size_t begun) { Writer(out).end_length(begun, kMarkerSize + 2); }

Buffer encode_keepalive() {
  Buffer out;
  end_message(out, begin_message(out, MessageType::keepalive));
  return out;
}

Buffer encode(const RouteRefresh& refresh) {
  Buffer out;
  const std::size_t message = begin_message(out, MessageType::route_refresh);
  Writer(out)
      .u16(afi_of(refresh.family))
      .u8(static_cast<std::uint8_t>(refresh.kind))
      .u8(refresh.flowspec ? kSafiFlowspec : kSafiUnicast);
  end_message(out, message);
  return out;
}

Decoded<std::optional<RouteRefresh>> decode_route_refresh(const Message& message, bool enhanced) {
  return decode_route_refresh(message, enhanced, {});
}

Decoded<std::optional<RouteRefresh>> decode_route_refresh(const Message& message, bool enhanced,
                                                          PerFamily<bool> flowspec) {
  Reader reader(message.body());
  const std::uint16_t afi = reader.u16();
  const std::uint8_t subtype = reader.u8();
  const std::uint8_t safi = reader.u8();
  const auto rules = flowspec_family_of(afi, safi);
  const auto family = rules && flowspec[*rules] ? rules : family_of(afi, safi);
  if (enhanced && (subtype == 1 || subtype == 2) && !reader.finished()) {
    return Notification{Error::invalid_refresh_length, to_buffer(message.wire)};  // RFC 7313 section 5
  }
  if (reader.failed()) return bad_length(message.wire.size());
  if (!family || (enhanced && subtype > 2)) return std::nullopt;
  // A request may carry outbound route filters, which we never offer and so ignore.
  return RouteRefresh{*family, static_cast<RouteRefresh::Kind>(enhanced ? subtype : 0), rules.has_value()};
}

}  // namespace pathseal::bgp
