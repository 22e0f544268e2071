#include "pathseal/bgp/mrt.hpp"

namespace pathseal::bgp {
namespace {

struct Subtype {
  std::uint16_t code;
  bool four_octet_as;
  bool add_path;
};

// RFC 6396 section 4.4, RFC 8050 section 3
constexpr std::array<Subtype, 8> kMessageSubtypes{{{1, false, false},
                                                   {4, true, false},
                                                   {6, false, false},
                                                   {7, true, false},
                                                   {8, false, true},
                                                   {9, true, true},
                                                   {10, false, true},
                                                   {11, true, true}}};

}  // namespace

std::optional<MrtRecord> take_mrt_record(Bytes& file) {
  Reader reader(file);
  const MrtRecord record{reader.u32(), reader.u16(), reader.u16(), reader.take(reader.u32())};
  if (reader.failed()) return std::nullopt;
  file = reader.rest();
  return record;
}

std::optional<MrtMessage> decode_mrt_message(const MrtRecord& record) {
  const auto* subtype = std::ranges::find(kMessageSubtypes, record.subtype, &Subtype::code);
  if ((record.type != kMrtBgp4mp && record.type != kMrtBgp4mpExtendedTime) ||
      subtype == kMessageSubtypes.end())
    return std::nullopt;

  Reader reader(record.body);
  if (record.type == kMrtBgp4mpExtendedTime) reader.u32();
  const auto read_asn = [&]() -> Asn { return subtype->four_octet_as ? reader.u32() : reader.u16(); };
  const Asn peer_as = read_asn();
  const Asn local_as = read_asn();
  reader.u16();  // The interface index.
  const auto family = family_of(reader.u16(), kSafiUnicast);
  if (!family) return std::nullopt;
  const Address peer(*family, reader.take(address_bits(*family) / 8U));
  reader.take(peer.bytes().size());

  const auto framed = frame_message(reader.rest(), kMaxExtendedMessageSize);
  const auto* message = std::get_if<Message>(&framed);
  if (message == nullptr) return std::nullopt;
  return MrtMessage{peer_as,
                    peer,
                    *message,
                    {.add_path = {subtype->add_path, subtype->add_path},
                     .four_octet_as = subtype->four_octet_as,
                     .extended_next_hop = true,
                     .internal = peer_as == local_as,
                     .allow_as_set = true,
                     .allow_confederations = true}};
}

}  // namespace pathseal::bgp
