// AS paths, held in their four-octet wire form.
#pragma once

#include "pathseal/bgp/address.hpp"

namespace pathseal::bgp {

enum class SegmentType : std::uint8_t { set = 1, sequence = 2, confed_sequence = 3, confed_set = 4 };

/// Longer paths are treated as withdrawn. The bound keeps every path encodable after we add to it.
constexpr std::size_t kMaxAsPathNumbers = 8192;

struct AsPathSegment {
  SegmentType type;
  Bytes numbers;

  [[nodiscard]] std::size_t size() const { return numbers.size() / 4; }
  [[nodiscard]] bool is_confederation() const { return type >= SegmentType::confed_sequence; }
  Asn operator[](std::size_t index) const { return Reader(numbers.subspan(index * 4)).u32(); }
};

/// A view of a well-formed path; the neighbor comes first and the origin last.
class AsPath {
 public:
  AsPath() = default;
  explicit AsPath(Bytes wire) : wire_(wire) {}

  template <typename Visit>
  void for_each_segment(Visit visit) const {
    for (Reader reader(wire_); !reader.empty();) {
      const auto type = static_cast<SegmentType>(reader.u8());
      visit(AsPathSegment{type, reader.take(std::size_t{4} * reader.u8())});
    }
  }
  template <typename Visit>
  void for_each_number(Visit visit) const {
    for_each_segment([&](const AsPathSegment& segment) {
      for (std::size_t i = 0; i < segment.size(); ++i) visit(segment.type, segment[i]);
    });
  }

  [[nodiscard]] Bytes wire() const { return wire_; }
  [[nodiscard]] bool empty() const { return wire_.empty(); }
  /// The length that the decision process compares: a set counts 1, confederation segments 0.
  [[nodiscard]] std::size_t length() const;
  /// The neighboring AS, when the path starts with a sequence.
  [[nodiscard]] std::optional<Asn> first() const;
  /// The origin AS, when the path ends with a sequence (RFC 6811 section 2).
  [[nodiscard]] std::optional<Asn> origin() const;
  [[nodiscard]] std::size_t count(Asn asn) const;
  [[nodiscard]] bool has(SegmentType type) const;
  /// What follows the confederation segments at its start: the path as it is outside (RFC 5065 section 4.1).
  [[nodiscard]] AsPath without_confederation() const {
    Bytes rest = wire_;
    while (rest.size() >= 2 && static_cast<SegmentType>(rest[0]) >= SegmentType::confed_sequence)
      rest = rest.subspan(std::min(rest.size(), 2 + std::size_t{4} * rest[1]));
    return AsPath(rest);
  }
  /// Those segments alone.
  [[nodiscard]] AsPath confederation() const {
    return AsPath(wire_.first(wire_.size() - without_confederation().wire_.size()));
  }
  /// Every number in order, the members of sets included.
  [[nodiscard]] std::vector<Asn> numbers() const;
  /// For example "64500 64501 {64502,64503}".
  [[nodiscard]] std::string to_string() const;

 private:
  Bytes wire_;
};

/// Builds a path from left to right, and starts a new segment whenever one is full.
class AsPathBuilder {
 public:
  AsPathBuilder& add(Asn asn, SegmentType type = SegmentType::sequence);
  /// Sequences join one of their kind before them; each set stays a segment of its own.
  AsPathBuilder& add(const AsPathSegment& segment);
  AsPathBuilder& add(const AsPath& path);
  void clear() { wire_.clear(); }

  [[nodiscard]] AsPath path() const { return AsPath(wire_); }

 private:
  void begin_segment(SegmentType type);

  Buffer wire_;
  std::size_t last_segment_ = 0;
};

/// RFC 6996.
constexpr bool is_private_asn(Asn asn) {
  return (asn >= 64512 && asn <= 65534) || (asn >= 4200000000 && asn <= 4294967294);
}

}  // namespace pathseal::bgp
