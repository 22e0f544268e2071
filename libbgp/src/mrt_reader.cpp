#include "pathseal/bgp/mrt.hpp"

namespace pathseal::bgp {
namespace {

constexpr std::uint16_t kTableDump = 12;
constexpr std::uint16_t kStateEstablished = 6;

Address read_address(Reader& reader, Family family) {
  return {family, reader.take(address_bits(family) / 8U)};
}

// RFC 6396 keeps only the next hop, but many programs write the whole attribute.
std::optional<NextHop> next_hop_in(Bytes reach) {
  Reader reader(reach);
  if (!reach.empty() && reach[0] + 1U != reach.size()) reader.take(3);
  return NextHop::decode(reader.take(reader.u8()));
}

}  // namespace

// The attributes go through the one decoder that there is, as those of an UPDATE for 0.0.0.0/0.
bool MrtReader::read_attributes(Bytes wire, bool four_octet_as, Family family) {
  using enum AttributeType;
  body_.clear();
  Writer writer(body_);
  const std::size_t length = writer.u16(0).begin_length();
  std::optional<NextHop> hop;
  bool has_origin = false;
  bool has_path = false;
  for (Reader reader(wire); !reader.empty();) {
    const Bytes start = reader.rest();
    const std::uint8_t flags = reader.u8();
    const auto type = static_cast<AttributeType>(reader.u8());
    const Bytes value = reader.take((flags & kFlagExtendedLength) != 0 ? reader.u16() : reader.u8());
    if (reader.failed()) return false;
    has_origin = has_origin || type == origin;
    has_path = has_path || type == as_path;
    if (type == mp_reach) hop = next_hop_in(value);
    if (type == next_hop && !hop) hop = NextHop::decode(value);
    if (type != next_hop && type != mp_reach && type != mp_unreach)
      writer.bytes(start.first(start.size() - reader.rest().size()));
  }
  // A router's own routes are dumped without these.
  if (!has_origin) writer.bytes(std::array<std::uint8_t, 4>{kFlagTransitive, 1, 1, 2});
  if (!has_path) writer.bytes(std::array<std::uint8_t, 3>{kFlagTransitive, 2, 0});
  writer.bytes(std::array<std::uint8_t, 7>{kFlagTransitive, 3, 4}).end_length(length);
  writer.u8(0);
  decode_update(body_,
                {.four_octet_as = four_octet_as,
                 .internal = true,
                 .allow_as_set = true,
                 .allow_confederations = true,
                 .allow_as_zero = true},
                update_);
  if (update_.outcome > Outcome::attribute_discard) return false;
  update_.attributes.set_next_hop(hop && (family == Family::ipv4 || hop->global.family() == family)
                                      ? *hop
                                      : NextHop{Address(family, {})});
  return true;
}

bool MrtReader::read_old_table(const MrtRecord& record, const Sink& sink) {
  const auto family = family_of(record.subtype, kSafiUnicast);
  if (!family) return true;
  Reader reader(record.body);
  reader.u32();  // The view and the sequence number.
  const Address address = read_address(reader, *family);
  const std::uint8_t length = reader.u8();
  reader.take(5);  // The status and the time.
  const MrtPeer peer{read_address(reader, *family), reader.u16()};
  const Bytes attributes = reader.take(reader.u16());
  if (reader.failed() || length > address_bits(*family) || !read_attributes(attributes, false, *family))
    return false;
  const Nlri route{{address, length}};
  sink.announced(peer, {&route, 1}, update_.attributes);
  return true;
}

bool MrtReader::read_peers(Reader reader) {
  reader.u32();
  reader.take(reader.u16());
  peers_.assign(reader.u16(), {});
  for (MrtPeer& peer : peers_) {
    const std::uint8_t type = reader.u8();
    peer.router_id = reader.u32();
    peer.address = read_address(reader, (type & 1U) != 0 ? Family::ipv6 : Family::ipv4);
    peer.asn = (type & 2U) != 0 ? reader.u32() : reader.u16();
  }
  return !reader.failed();
}

bool MrtReader::read_table(const MrtRecord& record, const Sink& sink) {
  Reader reader(record.body);
  if (record.subtype == 1) return read_peers(reader);
  const bool add_path = record.subtype == 8 || record.subtype == 10;
  if (!add_path && record.subtype != 2 && record.subtype != 4) return true;
  const Family family = record.subtype == 2 || record.subtype == 8 ? Family::ipv4 : Family::ipv6;
  reader.u32();
  const unsigned length = reader.u8();
  const Prefix prefix(Address(family, reader.take((length + 7) / 8)), length);
  bool sound = true;
  for (unsigned count = reader.u16(); count > 0; --count) {
    const std::size_t peer = reader.u16();
    reader.u32();
    const Nlri route{prefix, add_path ? reader.u32() : 0};
    const Bytes attributes = reader.take(reader.u16());
    if (reader.failed() || length > address_bits(family)) return false;
    const bool usable = peer < peers_.size() && read_attributes(attributes, true, family);
    if (usable) sink.announced(peers_[peer], {&route, 1}, update_.attributes);
    sound = sound && usable;
  }
  return sound && !reader.failed();
}

bool MrtReader::read_session(const MrtRecord& record, const Sink& sink) {
  if (record.subtype == 0 || record.subtype == 5) {
    Reader reader(record.body);
    reader.take(record.type == kMrtBgp4mp ? 0 : 4);
    const Asn asn = record.subtype == 5 ? reader.u32() : reader.u16();
    reader.take(record.subtype == 5 ? 6 : 4);
    const Family family = family_of(reader.u16(), kSafiUnicast).value_or(Family::ipv4);
    const MrtPeer peer{read_address(reader, family), asn};
    read_address(reader, family);
    if (reader.u16() == kStateEstablished && reader.u16() != kStateEstablished && !reader.failed())
      sink.lost(peer);
    return true;
  }
  // The others are messages that the recorder sent, and forms that RFC 6396 has retired.
  if (record.subtype != 1 && record.subtype != 4 && record.subtype != 8 && record.subtype != 9) return true;
  auto found = decode_mrt_message(record);
  if (!found) return false;
  if (found->message.type != MessageType::update) return true;
  DecodeOptions& options = found->decoding;
  options.allow_as_zero = true;
  decode_update(found->message.body(), options, update_);
  // Some programs record a session with ADD-PATH, or with two-octet numbers, as if it were any other.
  for (unsigned flips = 1; flips < 4 && update_.outcome > Outcome::attribute_discard; ++flips) {
    DecodeOptions tried = options;
    tried.add_path.ipv4 = tried.add_path.ipv6 = options.add_path.ipv4 != ((flips & 1U) != 0);
    tried.four_octet_as = options.four_octet_as != ((flips & 2U) != 0);
    decode_update(found->message.body(), tried, update_);
  }
  if (update_.outcome > Outcome::attribute_discard) return false;
  const MrtPeer peer{found->peer, found->peer_as};
  if (!update_.withdrawn.empty()) sink.withdrawn(peer, update_.withdrawn);
  for (const Announcement* part : {&update_.classic, &update_.multiprotocol}) {
    if (part->routes.empty()) continue;
    update_.attributes.set_next_hop(part->next_hop);
    sink.announced(peer, part->routes, update_.attributes);
  }
  return true;
}

bool MrtReader::read(const MrtRecord& record, const Sink& sink) {
  if (record.type == kTableDump) return read_old_table(record, sink);
  if (record.type == kMrtTableDumpV2) return read_table(record, sink);
  return (record.type != kMrtBgp4mp && record.type != kMrtBgp4mpExtendedTime) || read_session(record, sink);
}

}  // namespace pathseal::bgp
