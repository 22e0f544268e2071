// Communities of all three kinds (RFC 1997, RFC 4360, RFC 8092), and sets of them.
#pragma once

#include "pathseal/bgp/attributes.hpp"

namespace pathseal::bgp {

/// One community, or a range in each of its fields.
struct CommunityPattern {
  using Fields = std::array<std::uint32_t, 3>;

  /// The attribute that carries this kind.
  AttributeType type = AttributeType::communities;
  Fields low{};
  Fields high{};

  /// Reads "64500:1", "64500:1:2", "rt:64500:1", "ro:192.0.2.1:1", "0x" and 16 digits, or a well-known name.
  /// A number may be "*" or "N-M". Throws std::invalid_argument.
  static CommunityPattern from_string(std::string_view text);

  [[nodiscard]] bool is_exact() const { return low == high; }
  auto operator<=>(const CommunityPattern&) const = default;
};

class CommunitySet {
 public:
  explicit CommunitySet(std::vector<CommunityPattern> members);

  /// Whether the route has any of the members.
  [[nodiscard]] bool matches(const AttributesView& attributes) const;
  void remove_from(Attributes& attributes) const;
  /// Adds the exact members. With `replace`, all others of their kinds go first. Returns false, and leaves
  /// the attributes unfit for use, if a list would outgrow its attribute.
  [[nodiscard]] bool add_to(Attributes& attributes, bool replace = false) const;

  [[nodiscard]] bool is_exact() const { return ranges_.empty(); }
  bool operator==(const CommunitySet&) const = default;

 private:
  [[nodiscard]] bool contains(AttributeType type, Bytes item) const;

  std::vector<CommunityPattern> exact_;  // Sorted.
  std::vector<CommunityPattern> ranges_;
};

}  // namespace pathseal::bgp
