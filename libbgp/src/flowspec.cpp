// The wire form of flow specifications, and their order.
#include "pathseal/bgp/flowspec.hpp"

#include <fmt/core.h>

#include <bit>
#include <stdexcept>

namespace pathseal::bgp {
namespace {

constexpr unsigned kEndOfList = 0x80;
constexpr unsigned kAndBit = 0x40;
constexpr unsigned kWidthShift = 4;

[[noreturn]] void refuse_component(FlowField field, std::string_view what) {
  throw std::invalid_argument(fmt::format("its {} {}", to_string(field), what));
}

// Copies `count` bits into an address's worth of zeros.
std::array<std::uint8_t, 16> moved_bits(Bytes octets, unsigned from, unsigned to, unsigned count) {
  std::array<std::uint8_t, 16> moved{};
  for (unsigned end = from + count; from < end; ++from, ++to) {
    if ((octets[from / 8] & 0x80U >> from % 8) != 0) moved.at(to / 8) |= 0x80U >> to % 8;
  }
  return moved;
}

void read_flow_prefix(Reader& reader, Family family, FlowComponent& component) {
  const unsigned length = reader.u8();
  const unsigned offset = family == Family::ipv6 ? reader.u8() : 0;
  if (length > address_bits(family) || (offset != 0 && offset >= length))
    refuse_component(component.field, "has a length or offset that is out of range");
  const Bytes pattern = reader.take((length - offset + 7) / 8);
  if (reader.failed()) return;
  component.offset = static_cast<std::uint8_t>(offset);
  component.prefix = {offset == 0 ? Address(family, pattern)
                                  : Address(family, moved_bits(pattern, 0, offset, length - offset)),
                      length};
}

unsigned widest_value(FlowField field) {
  if (field == FlowField::dscp || field == FlowField::fragment) return 1;
  return field == FlowField::tcp_flags ? 2 : 8;
}

void read_flow_terms(Reader& reader, Family family, FlowComponent& component) {
  for (unsigned head = 0; (head & kEndOfList) == 0 && !reader.failed();) {
    head = reader.u8();
    FlowTerm term{(head & kAndBit) != 0 && !component.terms.empty(),
                  static_cast<std::uint8_t>(head & (component.is_bitmask() ? 3U : 7U)), 0,
                  static_cast<std::uint8_t>(1U << (head >> kWidthShift & 3U))};
    if (term.width > widest_value(component.field))
      refuse_component(component.field, "has a value that is too wide");
    for (const std::uint8_t octet : reader.take(term.width)) term.value = term.value << 8U | octet;
    if (component.field == FlowField::fragment)
      term.value &=
          kIsFragment | kFirstFragment | kLastFragment | (family == Family::ipv4 ? kDontFragment : 0U);
    component.terms.push_back(term);
  }
}

std::vector<FlowComponent> read_flow(Family family, Bytes value) {
  std::vector<FlowComponent> components;
  for (Reader reader(value); !reader.empty();) {
    const auto field = static_cast<FlowField>(reader.u8());
    if (field < FlowField::destination ||
        field > (family == Family::ipv6 ? FlowField::flow_label : FlowField::fragment))
      throw std::invalid_argument(fmt::format("it has the unknown component {}", static_cast<int>(field)));
    if (!components.empty() && field <= components.back().field)
      refuse_component(field, "is out of order, or comes twice");
    FlowComponent& component = components.emplace_back(FlowComponent{field});
    (component.is_address() ? read_flow_prefix : read_flow_terms)(reader, family, component);
    if (reader.failed()) refuse_component(field, "is cut short");
  }
  if (components.empty()) throw std::invalid_argument("it has no component");
  return components;
}

Buffer write_flow(Family family, std::span<const FlowComponent> components) {
  Buffer value;
  Writer writer(value);
  for (const FlowComponent& component : components) {
    writer.u8(static_cast<std::uint8_t>(component.field));
    if (const Prefix& prefix = component.prefix; component.is_address()) {
      if (prefix.family() != family) refuse_component(component.field, "is of another address family");
      if (component.offset != 0 && (family == Family::ipv4 || component.offset >= prefix.length()))
        refuse_component(component.field, "has an offset that is out of range");
      const unsigned bits = prefix.length() - component.offset;
      writer.u8(prefix.length());
      if (family == Family::ipv6) writer.u8(component.offset);
      const auto pattern = moved_bits(prefix.address().bytes(), component.offset, 0, bits);
      writer.bytes(Bytes(pattern).first((bits + 7) / 8));
    }
    for (const FlowTerm& term : component.terms) {
      writer.u8((&term == &component.terms.back() ? kEndOfList : 0U) | (term.is_and ? kAndBit : 0U) |
                static_cast<unsigned>(std::countr_zero(term.width)) << kWidthShift | term.test);
      for (unsigned octet = term.width; octet-- > 0;) writer.u8(term.value >> (8 * octet));
    }
  }
  return value;
}

std::strong_ordering compare_prefixes(Family family, Reader& left, Reader& right) {
  FlowComponent one;
  FlowComponent other;
  read_flow_prefix(left, family, one);
  read_flow_prefix(right, family, other);
  if (one.offset != other.offset) return one.offset <=> other.offset;
  const bool are_nested = one.prefix.contains(other.prefix) || other.prefix.contains(one.prefix);
  return are_nested ? other.prefix.length() <=> one.prefix.length() : one.prefix <=> other.prefix;
}

// The end-of-list bit keeps one list from being the start of another, so the lengths never decide.
std::strong_ordering compare_terms(Reader& left, Reader& right) {
  for (unsigned head = 0; (head & kEndOfList) == 0;) {
    head = left.u8();
    if (const unsigned other = right.u8(); head != other) return head <=> other;
    for (unsigned octets = 1U << (head >> kWidthShift & 3U); octets > 0; --octets) {
      if (const auto order = left.u8() <=> right.u8(); order != 0) return order;
    }
  }
  return std::strong_ordering::equal;
}

}  // namespace

bool FlowComponent::matches(std::uint64_t data) const {
  const auto meets = [&](const FlowTerm& term) {
    const std::uint64_t value = field == FlowField::dscp ? term.value & 0x3fU : term.value;
    if (is_bitmask()) {
      const bool has = (term.test & FlowTerm::kAllBits) != 0 ? (data & value) == value : (data & value) != 0;
      return has != ((term.test & FlowTerm::kNot) != 0);
    }
    if (data == value) return (term.test & FlowTerm::kEqual) != 0;
    return (term.test & (data < value ? FlowTerm::kLess : FlowTerm::kGreater)) != 0;
  };
  bool holds = false;
  for (const FlowTerm& term : terms) {
    if (holds && !term.is_and) return true;
    holds = (holds || !term.is_and) && meets(term);
  }
  return holds;
}

Flow Flow::decode(Family family, Bytes value) {
  if (value.size() > kMaxSize) throw std::invalid_argument("it is longer than 4,095 octets");
  return {family, write_flow(family, read_flow(family, value))};
}

Flow Flow::of(Family family, std::span<const FlowComponent> components) {
  return decode(family, write_flow(family, components));
}

std::vector<FlowComponent> Flow::components() const { return read_flow(family_, value_); }

std::optional<Prefix> Flow::destination() const {
  Reader reader(value_);
  if (static_cast<FlowField>(reader.u8()) != FlowField::destination) return std::nullopt;
  FlowComponent component;
  read_flow_prefix(reader, family_, component);
  return component.offset == 0 ? std::optional(component.prefix) : std::nullopt;
}

std::strong_ordering Flow::operator<=>(const Flow& other) const {
  Reader left(value_);
  Reader right(other.value_);
  auto order = family_ <=> other.family_;
  while (order == 0 && !left.empty() && !right.empty()) {
    const auto field = static_cast<FlowField>(left.u8());
    order = field <=> static_cast<FlowField>(right.u8());
    if (order != 0) break;
    order = field <= FlowField::source ? compare_prefixes(family_, left, right) : compare_terms(left, right);
  }
  // The one with further components is tried first.
  return order != 0 ? order : left.empty() <=> right.empty();
}

}  // namespace pathseal::bgp
