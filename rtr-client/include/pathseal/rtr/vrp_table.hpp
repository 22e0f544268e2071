// Validated ROA payloads and route origin validation, ROV (RFC 6811).
#pragma once

#include "pathseal/bgp/address.hpp"
#include "pathseal/bgp/validation.hpp"

namespace pathseal::rtr {

struct Vrp {
  bgp::Prefix prefix;
  std::uint8_t max_length = 0;
  bgp::Asn asn = 0;

  bool operator==(const Vrp&) const = default;
  std::strong_ordering operator<=>(const Vrp& other) const {
    if (const auto order = prefix <=> other.prefix; order != 0) return order;
    return asn != other.asn ? asn <=> other.asn : max_length <=> other.max_length;
  }
  /// For example "192.0.2.0/24-24 AS64500".
  [[nodiscard]] std::string to_string() const;
};

/// An immutable set, so that threads can share it. It is a sorted array in which each VRP links to
/// the nearest shorter prefix that covers it: a lookup is one binary search and a short climb.
class VrpTable {
 public:
  VrpTable() = default;
  /// Order and duplicates do not matter.
  explicit VrpTable(std::vector<Vrp> vrps);

  /// `origin` is 0 for a route without an origin AS, which matches no VRP.
  [[nodiscard]] bgp::OriginState validate(const bgp::Prefix& prefix, bgp::Asn origin) const;
  /// Makes validating these soon afterwards faster: their cache misses overlap here.
  void prefetch(std::span<const bgp::Prefix> prefixes) const;
  /// Whether the route would be valid if no VRP had a maximum length.
  [[nodiscard]] bool authorizes_origin(const bgp::Prefix& prefix, bgp::Asn origin) const;
  /// The VRPs whose prefix contains `prefix`, the longest first.
  [[nodiscard]] std::vector<Vrp> covering(const bgp::Prefix& prefix) const;
  /// The address space in which a route's state may differ between the two tables. Beyond 100,000 prefixes it
  /// is all.
  [[nodiscard]] bgp::PrefixCover difference(const VrpTable& other) const;

  [[nodiscard]] std::span<const Vrp> all() const { return vrps_; }
  [[nodiscard]] std::size_t size() const { return vrps_.size(); }
  [[nodiscard]] std::size_t size(bgp::Family family) const;

 private:
  /// The end of the VRPs whose first 32 bits are at most those of `prefix`. Only for large tables.
  [[nodiscard]] std::uint32_t end_of_leading_bits(const bgp::Prefix& prefix) const;
  /// The last VRP of the longest prefix that contains `prefix`.
  [[nodiscard]] std::uint32_t innermost(const bgp::Prefix& prefix) const;
  /// The VRPs that share the prefix of the one at `last`.
  [[nodiscard]] std::span<const Vrp> group_ending_at(std::uint32_t last) const;

  std::vector<Vrp> vrps_;
  std::vector<std::uint32_t> parents_;
  /// Where the VRPs of each leading 16 bits start. Only large tables have it.
  std::vector<std::uint32_t> buckets_;
  /// The next 16 bits of each VRP, which a search reads in place of the VRPs. Only large tables have it.
  std::vector<std::uint16_t> keys_;
};

}  // namespace pathseal::rtr
