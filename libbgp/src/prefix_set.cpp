#include "pathseal/bgp/prefix_set.hpp"

#include <fmt/core.h>

#include <bit>
#include <bitset>
#include <boost/unordered/unordered_flat_map.hpp>
#include <set>
#include <stdexcept>

#include "number_text.hpp"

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
  // Only the operator adds entries, so nobody plans collisions.
  struct Hash {
    std::size_t operator()(const Prefix& prefix) const {
      return prefix.address().high() + prefix.length() + prefix.address().low() * 0x9e3779b97f4a7c15U;
    }
  };
  /// The lengths of a family's entries, and which of them occur under each value of the leading bits.
  struct Lengths {
    std::vector<std::uint8_t> all;
    unsigned leading_bits = 1;
    /// Bit N stands for the items N, N + 32 and so on of `all`.
    std::vector<std::uint32_t> by_start;

    [[nodiscard]] std::size_t start_of(const Prefix& prefix) const {
      return prefix.address().high() >> (64 - leading_bits);
    }
  };

  boost::unordered_flat_map<Prefix, std::bitset<129>, Hash> allowed_lengths;
  PerFamily<Lengths> entry_lengths;

  /// Tries the allowed lengths of each entry that contains the prefix.
  template <typename Test>
  [[nodiscard]] bool any_around(const Prefix& prefix, Test test) const {
    const Lengths& lengths = entry_lengths[prefix.family()];
    for (std::uint32_t bits = lengths.by_start[lengths.start_of(prefix)]; bits != 0; bits &= bits - 1) {
      for (std::size_t item = std::countr_zero(bits); item < lengths.all.size(); item += 32) {
        if (lengths.all[item] > prefix.length()) continue;
        const auto found = allowed_lengths.find(Prefix(prefix.address(), lengths.all[item]));
        if (found != allowed_lengths.end() && test(found->second)) return true;
      }
    }
    return false;
  }
};

PrefixSet::PrefixSet(std::span<const PrefixRange> ranges) : index_(std::make_unique<Index>()) {
  PerFamily<std::set<std::uint8_t>> used;
  PerFamily<std::size_t> counts;
  index_->allowed_lengths.reserve(ranges.size());
  for (const PrefixRange& range : ranges) {
    auto& allowed = index_->allowed_lengths[range.prefix];
    for (unsigned length = range.shortest; length <= range.longest; ++length) allowed.set(length);
    used[range.prefix.family()].insert(range.prefix.length());
    ++counts[range.prefix.family()];
  }
  for (const Family family : kFamilies) {
    Index::Lengths& lengths = index_->entry_lengths[family];
    lengths.all.assign(used[family].rbegin(), used[family].rend());
    lengths.leading_bits = std::min(static_cast<unsigned>(std::bit_width(counts[family])) + 1, 16U);
    lengths.by_start.resize(std::size_t{1} << lengths.leading_bits);
  }
  for (const auto& [prefix, allowed] : index_->allowed_lengths) {
    Index::Lengths& lengths = index_->entry_lengths[prefix.family()];
    const auto item = std::ranges::find(lengths.all, prefix.length()) - lengths.all.begin();
    const unsigned free_bits =
        lengths.leading_bits - std::min<unsigned>(prefix.length(), lengths.leading_bits);
    for (std::uint32_t& bits :
         std::span(lengths.by_start).subspan(lengths.start_of(prefix), std::size_t{1} << free_bits))
      bits |= 1U << static_cast<unsigned>(item % 32);
  }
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
