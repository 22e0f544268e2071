// P-256 public keys, and the table in which verification finds them.
#pragma once

#include "pathseal/bgp/router_key.hpp"

namespace pathseal::bgpsec {

/// A point that is known to lie on the curve.
class PublicKey {
 public:
  /// The big-endian x and y.
  using Point = std::array<std::uint8_t, 64>;

  /// Both yield nothing for anything but a point of P-256.
  static std::optional<PublicKey> from_point(const Point& point);
  static std::optional<PublicKey> from_der(bgp::Bytes subject_public_key_info);

  [[nodiscard]] const Point& point() const { return point_; }
  [[nodiscard]] bgp::Buffer to_der() const;
  /// The SHA-1 of the key's bits (RFC 6487 section 4.8.2).
  [[nodiscard]] bgp::Ski ski() const;

  bool operator==(const PublicKey&) const = default;

 private:
  explicit PublicKey(const Point& point) : point_(point) {}

  Point point_;
};

/// How a signature names its key.
struct KeyName {
  bgp::Asn asn;
  bgp::Ski ski;

  auto operator<=>(const KeyName&) const = default;
};

/// An immutable set, so that threads can share it.
class KeyTable {
 public:
  struct Entry {
    KeyName name;
    PublicKey key;

    bool operator==(const Entry&) const = default;
  };
  /// Each further key of one name multiplies the work that a bad signature causes.
  static constexpr std::size_t kMaxKeysPerName = 8;

  KeyTable() = default;
  explicit KeyTable(std::span<const bgp::RouterKey> keys);

  [[nodiscard]] std::span<const Entry> find(const KeyName& name) const;
  [[nodiscard]] bool contains(const KeyName& name, const PublicKey& key) const {
    return std::ranges::count(find(name), key, &Entry::key) != 0;
  }
  /// The names whose keys differ between the two tables, in order.
  [[nodiscard]] std::vector<KeyName> difference(const KeyTable& other) const;
  [[nodiscard]] std::size_t size() const { return entries_.size(); }
  /// The keys that were left out: those that are not P-256 points, and any surplus of one name.
  [[nodiscard]] const std::vector<KeyName>& refused() const { return refused_; }

 private:
  std::vector<Entry> entries_;
  std::vector<bgp::Asn> asns_;  // Of each entry: a search through these alone stays in the cache.
  std::vector<KeyName> refused_;
};

}  // namespace pathseal::bgpsec
