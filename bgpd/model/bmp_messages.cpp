#include "bgpd/model/bmp_messages.hpp"

namespace pathseal::daemon::bmp {
namespace {

using bgp::Buffer;
using bgp::Writer;

enum Type : std::uint8_t {
  kRouteMonitoring = 0,
  kStatistics = 1,
  kPeerDown = 2,
  kPeerUp = 3,
  kInitiation = 4,
  kTermination = 5
};
enum DownReason : std::uint8_t { kWeNotified = 1, kWeClosed = 2, kTheyNotified = 3, kTheyClosed = 4 };

constexpr std::uint8_t kVersion = 3;
constexpr std::size_t kCommonHeaderSize = 6;
constexpr std::uint8_t kLocalInstancePeer = 2;
constexpr std::uint8_t kLocRibPeer = 3;

void append_message(Buffer& out, Type type, const Buffer& head, bgp::Bytes rest = {}) {
  Writer(out)
      .u8(kVersion)
      .u32(kCommonHeaderSize + head.size() + rest.size())
      .u8(type)
      .bytes(head)
      .bytes(rest);
}

void append_address(Buffer& out, const Address& address) {
  out.resize(out.size() + 16 - address.bytes().size());
  Writer(out).bytes(address.bytes());
}

void append_text(Buffer& out, std::uint16_t type, std::string_view text) {
  Writer(out).u16(type).u16(text.size()).bytes(bgp::as_bytes(text));
}

Buffer header_of(const Peer& peer, std::time_t time) {
  Buffer header;
  const unsigned flags = (peer.address.family() == Family::ipv6 ? 0x80U : 0) |
                         (peer.post_policy ? 0x40U : 0) | (peer.adj_rib_out ? 0x10U : 0);
  const std::uint8_t type = peer.scope != 0 ? kLocalInstancePeer : 0;
  Writer(header)
      .u8(peer.is_loc_rib ? kLocRibPeer : type)
      .u8(peer.is_loc_rib ? 0 : flags)
      .u32(0)
      .u32(peer.scope);
  append_address(header, peer.address);
  Writer(header).u32(peer.asn).u32(peer.router_id).u32(time).u32(0);
  return header;
}

}  // namespace

void append_initiation(Buffer& out, std::string_view description, std::string_view name) {
  Buffer body;
  append_text(body, 1, description);
  append_text(body, 2, name);
  append_message(out, kInitiation, body);
}

void append_termination(Buffer& out) {
  Buffer administratively_closed;
  Writer(administratively_closed).u16(1).u16(2).u16(0);
  append_message(out, kTermination, administratively_closed);
}

void append_peer_up(Buffer& out, const Peer& peer, const SessionStart& session) {
  Buffer body = header_of(peer, session.since);
  append_address(body, session.link.local);
  Writer(body)
      .u16(session.local_port)
      .u16(session.remote_port)
      .bytes(session.sent_open)
      .bytes(session.received_open);
  append_message(out, kPeerUp, body);
}

// RFC 9069 section 5.2
void append_loc_rib_up(Buffer& out, const Peer& peer) {
  bgp::Open open{peer.asn, 0, peer.router_id, {}};
  open.capabilities.multiprotocol = open.capabilities.four_octet_as = open.capabilities.extended_next_hop =
      true;
  open.capabilities.extended_message = true;
  open.capabilities.families = {true, true};
  Buffer body = header_of(peer, std::time(nullptr));
  append_address(body, {});
  Writer(body).u16(0).u16(0).bytes(encode(open)).bytes(encode(open));
  append_text(body, 3, "global");
  append_message(out, kPeerUp, body);
}

void append_peer_down(Buffer& out, const Peer& peer, const bgp::action::SessionDown& ending) {
  Buffer body = header_of(peer, std::time(nullptr));
  if (ending.sent) {
    Writer(body).u8(kWeNotified).bytes(encode(*ending.sent));
  } else if (ending.received) {
    Writer(body).u8(kTheyNotified).bytes(encode(*ending.received));
  } else if (ending.closed_by_us) {
    Writer(body).u8(kWeClosed).u16(0);  // No FSM event is named.
  } else {
    Writer(body).u8(kTheyClosed);
  }
  append_message(out, kPeerDown, body);
}

// RFC 7854 section 4.8, RFC 8671 section 6.2
void append_statistics(Buffer& out, const Peer& peer, const Statistics& statistics) {
  Buffer entries;
  Writer writer(entries);
  std::size_t count = 0;
  const auto add_counter = [&](std::uint16_t type, std::optional<std::uint64_t> value) {
    if (!value) return;
    writer.u16(type).u16(4).u32(*value & 0xffffffffU);
    ++count;
  };
  const auto write_gauge = [&](std::uint64_t value) {
    writer.u32(value >> 32U).u32(value & 0xffffffffU);
    ++count;
  };
  const auto add_gauges = [&](std::uint16_t of_all, std::uint16_t of_family, const auto& routes) {
    if (!routes) return;
    writer.u16(of_all).u16(8);
    write_gauge(routes->ipv4 + routes->ipv6);
    for (const Family family : kFamilies) {
      writer.u16(of_family).u16(11).u16(bgp::afi_of(family)).u8(bgp::kSafiUnicast);
      write_gauge((*routes)[family]);
    }
  };
  add_counter(0, statistics.rejected);
  add_gauges(7, 9, statistics.adj_rib_in);
  add_gauges(8, 10, statistics.loc_rib);
  add_counter(11, statistics.treated_as_withdraw);
  add_gauges(15, 17, statistics.adj_rib_out);
  Buffer head = header_of(peer, std::time(nullptr));
  Writer(head).u32(count);
  append_message(out, kStatistics, head, entries);
}

void append_updates(Buffer& out, const Peer& peer, std::time_t time, bgp::Bytes updates) {
  const Buffer header = header_of(peer, time);
  while (!updates.empty()) {
    const bgp::Bytes message =
        std::get<bgp::Message>(bgp::frame_message(updates, bgp::kMaxExtendedMessageSize)).wire;
    append_message(out, kRouteMonitoring, header, message);
    updates = updates.subspan(message.size());
  }
}

}  // namespace pathseal::daemon::bmp
