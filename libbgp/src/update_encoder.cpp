// Encodes UPDATEs in the form that RFC 7606 section 5.1 asks for: one kind of route list in a
// message, and the multiprotocol attribute first.
#include <stdexcept>

#include "pathseal/bgp/update.hpp"
#include "two_octet_as.hpp"

namespace pathseal::bgp {
namespace {

constexpr std::size_t kEmptyUpdateSize = kHeaderSize + 4;
constexpr std::size_t kLongAttributeHeaderSize = 4;
constexpr std::size_t kFamilyFieldsSize = 3;

// The length and its flag are both derived here, so they cannot disagree.
void write_attribute(Buffer& out, const Attribute& attribute) {
  const bool extended = attribute.value.size() > 0xff;
  Writer writer(out);
  writer.u8(attribute.flags | (extended ? kFlagExtendedLength : 0U))
      .u8(static_cast<std::uint8_t>(attribute.type));
  (extended ? writer.u16(attribute.value.size()) : writer.u8(attribute.value.size())).bytes(attribute.value);
}

std::size_t begin_multiprotocol(Writer& writer, AttributeType type, Family family,
                                std::uint8_t safi = kSafiUnicast) {
  const std::size_t field =
      writer.u8(kFlagOptional | kFlagExtendedLength).u8(static_cast<std::uint8_t>(type)).begin_length();
  writer.u16(afi_of(family)).u8(safi);
  return field;
}

std::size_t route_size(const Prefix& prefix, bool add_path) {
  return (add_path ? 5 : 1) + prefix.significant_bytes().size();
}

// Writes the routes that fit in `room`, and returns how many.
std::size_t write_routes(Writer& writer, std::span<const Nlri> routes, bool add_path, std::size_t room) {
  std::size_t count = 0;
  for (const Nlri& route : routes) {
    const std::size_t size = route_size(route.prefix, add_path);
    if (size > room) break;
    room -= size;
    if (add_path) writer.u32(route.path_id);
    writer.u8(route.prefix.length()).bytes(route.prefix.significant_bytes());
    ++count;
  }
  return count;
}

std::size_t append_withdrawal(Buffer& out, Family family, std::span<const Nlri> routes,
                              const EncodeOptions& options) {
  Writer writer(out);
  const std::size_t message = begin_message(out, MessageType::update);
  std::size_t room = options.max_size - kEmptyUpdateSize;
  std::size_t count = 0;
  if (family == Family::ipv4) {
    const std::size_t withdrawn = writer.begin_length();
    count = write_routes(writer, routes, options.add_path, room);
    writer.end_length(withdrawn);
    writer.u16(0);
  } else {
    const std::size_t attributes = writer.u16(0).begin_length();
    const std::size_t unreach = begin_multiprotocol(writer, AttributeType::mp_unreach, family);
    room -= kLongAttributeHeaderSize + kFamilyFieldsSize;
    count = write_routes(writer, routes, options.add_path, room);
    writer.end_length(unreach);
    writer.end_length(attributes);
  }
  end_message(out, message);
  return count;
}

// Some routers recognise only the short form of the attribute as End-of-RIB.
Buffer encode_multiprotocol_end(Family family, std::uint8_t safi) {
  Buffer out;
  const std::size_t message = begin_message(out, MessageType::update);
  Buffer value;
  Writer(value).u16(afi_of(family)).u8(safi);
  const std::size_t attributes = Writer(out).u16(0).begin_length();
  write_attribute(out, {kFlagOptional, AttributeType::mp_unreach, value});
  Writer(out).end_length(attributes);
  end_message(out, message);
  return out;
}

Buffer encode_flow_attributes(const AttributesView& attributes, const EncodeOptions& options) {
  Buffer wire;
  const auto write = [&](const Attribute& attribute) {
    if (attribute.type != AttributeType::next_hop) write_attribute(wire, attribute);
  };
  options.four_octet_as ? attributes.for_each(write) : split_as4_attributes(attributes).for_each(write);
  return wire;
}

// RFC 8955 section 4.1
constexpr std::size_t kLongFlowSize = 0xf0;

std::size_t flow_size(const Flow& flow) {
  return flow.value().size() + (flow.value().size() < kLongFlowSize ? 1 : 2);
}

// An announcement has a next hop of length 0, and a reserved octet.
std::size_t flow_overhead(Bytes attributes) {
  return kEmptyUpdateSize + kLongAttributeHeaderSize + kFamilyFieldsSize + 2 + attributes.size();
}

void append_flow_messages(Buffer& out, AttributeType type, std::span<const Flow* const> flows,
                          Bytes attributes, std::size_t max_size) {
  while (!flows.empty()) {
    std::size_t size = flow_overhead(attributes);
    if (size + flow_size(*flows[0]) > max_size) throw std::length_error("the rule does not fit in a message");
    Writer writer(out);
    const std::size_t message = begin_message(out, MessageType::update);
    const std::size_t all_attributes = writer.u16(0).begin_length();
    const std::size_t list = begin_multiprotocol(writer, type, flows[0]->family(), kSafiFlowspec);
    if (type == AttributeType::mp_reach) writer.u16(0);
    for (; !flows.empty() && size + flow_size(*flows[0]) <= max_size; flows = flows.subspan(1)) {
      const Bytes value = flows[0]->value();
      size += flow_size(*flows[0]);
      (value.size() < kLongFlowSize ? writer.u8(value.size()) : writer.u16(0xf000U | value.size()))
          .bytes(value);
    }
    writer.end_length(list);
    writer.bytes(attributes).end_length(all_attributes);
    end_message(out, message);
  }
}

}  // namespace

void UpdateEncoder::prepare(Family family, const AttributesView& attributes, const EncodeOptions& options,
                            bool for_bgpsec) {
  const Bytes next_hop = attributes.value(AttributeType::next_hop);
  if (next_hop.empty()) throw std::invalid_argument("a route needs a next hop");
  family_ = family;
  options_ = options;
  const bool classic = family == Family::ipv4 && next_hop.size() == 4 && !for_bgpsec;
  mp_next_hop_.clear();
  if (!classic) Writer(mp_next_hop_).bytes(next_hop);

  attributes_.clear();
  bgpsec_offset_ = 0;
  const auto write = [&](const Attribute& attribute) {
    if (attribute.type == AttributeType::next_hop && !classic) return;
    if (attribute.type == AttributeType::as_path && for_bgpsec) return;
    write_attribute(attributes_, attribute);
    if (attribute.type < AttributeType::bgpsec_path) bgpsec_offset_ = attributes_.size();
  };
  if (options.four_octet_as) {
    attributes.for_each(write);
  } else {
    split_as4_attributes(attributes).for_each(write);
  }
}

std::size_t UpdateEncoder::overhead(std::size_t bgpsec_size) const {
  std::size_t size = kEmptyUpdateSize + attributes_.size();
  // The next hop has a length octet before it and a reserved octet after it.
  if (!mp_next_hop_.empty()) size += kLongAttributeHeaderSize + kFamilyFieldsSize + mp_next_hop_.size() + 2;
  if (bgpsec_size != 0) size += kLongAttributeHeaderSize + bgpsec_size;
  return size;
}

bool UpdateEncoder::fits(const Prefix& prefix, std::size_t bgpsec_size) const {
  return overhead(bgpsec_size) + route_size(prefix, options_.add_path) <= options_.max_size;
}

std::size_t UpdateEncoder::append_one(Buffer& out, std::span<const Nlri> routes, Bytes bgpsec_path) const {
  if (!fits(routes[0].prefix, bgpsec_path.size()))
    throw std::length_error("the route does not fit in a message");
  const std::size_t room = options_.max_size - overhead(bgpsec_path.size());
  Writer writer(out);
  const std::size_t message = begin_message(out, MessageType::update);
  const std::size_t attributes = writer.u16(0).begin_length();
  std::size_t count = 0;
  if (!mp_next_hop_.empty()) {
    const std::size_t reach = begin_multiprotocol(writer, AttributeType::mp_reach, family_);
    writer.u8(mp_next_hop_.size()).bytes(mp_next_hop_).u8(0);
    count = write_routes(writer, routes, options_.add_path, room);
    writer.end_length(reach);
  }
  writer.bytes(Bytes(attributes_).first(bgpsec_offset_));
  if (!bgpsec_path.empty()) write_attribute(out, {kFlagOptional, AttributeType::bgpsec_path, bgpsec_path});
  writer.bytes(Bytes(attributes_).subspan(bgpsec_offset_));
  writer.end_length(attributes);
  if (mp_next_hop_.empty()) count = write_routes(writer, routes, options_.add_path, room);
  end_message(out, message);
  return count;
}

void UpdateEncoder::append(Buffer& out, std::span<const Nlri> routes) const {
  while (!routes.empty()) routes = routes.subspan(append_one(out, routes, {}));
}

void UpdateEncoder::append_signed(Buffer& out, const Nlri& route, Bytes bgpsec_path) const {
  append_one(out, {&route, 1}, bgpsec_path);
}

void append_withdrawals(Buffer& out, Family family, std::span<const Nlri> routes,
                        const EncodeOptions& options) {
  while (!routes.empty()) routes = routes.subspan(append_withdrawal(out, family, routes, options));
}

Buffer encode_end_of_rib(Family family) {
  if (family != Family::ipv4) return encode_multiprotocol_end(family, kSafiUnicast);
  Buffer out;
  append_withdrawal(out, family, {}, {});
  return out;
}

bool flow_fits(const Flow& flow, const AttributesView& attributes, const EncodeOptions& options) {
  return flow_overhead(encode_flow_attributes(attributes, options)) + flow_size(flow) <= options.max_size;
}

void append_flows(Buffer& out, std::span<const Flow* const> flows, const AttributesView& attributes,
                  const EncodeOptions& options) {
  append_flow_messages(out, AttributeType::mp_reach, flows, encode_flow_attributes(attributes, options),
                       options.max_size);
}

void append_flow_withdrawals(Buffer& out, std::span<const Flow* const> flows, const EncodeOptions& options) {
  append_flow_messages(out, AttributeType::mp_unreach, flows, {}, options.max_size);
}

Buffer encode_flowspec_end_of_rib(Family family) { return encode_multiprotocol_end(family, kSafiFlowspec); }

}  // namespace pathseal::bgp
