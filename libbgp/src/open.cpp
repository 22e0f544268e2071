#include "pathseal/bgp/open.hpp"

#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::bgp {
namespace {

constexpr std::uint8_t kVersion = 4;
constexpr std::uint8_t kCapabilitiesParameter = 2;
constexpr std::uint8_t kExtendedParameters = 255;
constexpr unsigned kRestartedBit = 0x8000;
constexpr unsigned kNotificationBit = 0x4000;
constexpr unsigned kForwardingBit = 0x80;
constexpr unsigned kStaleTimeBits = 0xffffff;
constexpr unsigned kBgpsecSendBit = 0x08;

enum class Code : std::uint8_t {
  multiprotocol = 1,
  route_refresh = 2,
  extended_next_hop = 5,
  extended_message = 6,
  bgpsec = 7,
  role = 9,
  graceful_restart = 64,
  four_octet_as = 65,
  add_path = 69,
  enhanced_route_refresh = 70,
  long_lived_restart = 71,
  hostname = 73,
};

template <typename Fill>
void put(Buffer& out, Code code, Fill fill) {
  Buffer value;
  fill(Writer(value));
  Writer(out).u8(static_cast<std::uint8_t>(code)).u8(value.size()).bytes(value);
}

void put_flag(Buffer& out, Code code, bool offered) {
  if (offered) put(out, code, [](Writer) {});
}

void write_graceful_restart(Writer value, const GracefulRestart& restart) {
  value.u16((restart.restarted ? kRestartedBit : 0) | (restart.notification ? kNotificationBit : 0) |
            (restart.restart_time & 0xfffU));
  for (const Family family : kFamilies) {
    if (restart.families[family])
      value.u16(afi_of(family)).u8(kSafiUnicast).u8(restart.forwarding_kept[family] ? kForwardingBit : 0);
    if (restart.flowspec[family])
      value.u16(afi_of(family)).u8(kSafiFlowspec).u8(restart.flowspec_kept[family] ? kForwardingBit : 0);
  }
}

void write_long_lived_restart(Writer value, const LongLivedRestart& restart) {
  for (const Family family : kFamilies) {
    if (!restart.families[family]) continue;
    const unsigned flags = restart.forwarding_kept[family] ? kForwardingBit : 0;
    value.u16(afi_of(family))
        .u8(kSafiUnicast)
        .u32(flags << 24U | (restart.stale_time[family] & kStaleTimeBits));
  }
}

void write_add_path(Writer value, const PerFamily<Directions>& add_path) {
  for (const Family family : kFamilies) {
    const unsigned mode = (add_path[family].receive ? 1U : 0U) | (add_path[family].send ? 2U : 0U);
    if (mode != 0) value.u16(afi_of(family)).u8(kSafiUnicast).u8(mode);
  }
}

void write_hostname(Writer value, const Hostname& name) {
  for (const std::string_view part : {std::string_view(name.host), std::string_view(name.domain)}) {
    const Bytes octets = as_bytes(part.substr(0, Hostname::kMaxSize));
    value.u8(octets.size()).bytes(octets);
  }
}

std::optional<Family> read_family(Reader& value) {
  const std::uint16_t afi = value.u16();
  return family_of(afi, value.u8());
}

GracefulRestart read_graceful_restart(Reader& value) {
  const std::uint16_t head = value.u16();
  GracefulRestart restart{(head & kRestartedBit) != 0, (head & kNotificationBit) != 0,
                          static_cast<std::uint16_t>(head & 0xfffU)};
  while (!value.empty()) {
    const std::uint16_t afi = value.u16();
    const std::uint8_t safi = value.u8();
    const bool is_kept = (value.u8() & kForwardingBit) != 0;
    if (const auto family = family_of(afi, safi)) {
      restart.families[*family] = true;
      restart.forwarding_kept[*family] = is_kept;
    } else if (const auto flowspec = flowspec_family_of(afi, safi)) {
      restart.flowspec[*flowspec] = true;
      restart.flowspec_kept[*flowspec] = is_kept;
    }
  }
  return restart;
}

// A malformed one counts as absent, which only makes the session less robust.
void read_long_lived_restart(Reader value, Capabilities& capabilities) {
  LongLivedRestart restart;
  while (!value.empty()) {
    const auto family = read_family(value);
    const std::uint32_t rest = value.u32();
    if (!family) continue;
    restart.families[*family] = true;
    restart.forwarding_kept[*family] = (rest >> 24U & kForwardingBit) != 0;
    restart.stale_time[*family] = rest & kStaleTimeBits;
  }
  if (value.finished()) capabilities.long_lived_restart = restart;
}

void read_add_path(Reader& value, Capabilities& capabilities) {
  PerFamily<Directions> add_path = capabilities.add_path;
  bool understood = true;
  while (!value.empty()) {
    const auto family = read_family(value);
    const std::uint8_t mode = value.u8();
    understood = understood && mode >= 1 && mode <= 3;  // RFC 7911 section 4
    if (family) add_path[*family] = {.send = (mode & 2U) != 0, .receive = (mode & 1U) != 0};
  }
  if (understood) capabilities.add_path = add_path;
}

void read_bgpsec(Reader& value, Capabilities& capabilities) {
  const std::uint8_t head = value.u8();
  const auto family = family_of(value.u16(), kSafiUnicast);
  if (!family || head >> 4U != 0) return;  // Only version 0 exists.
  Directions& directions = capabilities.bgpsec[*family];
  ((head & kBgpsecSendBit) != 0 ? directions.send : directions.receive) = true;
}

// A name is only shown, so a malformed one is no reason to refuse the session.
void read_hostname(Reader value, Capabilities& capabilities) {
  const std::string_view host = as_text(value.take(value.u8()));
  const std::string_view domain = as_text(value.take(value.u8()));
  if (value.finished() && !host.empty()) capabilities.hostname = {std::string(host), std::string(domain)};
}

// Returns whether the value had the right length.
bool read_capability(Code code, Reader value, Open& open) {
  Capabilities& capabilities = open.capabilities;
  switch (code) {
    case Code::multiprotocol: {
      const std::uint16_t afi = value.u16();
      value.u8();
      capabilities.multiprotocol = true;
      const std::uint8_t safi = value.u8();
      if (const auto family = family_of(afi, safi)) capabilities.families[*family] = true;
      if (const auto family = flowspec_family_of(afi, safi)) capabilities.flowspec[*family] = true;
      break;
    }
    case Code::route_refresh: capabilities.route_refresh = true; break;
    case Code::enhanced_route_refresh: capabilities.enhanced_route_refresh = true; break;
    case Code::extended_message: capabilities.extended_message = true; break;
    case Code::extended_next_hop:
      while (!value.empty()) {
        const std::array triple{value.u16(), value.u16(), value.u16()};
        if (triple == std::array<std::uint16_t, 3>{1, kSafiUnicast, 2}) capabilities.extended_next_hop = true;
      }
      break;
    case Code::bgpsec: read_bgpsec(value, capabilities); break;
    case Code::role: {
      const auto role = static_cast<Role>(value.u8());
      if (capabilities.role && capabilities.role != role) capabilities.conflicting_roles = true;
      capabilities.role = role;
      break;
    }
    case Code::graceful_restart: capabilities.graceful_restart = read_graceful_restart(value); break;
    case Code::four_octet_as:
      capabilities.four_octet_as = true;
      open.asn = value.u32();
      break;
    case Code::add_path: read_add_path(value, capabilities); break;
    case Code::long_lived_restart: read_long_lived_restart(value, capabilities); return true;
    case Code::hostname: read_hostname(value, capabilities); return true;
    default: return true;
  }
  return value.finished();
}

bool read_capabilities(Reader list, Open& open) {
  while (!list.empty()) {
    const auto code = static_cast<Code>(list.u8());
    const Bytes value = list.take(list.u8());
    if (list.failed() || !read_capability(code, Reader(value), open)) return false;
  }
  return true;
}

}  // namespace

std::string_view to_string(Role role) {
  switch (role) {
    case Role::provider: return "provider";
    case Role::route_server: return "rs";
    case Role::route_server_client: return "rs-client";
    case Role::customer: return "customer";
    case Role::peer: return "peer";
  }
  return "unassigned";
}

Buffer encode_capabilities(const Capabilities& capabilities, Asn asn) {
  Buffer out;
  for (const Family family : kFamilies) {
    if (!capabilities.families[family]) continue;
    put(out, Code::multiprotocol, [&](Writer value) { value.u16(afi_of(family)).u8(0).u8(kSafiUnicast); });
  }
  for (const Family family : kFamilies) {
    if (!capabilities.flowspec[family]) continue;
    put(out, Code::multiprotocol, [&](Writer value) { value.u16(afi_of(family)).u8(0).u8(kSafiFlowspec); });
  }
  put_flag(out, Code::route_refresh, capabilities.route_refresh);
  if (capabilities.extended_next_hop) {
    put(out, Code::extended_next_hop, [](Writer value) { value.u16(1).u16(kSafiUnicast).u16(2); });
  }
  put_flag(out, Code::extended_message, capabilities.extended_message);
  for (const Family family : kFamilies) {
    for (const bool send : {true, false}) {
      if (!(send ? capabilities.bgpsec[family].send : capabilities.bgpsec[family].receive)) continue;
      put(out, Code::bgpsec, [&](Writer value) { value.u8(send ? kBgpsecSendBit : 0).u16(afi_of(family)); });
    }
  }
  if (const auto role = capabilities.role) {
    put(out, Code::role, [&](Writer value) { value.u8(static_cast<std::uint8_t>(*role)); });
  }
  if (const auto& restart = capabilities.graceful_restart) {
    put(out, Code::graceful_restart, [&](Writer value) { write_graceful_restart(value, *restart); });
  }
  if (capabilities.four_octet_as) put(out, Code::four_octet_as, [&](Writer value) { value.u32(asn); });
  if (capabilities.add_path != PerFamily<Directions>{}) {
    put(out, Code::add_path, [&](Writer value) { write_add_path(value, capabilities.add_path); });
  }
  put_flag(out, Code::enhanced_route_refresh, capabilities.enhanced_route_refresh);
  if (const auto& restart = capabilities.long_lived_restart)
    put(out, Code::long_lived_restart, [&](Writer value) { write_long_lived_restart(value, *restart); });
  if (const auto& name = capabilities.hostname)
    put(out, Code::hostname, [&](Writer value) { write_hostname(value, *name); });
  return out;
}

Buffer encode(const Open& open) {
  const Buffer capabilities = encode_capabilities(open.capabilities, open.asn);
  Buffer parameters;
  if (!capabilities.empty()) {
    Writer writer(parameters);
    writer.u8(kCapabilitiesParameter);
    (open.extended_parameters ? writer.u16(capabilities.size()) : writer.u8(capabilities.size()))
        .bytes(capabilities);
  }
  Buffer out;
  const std::size_t message = begin_message(out, MessageType::open);
  Writer(out)
      .u8(kVersion)
      .u16(open.asn > 0xffff ? kAsTrans : open.asn)
      .u16(open.hold_time)
      .u32(open.router_id);
  if (open.extended_parameters) {
    Writer(out).u8(kExtendedParameters).u8(kExtendedParameters).u16(parameters.size()).bytes(parameters);
  } else {
    Writer(out).u8(parameters.size()).bytes(parameters);
  }
  end_message(out, message);
  return out;
}

Decoded<Open> decode_open(Bytes body) {
  Reader reader(body);
  if (reader.u8() != kVersion) return Notification{Error::unsupported_version, {0, kVersion}};
  Open open;
  open.asn = reader.u16();
  if (open.asn == 0) return Notification{Error::bad_peer_as};  // RFC 7607
  open.hold_time = reader.u16();
  open.router_id = reader.u32();
  std::size_t size = reader.u8();
  const bool extended = size != 0 && !reader.empty() && reader.rest()[0] == kExtendedParameters;
  open.extended_parameters = extended;
  if (extended) {
    reader.u8();
    size = reader.u16();
  }
  Reader parameters(reader.take(size));
  if (!reader.finished()) return Notification{Error::malformed_open};
  while (!parameters.empty()) {
    const std::uint8_t type = parameters.u8();
    const Bytes value = parameters.take(extended ? parameters.u16() : parameters.u8());
    if (parameters.failed()) return Notification{Error::malformed_open};
    if (type != kCapabilitiesParameter) return Notification{Error::unsupported_optional_parameter};
    if (!read_capabilities(Reader(value), open)) return Notification{Error::malformed_open};
  }
  return open;
}

}  // namespace pathseal::bgp
