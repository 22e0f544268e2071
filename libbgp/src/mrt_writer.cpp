#include "pathseal/bgp/mrt.hpp"

namespace pathseal::bgp {
namespace {

void append_record(Buffer& out, std::uint32_t time, std::uint16_t type, std::uint16_t subtype, Bytes head,
                   Bytes rest = {}) {
  Writer(out).u32(time).u16(type).u16(subtype).u32(head.size() + rest.size()).bytes(head).bytes(rest);
}

Buffer session_header(const MrtSession& session, bool four_octet_as) {
  Buffer header;
  Writer writer(header);
  for (const Asn asn : {session.peer.asn, session.local.asn})
    four_octet_as ? writer.u32(asn) : writer.u16(asn > 0xffff ? kAsTrans : asn);
  writer.u16(0)
      .u16(afi_of(session.peer.address.family()))
      .bytes(session.peer.address.bytes())
      .bytes(session.local.address.bytes());
  return header;
}

// A record says whether its routes have path IDs, while a session may have them for one family alone.
Family family_carried(Bytes message, const DecodeOptions& options) {
  Update update;
  decode_update(message.subspan(kHeaderSize), options, update);
  for (const auto* routes : {&update.withdrawn, &update.multiprotocol.routes}) {
    if (!routes->empty()) return routes->front().prefix.family();
  }
  return Family::ipv4;
}

// RFC 6396 section 4.3.4: of MP_REACH_NLRI only the next hop is kept.
void append_attributes(Buffer& out, Family family, const AttributesView& attributes) {
  attributes.for_each([&](Attribute attribute) {
    Buffer reach;
    if (attribute.type == AttributeType::next_hop &&
        (family != Family::ipv4 || attribute.value.size() != 4)) {
      Writer(reach).u8(attribute.value.size()).bytes(attribute.value);
      attribute = {kFlagOptional, AttributeType::mp_reach, reach};
    }
    const bool extended = attribute.value.size() > 0xff;
    Writer writer(out);
    writer.u8(attribute.flags | (extended ? kFlagExtendedLength : 0U))
        .u8(static_cast<std::uint8_t>(attribute.type));
    (extended ? writer.u16(attribute.value.size()) : writer.u8(attribute.value.size()))
        .bytes(attribute.value);
  });
}

}  // namespace

void append_mrt_message(Buffer& out, std::uint32_t time, const MrtSession& session, Bytes message,
                        const DecodeOptions& options) {
  const bool add_path =
      options.add_path[options.add_path.ipv4 == options.add_path.ipv6 ? Family::ipv4
                                                                      : family_carried(message, options)];
  const std::uint16_t subtype =
      std::array<std::uint16_t, 4>{1, 4, 8, 9}.at((add_path ? 2 : 0) + (options.four_octet_as ? 1 : 0));
  append_record(out, time, kMrtBgp4mp, subtype, session_header(session, options.four_octet_as), message);
}

void append_mrt_state(Buffer& out, std::uint32_t time, const MrtSession& session, bool established) {
  constexpr std::uint16_t kStateChangeAs4 = 5;
  enum Code : std::uint8_t { kIdle = 1, kOpenConfirm = 5, kEstablished = 6 };
  Buffer body = session_header(session, true);
  Writer(body).u16(established ? kOpenConfirm : kEstablished).u16(established ? kEstablished : kIdle);
  append_record(out, time, kMrtBgp4mp, kStateChangeAs4, body);
}

void MrtTableWriter::append_peers(Buffer& out, std::uint32_t collector_id,
                                  std::span<const MrtPeer> peers) const {
  constexpr std::uint16_t kPeerIndexTable = 1;
  Buffer body;
  Writer(body).u32(collector_id).u16(0).u16(peers.size());
  for (const MrtPeer& peer : peers)
    Writer(body)
        .u8(peer.address.family() == Family::ipv6 ? 3 : 2)
        .u32(peer.router_id)
        .bytes(peer.address.bytes())
        .u32(peer.asn);
  append_record(out, time_, kMrtTableDumpV2, kPeerIndexTable, body);
}

void MrtTableWriter::append_routes(Buffer& out, const Prefix& prefix, std::span<const Entry> entries) {
  const bool add_path = std::ranges::any_of(entries, [](const Entry& entry) { return entry.path_id != 0; });
  Buffer body;
  Buffer attributes;
  std::size_t count = 0;
  for (const Entry& entry : entries) {
    attributes.clear();
    append_attributes(attributes, prefix.family(), entry.attributes);
    if (attributes.size() > 0xffff) continue;
    Writer(body).u16(entry.peer).u32(entry.time != 0 ? entry.time : time_);
    if (add_path) Writer(body).u32(entry.path_id);
    Writer(body).u16(attributes.size()).bytes(attributes);
    ++count;
  }
  if (count == 0) return;
  Buffer head;
  Writer(head).u32(sequence_++).u8(prefix.length()).bytes(prefix.significant_bytes()).u16(count);
  const auto subtype =
      static_cast<std::uint16_t>((prefix.family() == Family::ipv4 ? 2 : 4) + (add_path ? 6 : 0));
  append_record(out, time_, kMrtTableDumpV2, subtype, head, body);
}

}  // namespace pathseal::bgp
