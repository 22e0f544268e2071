// The text form of flow specifications: a field's name and then its value, for each component.
//
// A value is a list with commas for OR and & for AND. A number may have a comparison before it, or be a
// range. Bits are names joined by +, of which any must be set; with = all must be, and ! negates.
#include <fmt/core.h>

#include <charconv>
#include <stdexcept>

#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::bgp {
namespace {

using NamedNumbers = std::span<const std::pair<std::string_view, std::uint64_t>>;

constexpr auto kFlowFieldNames = std::to_array<std::string_view>(
    {"destination", "source", "protocol", "port", "destination-port", "source-port", "icmp-type", "icmp-code",
     "tcp-flags", "packet-length", "dscp", "fragment", "flow-label"});
// By FlowTerm::test.
constexpr auto kComparisons =
    std::to_array<std::string_view>({"false", "=", ">", ">=", "<", "<=", "!=", "true"});

NamedNumbers names_in(FlowField field) {
  using Name = NamedNumbers::value_type;
  static constexpr auto kProtocols = std::to_array<Name>(
      {{"icmp", 1}, {"tcp", 6}, {"udp", 17}, {"gre", 47}, {"esp", 50}, {"icmpv6", 58}, {"sctp", 132}});
  static constexpr auto kTcpFlags = std::to_array<Name>(
      {{"fin", 1}, {"syn", 2}, {"rst", 4}, {"psh", 8}, {"ack", 16}, {"urg", 32}, {"ece", 64}, {"cwr", 128}});
  static constexpr auto kFragments = std::to_array<Name>({{"dont-fragment", kDontFragment},
                                                          {"is-fragment", kIsFragment},
                                                          {"first-fragment", kFirstFragment},
                                                          {"last-fragment", kLastFragment}});
  switch (field) {
    case FlowField::protocol: return kProtocols;
    case FlowField::tcp_flags: return kTcpFlags;
    case FlowField::fragment: return kFragments;
    default: return {};
  }
}

std::uint64_t highest_in(FlowField field) {
  switch (field) {
    case FlowField::protocol:
    case FlowField::icmp_type:
    case FlowField::icmp_code: return 0xff;
    case FlowField::tcp_flags: return 0xfff;
    case FlowField::dscp: return 0x3f;
    case FlowField::fragment: return 0xf;
    case FlowField::flow_label: return 0xfffff;
    default: return 0xffff;
  }
}

std::string in_quotes(std::string_view word) { return '"' + printable(as_bytes(word.substr(0, 64))) + '"'; }

// Takes what comes before the first of the signs off the text, and leaves the sign.
std::string_view take_until(std::string_view& text, std::string_view signs) {
  const std::string_view taken = text.substr(0, text.find_first_of(signs));
  text.remove_prefix(taken.size());
  return taken;
}

bool take_sign(std::string_view& text, std::string_view sign) {
  if (!text.starts_with(sign)) return false;
  text.remove_prefix(sign.size());
  return true;
}

std::optional<std::uint64_t> parse_decimal(std::string_view word) {
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), value);
  return error == std::errc() && end == word.end() ? std::optional(value) : std::nullopt;
}

std::uint64_t parse_flow_value(FlowField field, std::string_view word) {
  std::string choices;
  for (const auto& [name, value] : names_in(field)) {
    if (name == word) return value;
    choices += fmt::format("{}, ", name);
  }
  if (const auto value = parse_decimal(word); value && *value <= highest_in(field)) return *value;
  throw std::invalid_argument(fmt::format("{} is no {}; give {}{}a number up to {}", in_quotes(word),
                                          to_string(field), choices, choices.empty() ? "" : "or ",
                                          highest_in(field)));
}

void parse_flow_term(std::string_view word, bool is_and, FlowComponent& component) {
  const FlowField field = component.field;
  const auto add = [&](unsigned test, std::uint64_t value) {
    const unsigned width = value > 0xff ? 2 : 1;
    component.terms.push_back({std::exchange(is_and, true), static_cast<std::uint8_t>(test), value,
                               static_cast<std::uint8_t>(field == FlowField::flow_label ? 4 : width)});
  };
  if (component.is_bitmask()) {
    unsigned test = take_sign(word, "!") ? FlowTerm::kNot : 0;
    test |= take_sign(word, "=") ? FlowTerm::kAllBits : 0U;
    std::uint64_t bits = parse_flow_value(field, take_until(word, "+"));
    while (take_sign(word, "+")) bits |= parse_flow_value(field, take_until(word, "+"));
    return add(test, bits);
  }
  for (unsigned test = kComparisons.size(); test-- > 0;) {
    if (const bool is_constant = test == 0 || test == kComparisons.size() - 1; is_constant) {
      if (word == kComparisons.at(test)) return add(test, 0);
    } else if (take_sign(word, kComparisons.at(test))) {
      return add(test, parse_flow_value(field, word));
    }
  }
  const std::uint64_t low = parse_flow_value(field, take_until(word, "-"));
  if (!take_sign(word, "-")) return add(FlowTerm::kEqual, low);
  add(FlowTerm::kGreater | FlowTerm::kEqual, low);
  if (word.empty()) return;
  add(FlowTerm::kLess | FlowTerm::kEqual, parse_flow_value(field, word));
  if (component.terms.back().value < low)
    throw std::invalid_argument(fmt::format("a range of {} ends before it begins", to_string(field)));
}

// An offset is written as in RFC 8956 section 3.1: ADDRESS/OFFSET-LENGTH.
void parse_flow_prefix(std::string_view word, FlowComponent& component) {
  if (const auto address = Address::parse(word)) {
    component.prefix = Prefix::host(*address);
    return;
  }
  const std::size_t slash = word.find('/');
  const std::size_t dash = word.find('-', slash);
  if (dash == std::string_view::npos) {
    component.prefix = Prefix::from_string(word);
    return;
  }
  component.prefix = Prefix::from_string(fmt::format("{}/{}", word.substr(0, slash), word.substr(dash + 1)));
  const auto offset = parse_decimal(word.substr(slash + 1, dash - slash - 1));
  if (!offset || *offset >= component.prefix.length() ||
      !component.prefix.address().masked(static_cast<unsigned>(*offset)).is_unspecified())
    throw std::invalid_argument(in_quotes(word) + " needs an offset below its length, and zeros before that");
  component.offset = static_cast<std::uint8_t>(*offset);
}

FlowComponent parse_flow_component(std::string_view name, std::string_view value) {
  const auto* found = std::ranges::find(kFlowFieldNames, name);
  if (found == kFlowFieldNames.end()) {
    std::string all;
    for (const std::string_view field : kFlowFieldNames) all += fmt::format(" {}", field);
    throw std::invalid_argument(in_quotes(name) + " is not one of a rule's fields:" + all);
  }
  if (value.empty()) throw std::invalid_argument(fmt::format("{} needs a value", name));
  FlowComponent component{static_cast<FlowField>(found - kFlowFieldNames.begin() + 1)};
  if (component.is_address()) {
    parse_flow_prefix(value, component);
    return component;
  }
  for (bool is_and = false, has_more = true; has_more;) {
    parse_flow_term(take_until(value, ",&"), is_and, component);
    is_and = take_sign(value, "&");
    has_more = is_and || take_sign(value, ",");
  }
  return component;
}

std::string format_bits(FlowField field, const FlowTerm& term) {
  std::string text;
  std::uint64_t rest = term.value;
  for (const auto& [name, bit] : names_in(field)) {
    if ((rest & bit) != 0) text += fmt::format("+{}", name);
    rest &= ~bit;
  }
  if (rest != 0 || text.empty()) text += fmt::format("+{}", rest);
  return fmt::format("{}{}{}", (term.test & FlowTerm::kNot) != 0 ? "!" : "",
                     (term.test & FlowTerm::kAllBits) != 0 ? "=" : "", text.substr(1));
}

std::string format_comparison(FlowField field, const FlowTerm& term) {
  const std::string_view sign = kComparisons.at(term.test);
  if (term.test == 0 || term.test == kComparisons.size() - 1) return std::string(sign);
  const auto names = names_in(field);
  const auto named = std::ranges::find(names, term.value, &NamedNumbers::value_type::second);
  return std::string(term.test == FlowTerm::kEqual ? "" : sign) +
         (named != names.end() ? std::string(named->first) : std::to_string(term.value));
}

std::string format_flow_value(const FlowComponent& component) {
  const Prefix& prefix = component.prefix;
  if (component.offset != 0)
    return fmt::format("{}/{}-{}", prefix.address().to_string(), component.offset, prefix.length());
  if (component.is_address()) return prefix.to_string();
  std::string text;
  for (std::span terms(component.terms); !terms.empty();) {
    if (!text.empty()) text += terms[0].is_and ? '&' : ',';
    const bool is_range = terms.size() > 1 && terms[1].is_and && terms[0].value <= terms[1].value &&
                          terms[0].test == (FlowTerm::kGreater | FlowTerm::kEqual) &&
                          terms[1].test == (FlowTerm::kLess | FlowTerm::kEqual);
    text += is_range ? fmt::format("{}-{}", terms[0].value, terms[1].value)
                     : (component.is_bitmask() ? format_bits : format_comparison)(component.field, terms[0]);
    terms = terms.subspan(is_range ? 2 : 1);
  }
  return text;
}

void check_for_family(const FlowComponent& component, Family family) {
  if (component.field == FlowField::flow_label && family == Family::ipv4)
    throw std::invalid_argument("only IPv6 has a flow-label");
  if (component.field == FlowField::fragment && family == Family::ipv6 &&
      std::ranges::any_of(component.terms,
                          [](const FlowTerm& term) { return (term.value & kDontFragment) != 0; }))
    throw std::invalid_argument("only IPv4 has dont-fragment");
}

}  // namespace

std::string_view to_string(FlowField field) {
  return kFlowFieldNames.at(static_cast<std::size_t>(field) - 1);
}

Flow Flow::from_string(std::string_view text) {
  const auto take_word = [&] {
    text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
    return take_until(text, " ");
  };
  std::optional<Family> family;
  std::string_view name = take_word();
  if (name == "ipv4" || name == "ipv6")
    family = std::exchange(name, take_word()) == "ipv4" ? Family::ipv4 : Family::ipv6;
  std::vector<FlowComponent> components;
  for (; !name.empty(); name = take_word()) {
    FlowComponent component = parse_flow_component(name, take_word());
    if (std::ranges::count(components, component.field, &FlowComponent::field) != 0)
      throw std::invalid_argument(fmt::format("{} is given twice", name));
    if (component.is_address() && !family) family = component.prefix.family();
    components.push_back(std::move(component));
  }
  std::ranges::sort(components, {}, &FlowComponent::field);
  for (const FlowComponent& component : components)
    check_for_family(component, family.value_or(Family::ipv4));
  try {
    return of(family.value_or(Family::ipv4), components);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(fmt::format("this is no rule: {}", error.what()));
  }
}

std::string Flow::to_string() const {
  const std::vector<FlowComponent> all = components();
  std::string text = family_ == Family::ipv6 && !all[0].is_address() ? " ipv6" : "";
  for (const FlowComponent& component : all)
    text += fmt::format(" {} {}", bgp::to_string(component.field), format_flow_value(component));
  return text.substr(1);
}

}  // namespace pathseal::bgp
