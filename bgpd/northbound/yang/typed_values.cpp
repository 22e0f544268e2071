#include "bgpd/northbound/yang/typed_values.hpp"

#include <fmt/core.h>

#include "pathseal/bgp/prefix_set.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

// It leaves alone what is no whole number of the leaf's unit, for the error to quote.
std::string in_units(const std::string& word, std::uint64_t milliseconds_each) {
  constexpr auto kUnits = std::to_array<std::pair<std::string_view, std::uint64_t>>({{"ms", 1},
                                                                                     {"s", 1000},
                                                                                     {"sec", 1000},
                                                                                     {"m", 60'000},
                                                                                     {"min", 60'000},
                                                                                     {"h", 3'600'000},
                                                                                     {"d", 86'400'000}});
  const std::size_t digits = std::min(word.find_first_not_of("0123456789"), word.size());
  const auto number = support::parse_number<std::uint32_t>(std::string_view(word).substr(0, digits));
  for (const auto& [unit, milliseconds] : kUnits) {
    if (number && word.substr(digits) == unit && *number * milliseconds % milliseconds_each == 0)
      return std::to_string(*number * milliseconds / milliseconds_each);
  }
  return word;
}

}  // namespace

std::string canonical_from_typed(const SchemaNode& leaf, const std::string& word) {
  if (leaf.type == SchemaNode::Type::boolean && (word == "yes" || word == "on")) return "true";
  if (leaf.type == SchemaNode::Type::boolean && (word == "no" || word == "off")) return "false";
  if (const auto asn = leaf.as_number ? bgp::parse_typed_asn(word) : std::nullopt)
    return leaf.canonical(std::to_string(*asn));
  if (leaf.units != "seconds" && leaf.units != "milliseconds") return leaf.canonical(word);
  return leaf.canonical(in_units(word, leaf.units == "seconds" ? 1000 : 1));
}

void add_to_list(std::vector<std::string>& values, std::string_view word) {
  while (!word.empty()) {
    const std::size_t comma = std::min(word.find(','), word.size());
    if (comma != 0) values.emplace_back(word.substr(0, comma));
    word.remove_prefix(std::min(comma + 1, word.size()));
  }
}

void add_to_list(std::vector<std::string>& values, const std::string& word, const SchemaNode& list) {
  if (!list.expression && !list.file_name && !word.empty()) return add_to_list(values, word);
  if (word != ",")
    values.push_back(list.file_name && word.ends_with(',') ? word.substr(0, word.size() - 1) : word);
}

bool is_length_keyword(std::string_view word) { return word == "le" || word == "ge"; }

std::vector<std::string> join_prefix_lengths(std::span<const std::string> words) {
  std::vector<std::string> joined;
  for (std::size_t next = 0; next < words.size();) {
    joined.push_back(words[next++]);
    if (next == words.size() || !is_length_keyword(words[next]) ||
        joined.back().find('/') == std::string::npos)
      continue;
    const auto prefix = bgp::Prefix::from_string(joined.back());
    std::optional<unsigned> shortest;
    std::optional<unsigned> longest;
    for (; next < words.size() && is_length_keyword(words[next]); next += 2) {
      std::optional<unsigned>& bound = words[next] == "ge" ? shortest : longest;
      if (bound) throw std::invalid_argument(fmt::format("{} has {} twice", joined.back(), words[next]));
      bound = support::parse_number<unsigned>(next + 1 < words.size() ? words[next + 1] : "");
      if (!bound)
        throw std::invalid_argument(
            fmt::format("a prefix length must follow {} {}", joined.back(), words[next]));
    }
    const auto range = bgp::PrefixRange::checked(prefix, shortest.value_or(prefix.length()),
                                                 longest.value_or(address_bits(prefix.family())));
    joined.back() += fmt::format("^{}-{}", unsigned{range.shortest}, unsigned{range.longest});
  }
  return joined;
}

}  // namespace pathseal::daemon
