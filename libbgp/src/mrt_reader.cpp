// Routers bend RFC 6396 in many ways. The comments name whose dumps need each allowance.
#include "attribute_rules.hpp"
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

// BIRD dumps the attributes that it has set itself with flags of 0, and keeps lists that it has emptied.
void append_repaired(Writer& writer, const Attribute& attribute) {
  const AttributeRule* rule = rule_for(attribute.type);
  if (rule != nullptr && rule->size_rule == AttributeRule::Size::multiple_of && attribute.value.empty())
    return;
  const unsigned kind = rule != nullptr ? rule->flags : kFlagOptional | (attribute.flags & kFlagTransitive);
  writer.u8(static_cast<std::uint8_t>(kind | (attribute.flags & kFlagPartial) | kFlagExtendedLength))
      .u8(static_cast<std::uint8_t>(attribute.type))
      .u16(static_cast<std::uint16_t>(attribute.value.size()))
      .bytes(attribute.value);
}

bool skip(const MrtRecord& record, const MrtReader::Sink& sink) {
  if (sink.skipped) sink.skipped(record);
  return true;
}

// A small path identifier that is read as prefixes gives several default routes.
bool is_plausible(const Update& update) {
  const auto defaults = [](const std::vector<Nlri>& routes) {
    return std::ranges::count_if(
        routes, [](const Nlri& route) { return route.prefix.length() == 0 && route.path_id == 0; });
  };
  return update.outcome <= Outcome::attribute_discard &&
         std::max({defaults(update.withdrawn), defaults(update.classic.routes),
                   defaults(update.multiprotocol.routes)}) < 2;
}

// A Cease that refuses a second connection leaves the first one up (RFC 4486).
bool ends_the_session(const Message& message) {
  Reader body(message.body());
  const bool is_cease = body.u8() == 6;
  const std::uint8_t subcode = body.u8();
  const bool refuses_another = is_cease && (subcode == 5 || subcode == 7);
  return message.type == MessageType::open || (message.type == MessageType::notification && !refuses_another);
}

}  // namespace

// The attributes go through the one decoder that there is, as those of an UPDATE for 0.0.0.0/0.
bool MrtReader::read_attributes(Bytes wire, bool four_octet_as, Family family, std::optional<NextHop> hop) {
  using enum AttributeType;
  body_.clear();
  Writer writer(body_);
  const std::size_t length = writer.u16(0).begin_length();
  bool has_origin = false;
  bool has_path = false;
  for (Reader reader(wire); !reader.empty();) {
    const std::uint8_t flags = reader.u8();
    const auto type = static_cast<AttributeType>(reader.u8());
    const Bytes value = reader.take((flags & kFlagExtendedLength) != 0 ? reader.u16() : reader.u8());
    if (reader.failed()) return false;
    has_origin = has_origin || type == origin;
    has_path = has_path || type == as_path;
    if (type == mp_reach) hop = next_hop_in(value);
    if (type == next_hop && !hop) hop = NextHop::decode(value);
    if (type != next_hop && type != mp_reach && type != mp_unreach)
      append_repaired(writer, {flags, type, value});
  }
  if (body_.size() > 0xffff - 16) return false;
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

void MrtReader::announce_entry(const MrtPeer& peer, const Prefix& prefix, const Sink& sink) {
  if (std::exchange(entry_prefix_, prefix) != prefix) entry_counts_.clear();
  const Nlri route{prefix, entry_counts_[peer.address]++};
  sink.announced({peer.address, session_of(peer.address, peer.asn).asn}, {&route, 1}, update_.attributes);
}

bool MrtReader::read_old_table(const MrtRecord& record, const Sink& sink) {
  const auto family = family_of(record.subtype, kSafiUnicast);
  if (!family) return skip(record, sink);
  Reader reader(record.body);
  reader.u32();  // The view and the sequence number.
  const Address address = read_address(reader, *family);
  const std::uint8_t length = reader.u8();
  reader.take(5);  // The status and the time.
  const MrtPeer peer{read_address(reader, *family), reader.u16()};
  const Bytes attributes = reader.take(reader.u16());
  if (reader.failed() || length > address_bits(*family) || !read_attributes(attributes, false, *family))
    return false;
  announce_entry(peer, {address, length}, sink);
  return true;
}

// BGP4MP_ENTRY (RFC 6396 appendix B.2.6.1), which is OpenBGPD's table-mp.
bool MrtReader::read_entry(const MrtRecord& record, const Sink& sink) {
  Reader reader(record.body);
  reader.take(record.type == kMrtBgp4mp ? 0 : 4);
  MrtPeer first{{}, reader.u16()};
  MrtPeer second{{}, reader.u16()};
  reader.u16();  // The interface index.
  const Family ends = family_of(reader.u16(), kSafiUnicast).value_or(Family::ipv4);
  first.address = read_address(reader, ends);
  second.address = read_address(reader, ends);
  reader.take(8);  // The view, the status and the time.
  const std::uint16_t afi = reader.u16();
  const auto family = family_of(afi, reader.u8());
  if (!family) return !reader.failed() && skip(record, sink);
  const auto hop = NextHop::decode(reader.take(reader.u8()));
  const unsigned length = reader.u8();
  const Address address(*family, reader.take((length + 7) / 8));
  const Bytes attributes = reader.take(reader.u16());
  if (reader.failed() || length > address_bits(*family) || !read_attributes(attributes, false, *family, hop))
    return false;
  // The RFC has the peer first, and OpenBGPD itself.
  const bool peer_is_first = first.asn != second.asn && update_.attributes.as_path().first() == first.asn;
  announce_entry(peer_is_first ? first : second, {address, length}, sink);
  return true;
}

bool MrtReader::read_peers(Reader reader, const Sink& sink) {
  view_ = as_text(reader.take(4));
  view_ += as_text(reader.take(reader.u16()));
  begun_ = {};
  // BIRD and GoBGP add each dump to the end of the file. BIRD dumps each family as a view of its own.
  for (const Family family : kFamilies) {
    if (!views_read_[family].contains(view_)) continue;
    views_read_[family].clear();
    if (sink.replaced) sink.replaced(family);
  }
  peers_.assign(reader.u16(), {});
  for (MrtPeer& peer : peers_) {
    const std::uint8_t type = reader.u8();
    peer.router_id = reader.u32();
    peer.address = read_address(reader, (type & 1U) != 0 ? Family::ipv6 : Family::ipv4);
    peer.asn = (type & 2U) != 0 ? reader.u32() : reader.u16();
    if (!reader.failed()) peer.asn = session_of(peer.address, peer.asn).asn;
  }
  return !reader.failed();
}

bool MrtReader::read_table(const MrtRecord& record, const Sink& sink) {
  Reader reader(record.body);
  if (record.subtype == 1) return read_peers(reader, sink);
  const bool add_path = record.subtype == 8 || record.subtype == 10;
  if (!add_path && record.subtype != 2 && record.subtype != 4) return skip(record, sink);
  const Family family = record.subtype == 2 || record.subtype == 8 ? Family::ipv4 : Family::ipv6;
  if (!std::exchange(begun_[family], true)) views_read_[family].insert(view_);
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
    // GoBGP gives its own routes the index after the last.
    const bool is_own = peer == peers_.size() && peer != 0;
    const bool usable = (is_own || peer < peers_.size()) && read_attributes(attributes, true, family);
    if (usable) sink.announced(is_own ? MrtPeer() : peers_[peer], {&route, 1}, update_.attributes);
    sound = sound && usable;
  }
  return sound && !reader.failed();
}

MrtReader::Session& MrtReader::session_of(const Address& address, Asn asn) {
  const auto is_same = [&](Asn known) {
    return known == asn || (std::min(known, asn) == kAsTrans && std::max(known, asn) > 0xffff);
  };
  // Link-local addresses repeat, but not as often as a hostile file could make them.
  constexpr int kMostSearched = 1000;
  auto [known, end] = sessions_.equal_range(address);
  for (int searched = 1; known != end; ++known, ++searched) {
    if (is_same(known->second.asn) || searched == kMostSearched) return known->second;
  }
  return sessions_.insert({address, {asn}})->second;
}

void MrtReader::end_session(const Address& address, Asn asn, const Sink& sink) {
  Session& session = session_of(address, asn);
  session = {session.asn};
  sink.lost({address, session.asn});
}

// BIRD names only the AS once the connection is lost. Among several sessions, the next OPEN will tell.
void MrtReader::end_session_of_as(Asn asn, const Sink& sink) {
  std::vector<Address> candidates;
  for (auto& [address, session] : sessions_) {
    if (session.asn != asn || address.is_unspecified()) continue;
    session.may_have_ended = true;
    candidates.push_back(address);
  }
  if (candidates.size() == 1) end_session(candidates[0], asn, sink);
}

bool MrtReader::read_state(const MrtRecord& record, const Sink& sink) {
  Reader reader(record.body);
  reader.take(record.type == kMrtBgp4mp ? 0 : 4);
  const auto read_asn = [&]() -> Asn { return record.subtype == 5 ? reader.u32() : reader.u16(); };
  MrtPeer peer{{}, read_asn()};
  MrtPeer local{{}, read_asn()};
  reader.u16();  // The interface index.
  const Family family = family_of(reader.u16(), kSafiUnicast).value_or(Family::ipv4);
  peer.address = read_address(reader, family);
  local.address = read_address(reader, family);
  has_states_ = true;
  // OpenBGPD names itself first here.
  if (!sessions_.contains(peer.address) && sessions_.contains(local.address) &&
      !local.address.is_unspecified())
    std::swap(peer, local);
  if (reader.u16() != kStateEstablished || reader.u16() == kStateEstablished || reader.failed()) return true;
  peer.address.is_unspecified() ? end_session_of_as(peer.asn, sink)
                                : end_session(peer.address, peer.asn, sink);
  return true;
}

// Some programs record a session with ADD-PATH, or with two-octet numbers, as if it were any other. Many an
// UPDATE can be read in two ways, so the way that last fitted the session comes first.
bool MrtReader::decode_as_it_fits(const MrtMessage& message, Quirks& quirks) {
  // The last try is the first again, so that `update_` holds its fault.
  for (const unsigned flips : {0U, 1U, 2U, 3U, 0U}) {
    const bool other_ids = (flips & 1U) != 0;
    const bool as_size = quirks.as_size != ((flips & 2U) != 0);
    DecodeOptions options = message.decoding;
    options.allow_as_zero = true;
    options.four_octet_as = options.four_octet_as != as_size;
    for (const Family family : kFamilies)
      options.add_path[family] = options.add_path[family] != (quirks.add_path[family] != other_ids);
    decode_update(message.message.body(), options, update_);
    if (!is_plausible(update_)) continue;
    quirks.as_size = as_size;
    for (const auto* routes : {&update_.withdrawn, &update_.classic.routes, &update_.multiprotocol.routes}) {
      if (routes->empty()) continue;
      const Family family = routes->front().prefix.family();
      quirks.add_path[family] = options.add_path[family] != message.decoding.add_path[family];
    }
    return true;
  }
  return update_.outcome <= Outcome::attribute_discard;
}

bool MrtReader::read_message(const MrtRecord& record, const Sink& sink) {
  const auto found = decode_mrt_message(record);
  if (!found) return false;
  Session& session = session_of(found->peer, found->peer_as);
  // In a log without changes of state, these are the only signs that a session has ended.
  if ((!has_states_ || session.may_have_ended) && ends_the_session(found->message))
    end_session(found->peer, found->peer_as, sink);
  if (found->message.type != MessageType::update) return true;
  const bool sound = decode_as_it_fits(*found, session.quirks);
  if (update_.outcome == Outcome::session_reset) return false;
  const MrtPeer peer{found->peer, session.asn};
  if (!update_.withdrawn.empty()) sink.withdrawn(peer, update_.withdrawn);
  for (const Announcement* part : {&update_.classic, &update_.multiprotocol}) {
    if (part->routes.empty()) continue;
    update_.attributes.set_next_hop(part->next_hop);
    sink.announced(peer, part->routes, update_.attributes);
  }
  return sound;
}

bool MrtReader::read(const MrtRecord& record, const Sink& sink) {
  if (record.type == kTableDump) return read_old_table(record, sink);
  if (record.type == kMrtTableDumpV2) return read_table(record, sink);
  if (record.type != kMrtBgp4mp && record.type != kMrtBgp4mpExtendedTime) return skip(record, sink);
  switch (record.subtype) {
    case 0:
    case 5: return read_state(record, sink);
    case 2: return read_entry(record, sink);
    case 1:
    case 4:
    case 8:
    case 9: return read_message(record, sink);
    // Messages that the recorder sent, and forms that RFC 6396 has retired.
    default: return skip(record, sink);
  }
}

}  // namespace pathseal::bgp
