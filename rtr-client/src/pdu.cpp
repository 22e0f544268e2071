#include "pathseal/rtr/pdu.hpp"

#include <fmt/core.h>

namespace pathseal::rtr {
namespace {

using bgp::Buffer;
using bgp::Bytes;
using bgp::Family;
using bgp::Reader;
using bgp::Writer;

constexpr std::size_t kHeaderSize = 8;
constexpr std::size_t kMaxQuotedSize = 1024;
constexpr std::uint16_t kAnnounceInHeader = 0x100;

Fault corrupt_pdu(std::string text) { return {{ErrorCode::corrupt_data, std::move(text)}}; }

Pdu decode_prefix(Reader& body, Family family) {
  const bool announce = (body.u8() & 1U) != 0;
  const std::uint8_t length = body.u8();
  const std::uint8_t max_length = body.u8();
  body.u8();
  const bgp::Address address(family, body.take(bgp::address_bits(family) / 8U));
  const bgp::Asn asn = body.u32();
  if (length > max_length || max_length > bgp::address_bits(family)) {
    return corrupt_pdu(fmt::format("a prefix has length {} and maximum length {}", length, max_length));
  }
  return Change<Vrp>{announce, {bgp::Prefix(address, length), max_length, asn}};
}

Pdu read_router_key(Reader& body, bool announce) {
  bgp::RouterKey key;
  std::ranges::copy(body.take(key.ski.size()), key.ski.begin());
  key.asn = body.u32();
  const Bytes public_key = body.take_rest();
  if (public_key.empty() || public_key.size() > kMaxPublicKeySize) {
    return corrupt_pdu(fmt::format("a router key has {} octets", public_key.size()));
  }
  key.public_key = bgp::to_buffer(public_key);
  return Change<bgp::RouterKey>{announce, std::move(key)};
}

Pdu decode_aspa(Reader& body, bool announce) {
  Aspa aspa{body.u32(), {}};
  while (!body.empty()) aspa.providers.push_back(body.u32());
  const auto wrong = [&](std::string_view what) {
    return Fault{{ErrorCode::aspa_provider_list, fmt::format("the ASPA of AS{} {}", aspa.customer, what)}};
  };
  if (!announce && !aspa.providers.empty()) {
    // The old layout has flags, a family and a count where the customer now is, and then the customer.
    if ((aspa.customer & 0xffffU) == aspa.providers.size() - 1 && (aspa.customer & 0xfe000000U) == 0)
      return OldAspa{};
    return wrong("is withdrawn with providers");
  }
  if (announce && aspa.providers.empty()) return wrong("has no providers");
  if (aspa.providers.size() > 1 && aspa.providers[0] == 0) return wrong("has AS 0 among other providers");
  if (std::ranges::adjacent_find(aspa.providers, std::greater_equal{}) != aspa.providers.end()) {
    return wrong("has providers that are not in increasing order");
  }
  return Change<Aspa>{announce, std::move(aspa)};
}

Pdu read_error_report(Reader& body, std::uint16_t code) {
  const Bytes pdu = body.take(body.u32());
  Bytes text = body.take(body.u32());
  // Some caches end the text with a NUL.
  if (!text.empty() && text.back() == 0) text = text.first(text.size() - 1);
  return ErrorReport{static_cast<ErrorCode>(code),
                     bgp::printable(text.first(std::min(text.size(), kMaxQuotedSize))), bgp::to_buffer(pdu)};
}

std::optional<Pdu> read_body(std::uint8_t version, PduType type, std::uint16_t field, Reader& body) {
  const bool announce = (field & kAnnounceInHeader) != 0;
  switch (type) {
    case PduType::serial_notify: return SerialNotify{field, body.u32()};
    case PduType::cache_response: return CacheResponse{field};
    case PduType::cache_reset: return CacheReset{};
    case PduType::ipv4_prefix: return decode_prefix(body, Family::ipv4);
    case PduType::ipv6_prefix: return decode_prefix(body, Family::ipv6);
    case PduType::end_of_data: {
      EndOfData end{field, body.u32(), std::nullopt};
      if (version > 0) end.intervals = Intervals{body.u32(), body.u32(), body.u32()};
      return end;
    }
    case PduType::error_report: return read_error_report(body, field);
    case PduType::router_key:
      return version >= 1 ? std::optional(read_router_key(body, announce)) : std::nullopt;
    case PduType::aspa: return version >= 2 ? std::optional(decode_aspa(body, announce)) : std::nullopt;
    default: return std::nullopt;
  }
}

Buffer make_pdu(std::uint8_t version, PduType type, std::uint16_t field, Bytes body) {
  Buffer out;
  Writer(out)
      .u8(version)
      .u8(static_cast<std::uint8_t>(type))
      .u16(field)
      .u32(kHeaderSize + body.size())
      .bytes(body);
  return out;
}

}  // namespace

std::string to_string(ErrorCode code) {
  constexpr std::array kNames{"corrupt data",
                              "internal error",
                              "no data available",
                              "invalid request",
                              "unsupported protocol version",
                              "unsupported PDU type",
                              "withdrawal of unknown record",
                              "duplicate announcement",
                              "unexpected protocol version",
                              "ASPA provider list error",
                              "transport error",
                              "ordering error",
                              "cache restart",
                              "cache shutdown"};
  const auto number = static_cast<std::size_t>(code);
  return fmt::format("error {} ({})", number, number < kNames.size() ? kNames.at(number) : "unknown");
}

std::optional<Framed> decode_pdu(Bytes stream) {
  Reader header(stream);
  const std::uint8_t version = header.u8();
  const auto type = static_cast<PduType>(header.u8());
  const std::uint16_t field = header.u16();
  const std::size_t length = header.u32();
  if (header.failed()) return std::nullopt;
  const auto wrong_length = [&] {
    return corrupt_pdu(fmt::format("a PDU of type {} has length {}", static_cast<int>(type), length));
  };
  if (length < kHeaderSize || length > kMaxPduSize)
    return Framed{version, type, stream.first(kHeaderSize), wrong_length()};
  if (stream.size() < length) return std::nullopt;

  Reader body(header.take(length - kHeaderSize));
  std::optional<Pdu> pdu = read_body(version, type, field, body);
  if (!pdu) {
    pdu = Fault{{ErrorCode::unsupported_pdu_type, fmt::format("a cache sends no PDU of type {} in version {}",
                                                              static_cast<int>(type), version)}};
  } else if (!body.finished()) {
    pdu = wrong_length();
  }
  return Framed{version, type, stream.first(length), std::move(*pdu)};
}

Buffer encode_reset_query(std::uint8_t version) { return make_pdu(version, PduType::reset_query, 0, {}); }

Buffer encode_serial_query(std::uint8_t version, std::uint16_t session_id, std::uint32_t serial) {
  Buffer body;
  Writer(body).u32(serial);
  return make_pdu(version, PduType::serial_query, session_id, body);
}

Buffer encode(std::uint8_t version, const ErrorReport& report) {
  ErrorCode code = report.code;
  if (version == 0 && code == ErrorCode::unexpected_version) code = ErrorCode::unsupported_version;
  if (version < 2 && code > ErrorCode::unexpected_version) code = ErrorCode::corrupt_data;
  const Bytes quoted = Bytes(report.pdu).first(std::min(report.pdu.size(), kMaxQuotedSize));
  Buffer body;
  Writer(body).u32(quoted.size()).bytes(quoted).u32(report.text.size()).bytes(bgp::as_bytes(report.text));
  return make_pdu(version, PduType::error_report, static_cast<std::uint16_t>(code), body);
}

Buffer encode(std::uint8_t version, const Change<Vrp>& change) {
  const Vrp& vrp = change.record;
  Buffer body;
  Writer(body).u8(change.announce ? 1 : 0).u8(vrp.prefix.length()).u8(vrp.max_length).u8(0);
  Writer(body).bytes(vrp.prefix.address().bytes()).u32(vrp.asn);
  return make_pdu(version, vrp.prefix.family() == Family::ipv4 ? PduType::ipv4_prefix : PduType::ipv6_prefix,
                  0, body);
}

Buffer encode(std::uint8_t version, const Change<bgp::RouterKey>& change) {
  Buffer body;
  Writer(body).bytes(change.record.ski).u32(change.record.asn).bytes(change.record.public_key);
  return make_pdu(version, PduType::router_key, change.announce ? kAnnounceInHeader : 0, body);
}

Buffer encode(std::uint8_t version, const Change<Aspa>& change) {
  Buffer body;
  Writer(body).u32(change.record.customer);
  for (const bgp::Asn provider : change.record.providers) Writer(body).u32(provider);
  return make_pdu(version, PduType::aspa, change.announce ? kAnnounceInHeader : 0, body);
}

}  // namespace pathseal::rtr
