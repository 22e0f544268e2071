// Sets of prefixes with length ranges.
#pragma once

#include <memory>

#include "pathseal/bgp/address.hpp"

namespace pathseal::bgp {

/// The prefixes within `prefix` that have a length from `shortest` to `longest`.
struct PrefixRange {
  Prefix prefix;
  std::uint8_t shortest = 0;
  std::uint8_t longest = 0;

  /// Both throw std::invalid_argument. The text is a prefix, with ^+, ^-, ^N or ^N-M as in RPSL.
  static PrefixRange from_string(std::string_view text);
  static PrefixRange checked(const Prefix& prefix, unsigned shortest, unsigned longest);

  auto operator<=>(const PrefixRange&) const = default;
};

/// Immutable. A match takes at most one hash lookup for each prefix length in the set, whatever its size.
class PrefixSet {
 public:
  explicit PrefixSet(std::span<const PrefixRange> ranges);
  PrefixSet(const PrefixSet&) = delete;
  PrefixSet& operator=(const PrefixSet&) = delete;
  ~PrefixSet();

  [[nodiscard]] bool contains(const Prefix& prefix) const;
  /// Whether the prefix is a member, or lies within one.
  [[nodiscard]] bool covers(const Prefix& prefix) const;
  /// True only if every member of `other` is one of this set.
  [[nodiscard]] bool includes(const PrefixSet& other) const;
  [[nodiscard]] bool empty() const;
  /// How many lengths the ranges under 0.0.0.0/0 or ::/0 have.
  [[nodiscard]] std::size_t lengths_under_default(Family family) const;
  bool operator==(const PrefixSet& other) const;

 private:
  struct Index;
  std::unique_ptr<Index> index_;
};

}  // namespace pathseal::bgp
