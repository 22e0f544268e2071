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

// As in 64,500 and 1,000-2,000.
bool may_group_thousands(std::string_view word) {
  if (word.find_first_not_of("0123456789,-") != std::string_view::npos || word.find(',') > 3) return false;
  bool groups = false;
  for (std::size_t comma = word.find(','); comma < word.size() - 1; comma = word.find(',', comma + 1)) {
    if (std::min(word.find_first_of(",-", comma + 1), word.size()) != comma + 4) return false;
    groups = true;
  }
  return groups;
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
  if (may_group_thousands(word))
    throw std::invalid_argument(
        support::quoted(word) +
        " could be one number or several; leave the commas out, or put a space after each");
  while (!word.empty()) {
    const std::size_t comma = std::min(word.find(','), word.size());
    if (comma != 0) values.emplace_back(word.substr(0, comma));
    word.remove_prefix(std::min(comma + 1, word.size()));
  }
}

void add_to_list(std::vector<std::string>& values, const std::string& word, const SchemaNode& list,
                 bool is_last) {
  if (!list.expression && !list.file_name && !word.empty()) return add_to_list(values, word);
  const bool separates = word.ends_with(',') && !is_last;
  if (!separates || word.size() > 1) values.push_back(word.substr(0, word.size() - (separates ? 1 : 0)));
}

bool is_length_keyword(std::string_view word) { return word == "le" || word == "ge"; }

std::vector<std::string> join_prefix_lengths(std::span<const std::string> words) {
  // Without its number, "le" is the name of a set.
  const auto is_bound = [&](std::size_t at) {
    return at + 1 < words.size() && is_length_keyword(words[at]) &&
           support::parse_number<unsigned>(words[at + 1]);
  };
  std::vector<std::string> joined;
  for (std::size_t next = 0; next < words.size();) {
    joined.push_back(words[next++]);
    if (!is_bound(next) || joined.back().find('/') == std::string::npos) continue;
    const auto prefix = bgp::Prefix::from_string(joined.back());
    std::optional<unsigned> shortest;
    std::optional<unsigned> longest;
    for (; is_bound(next); next += 2) {
      std::optional<unsigned>& bound = words[next] == "ge" ? shortest : longest;
      if (bound) throw std::invalid_argument(fmt::format("{} has {} twice", joined.back(), words[next]));
      bound = support::parse_number<unsigned>(words[next + 1]);
    }
    const auto range = bgp::PrefixRange::checked(prefix, shortest.value_or(prefix.length()),
                                                 longest.value_or(address_bits(prefix.family())));
    joined.back() += fmt::format("^{}-{}", unsigned{range.shortest}, unsigned{range.longest});
  }
  return joined;
}

}  // namespace pathseal::daemon
