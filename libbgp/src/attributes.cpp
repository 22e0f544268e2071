#include "pathseal/bgp/attributes.hpp"

#include <fmt/core.h>

#include <bit>
#include <stdexcept>

#include "attribute_rules.hpp"

namespace pathseal::bgp {
namespace {

constexpr std::size_t kCanonicalHeaderSize = 4;

template <typename Format>
std::vector<std::string> format_items(Bytes list, std::size_t item_size, Format format) {
  std::vector<std::string> items;
  for (Reader reader(list); reader.rest().size() >= item_size;) {
    items.push_back(format(Reader(reader.take(item_size))));
  }
  return items;
}

// Route targets and origins by name (RFC 4360 sections 4 and 5); the rest as hexadecimal.
std::string format_extended(Reader item) {
  const Bytes whole = item.rest();
  const std::uint8_t type = item.u8();
  const std::uint8_t subtype = item.u8();
  if (type > 2 || (subtype != 2 && subtype != 3)) return "0x" + to_hex(whole);
  const std::uint32_t global = type == 0 ? item.u16() : item.u32();
  const std::uint32_t local = type == 0 ? item.u32() : item.u16();
  return fmt::format("{}:{}:{}", subtype == 2 ? "rt" : "ro",
                     type == 1 ? Address::ipv4(global).to_string() : std::to_string(global), local);
}

}  // namespace

std::optional<NextHop> NextHop::decode(Bytes wire) {
  if (wire.size() == 4) return NextHop{Address(Family::ipv4, wire)};
  if (wire.size() != 16 && wire.size() != 32) return std::nullopt;
  NextHop next_hop{Address(Family::ipv6, wire.first(16))};
  // Routers on a link without global addresses put the link-local address in either place, or both.
  if (next_hop.global.is_ipv6_link_local()) {
    next_hop.link_local = next_hop.global;
    next_hop.global = Address(Family::ipv6, {});
  }
  const Address second(Family::ipv6, wire.subspan(16));
  if (second.is_ipv6_link_local()) next_hop.link_local = second;
  return next_hop;
}

void NextHop::encode(Buffer& out) const {
  Writer(out).bytes(global.bytes());
  if (link_local) Writer(out).bytes(link_local->bytes());
}

std::optional<std::uint32_t> AttributesView::number(AttributeType type) const {
  const Bytes bytes = value(type);
  if (bytes.size() != 4) return std::nullopt;
  return Reader(bytes).u32();
}

bool AttributesView::list_contains(AttributeType type, std::uint32_t item) const {
  for (Reader reader(value(type)); !reader.empty();) {
    if (reader.u32() == item) return true;
  }
  return false;
}

Attributes& Attributes::operator=(const Attributes& other) {
  if (this != &other) assign(other);
  return *this;
}

Attributes& Attributes::operator=(Attributes&& other) noexcept {
  storage_.swap(other.storage_);
  view(storage_);
  other.view(other.storage_);
  return *this;
}

void Attributes::assign(const AttributesView& other) {
  storage_.assign(other.canonical().begin(), other.canonical().end());
  view(storage_);
}

std::size_t Attributes::make_place(AttributeType type) {
  for (Reader reader(storage_); !reader.empty();) {
    const std::size_t offset = storage_.size() - reader.rest().size();
    const Attribute present = read(reader);
    if (present.type < type) continue;
    if (present.type == type) {
      const auto begin = storage_.begin() + static_cast<std::ptrdiff_t>(offset);
      storage_.erase(begin, begin + static_cast<std::ptrdiff_t>(kCanonicalHeaderSize + present.value.size()));
    }
    return offset;
  }
  return storage_.size();
}

void Attributes::set(const Attribute& attribute) {
  const std::size_t size = attribute.value.size();
  if (size > 0xffff) throw std::length_error(to_string(attribute.type) + " is longer than 65535 octets");
  const auto offset = static_cast<std::ptrdiff_t>(make_place(attribute.type));
  const auto place = storage_.insert(storage_.begin() + offset, kCanonicalHeaderSize + size, 0);
  const std::array<std::uint8_t, kCanonicalHeaderSize> header{
      static_cast<std::uint8_t>(attribute.flags & (kFlagOptional | kFlagTransitive | kFlagPartial)),
      static_cast<std::uint8_t>(attribute.type), static_cast<std::uint8_t>(size >> 8U),
      static_cast<std::uint8_t>(size)};
  std::ranges::copy(attribute.value, std::ranges::copy(header, place).out);
  view(storage_);
}

void Attributes::set(AttributeType type, Bytes value) {
  const AttributeRule* rule = rule_for(type);
  if (rule == nullptr) throw std::invalid_argument(to_string(type) + " has no standard flags");
  const auto present = find(type);
  set({present ? present->flags : rule->flags, type, value});
}

void Attributes::set_number(AttributeType type, std::uint32_t value) {
  set(type, std::bit_cast<std::array<std::uint8_t, 4>>(htobe32(value)));
}

void Attributes::set_origin(Origin origin) {
  set(AttributeType::origin, std::array{static_cast<std::uint8_t>(origin)});
}

void Attributes::set_next_hop(const NextHop& next_hop) {
  if (!next_hop.link_local) {
    set(AttributeType::next_hop, next_hop.global.bytes());
    return;
  }
  Buffer wire;
  next_hop.encode(wire);
  set(AttributeType::next_hop, wire);
}

void Attributes::prepend_to_list(AttributeType type, std::uint32_t item) {
  Buffer list;
  Writer(list).u32(item).bytes(value(type));
  set(type, list);
}

void Attributes::erase(AttributeType type) {
  make_place(type);
  view(storage_);
}

std::vector<std::string> format_communities(const AttributesView& attributes) {
  return format_items(attributes.value(AttributeType::communities), 4, [](Reader item) {
    const std::uint32_t value = item.u32();
    return fmt::format("{}:{}", value >> 16U, value & 0xffffU);
  });
}

std::vector<std::string> format_extended_communities(const AttributesView& attributes) {
  return format_items(attributes.value(AttributeType::extended_communities), 8, format_extended);
}

std::vector<std::string> format_large_communities(const AttributesView& attributes) {
  return format_items(attributes.value(AttributeType::large_communities), 12, [](Reader item) {
    const std::array parts{item.u32(), item.u32(), item.u32()};
    return fmt::format("{}:{}:{}", parts[0], parts[1], parts[2]);
  });
}

}  // namespace pathseal::bgp
