// A neighbor's limits on the number of its routes, for both families together and for each.
#pragma once

#include "pathseal/bgp/address.hpp"

namespace pathseal::daemon {

enum class Counted : std::uint8_t { received, accepted, advertised };

/// How much of one limit is used.
struct LimitUse {
  Counted counted;
  /// Absent for both together.
  std::optional<bgp::Family> family;
  std::size_t count;
  std::uint32_t limit;

  [[nodiscard]] bool is_exceeded() const { return count > limit; }
  /// For example "ipv4-limits max-accepted-prefixes".
  [[nodiscard]] std::string leaf() const;
  /// For example "5 prefixes received, and the limit is 10 (max-prefixes)".
  [[nodiscard]] std::string to_string() const;
};

struct PrefixLimits {
  /// 0 stands for no limit.
  struct Limit {
    std::uint32_t total = 0;
    bgp::PerFamily<std::uint32_t> of_family = {};

    bool operator==(const Limit&) const = default;
  };

  Limit received{10'000'000};
  Limit accepted;
  Limit advertised;
  bool warning_only = false;

  /// Visits each limit of that kind which is set.
  template <typename Visit>
  void for_each(Counted counted, const bgp::PerFamily<std::size_t>& counts, Visit visit) const {
    const Limit& limit = *std::array{&received, &accepted, &advertised}.at(static_cast<std::size_t>(counted));
    if (limit.total != 0) visit(LimitUse{counted, std::nullopt, counts.ipv4 + counts.ipv6, limit.total});
    for (const bgp::Family family : bgp::kFamilies) {
      if (limit.of_family[family] != 0)
        visit(LimitUse{counted, family, counts[family], limit.of_family[family]});
    }
  }
  bool operator==(const PrefixLimits&) const = default;
};

}  // namespace pathseal::daemon
