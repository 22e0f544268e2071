#include "pathseal/bgp/prefix_set.hpp"

#include <fmt/core.h>

#include <bitset>
#include <boost/unordered/unordered_flat_map.hpp>
#include <set>
#include <stdexcept>

#include "number_text.hpp"
#include "pathseal/bgp/keyed_hash.hpp"

namespace pathseal::bgp {

PrefixRange PrefixRange::checked(const Prefix& prefix, unsigned shortest, unsigned longest) {
  if (shortest < prefix.length() || shortest > longest || longest > address_bits(prefix.family())) {
    throw std::invalid_argument(fmt::format("lengths {} to {} are not a range within {} to {} for {}",
                                            shortest, longest, prefix.length(), address_bits(prefix.family()),
                                            prefix.to_string()));
  }
  return {prefix, static_cast<std::uint8_t>(shortest), static_cast<std::uint8_t>(longest)};
}

PrefixRange PrefixRange::from_string(std::string_view text) {
  const std::size_t caret = text.find('^');
  const Prefix prefix = Prefix::from_string(text.substr(0, caret));
  if (caret == std::string_view::npos) return {prefix, prefix.length(), prefix.length()};
  const std::string_view lengths = text.substr(caret + 1);
  if (lengths == "+" || lengths == "-") {
    return checked(prefix, prefix.length() + (lengths == "-" ? 1U : 0U), address_bits(prefix.family()));
  }
  const auto range = parse_number_range(lengths);
  if (!range) throw std::invalid_argument("after ^ comes +, -, a length, or a range such as 16-24");
  return checked(prefix, range->first, range->second);
}

struct PrefixSet::Index {
  // Only the operator adds entries, so the key need not be secret.
  struct Hash {
    std::size_t operator()(const Prefix& prefix) const { return KeyedHash(0, 0)(prefix); }
  };

  boost::unordered_flat_map<Prefix, std::bitset<129>, Hash> allowed_lengths;
  PerFamily<std::vector<std::uint8_t>> entry_lengths;

  /// Tries the allowed lengths of each entry that contains the prefix.
  template <typename Test>
  [[nodiscard]] bool any_around(const Prefix& prefix, Test test) const {
    return std::ranges::any_of(entry_lengths[prefix.family()], [&](std::uint8_t length) {
      if (length > prefix.length()) return false;
      const auto found = allowed_lengths.find(Prefix(prefix.address(), length));
      return found != allowed_lengths.end() && test(found->second);
    });
  }
};

PrefixSet::PrefixSet(std::span<const PrefixRange> ranges) : index_(std::make_unique<Index>()) {
  PerFamily<std::set<std::uint8_t>> lengths;
  index_->allowed_lengths.reserve(ranges.size());
  for (const PrefixRange& range : ranges) {
    auto& allowed = index_->allowed_lengths[range.prefix];
    for (unsigned length = range.shortest; length <= range.longest; ++length) allowed.set(length);
    lengths[range.prefix.family()].insert(range.prefix.length());
  }
  for (const Family family : kFamilies)
    index_->entry_lengths[family].assign(lengths[family].rbegin(), lengths[family].rend());
}

PrefixSet::~PrefixSet() = default;

bool PrefixSet::contains(const Prefix& prefix) const {
  return index_->any_around(prefix, [&](const auto& lengths) { return lengths.test(prefix.length()); });
}

bool PrefixSet::covers(const Prefix& prefix) const {
  return index_->any_around(prefix,
                            [&](const auto& lengths) { return (lengths << (128U - prefix.length())).any(); });
}

bool PrefixSet::includes(const PrefixSet& other) const {
  return std::ranges::all_of(other.index_->allowed_lengths, [&](const auto& entry) {
    std::bitset<129> missing = entry.second;
    return index_->any_around(entry.first, [&](const auto& lengths) { return (missing &= ~lengths).none(); });
  });
}

bool PrefixSet::empty() const { return index_->allowed_lengths.empty(); }

std::size_t PrefixSet::lengths_under_default(Family family) const {
  const auto found = index_->allowed_lengths.find(Prefix::default_route(family));
  return found == index_->allowed_lengths.end() ? 0 : found->second.count();
}

bool PrefixSet::operator==(const PrefixSet& other) const {
  return index_->allowed_lengths == other.index_->allowed_lengths;
}

}  // namespace pathseal::bgp
