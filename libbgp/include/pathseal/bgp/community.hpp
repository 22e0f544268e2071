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
  /// The fields that stand for the neighbor's AS.
  std::array<bool, 3> is_peer_as{};

  /// Reads "64500:1", "64500:1:2", "rt:64500:1", "ro:192.0.2.1:1", "bandwidth:64500:MBIT", "0x" and 16
  /// digits, or a well-known name. A number may be "*", "N-M" or "peer-as". Throws std::invalid_argument.
  static CommunityPattern from_string(std::string_view text);

  [[nodiscard]] bool is_exact() const { return low == high; }
  [[nodiscard]] bool has_peer_as() const { return is_peer_as != std::array<bool, 3>{}; }
  auto operator<=>(const CommunityPattern&) const = default;
};

/// A member with "peer-as" counts only in the calls that are given an AS, and only where that fits its field.
class CommunitySet {
 public:
  explicit CommunitySet(std::vector<CommunityPattern> members);

  /// Whether the route has any of the members.
  [[nodiscard]] bool matches(const AttributesView& attributes) const { return matches(attributes, 0); }
  [[nodiscard]] bool matches(const AttributesView& attributes, Asn peer_as) const;
  /// `item` is one community as it is on the wire.
  [[nodiscard]] bool contains(AttributeType type, Bytes item, Asn peer_as) const;
  void remove_from(Attributes& attributes) const { remove_from(attributes, 0, nullptr); }
  /// The members of `except`, which may be null, stay.
  void remove_from(Attributes& attributes, Asn peer_as, const CommunitySet* except) const;
  /// Adds the exact members. With `replace`, all others of their kinds go first. Returns false, and leaves
  /// the attributes unfit for use, if a list would outgrow its attribute.
  [[nodiscard]] bool add_to(Attributes& attributes, bool replace = false) const {
    return add_to(attributes, replace, 0);
  }
  [[nodiscard]] bool add_to(Attributes& attributes, bool replace, Asn peer_as) const;

  /// Appends each AS for which a member with "peer-as" matches one of the route's communities.
  void find_peers(const AttributesView& attributes, std::vector<Asn>& found) const;
  /// Whether a member has the number as a field.
  [[nodiscard]] bool names(Asn asn) const;
  /// The set with "peer-as" in those fields. For a neighbor of that AS it matches the same communities.
  [[nodiscard]] CommunitySet with_peer_as_for(Asn asn) const;

  /// True only if every member of `other` is one of this set.
  [[nodiscard]] bool includes(const CommunitySet& other) const;
  [[nodiscard]] bool empty() const { return exact_.empty() && ranges_.empty() && with_peer_as_.empty(); }
  [[nodiscard]] bool is_exact() const;
  [[nodiscard]] bool has_peer_as() const { return !with_peer_as_.empty(); }
  /// Whether a member is an extended community that is not meant to leave an AS.
  [[nodiscard]] bool has_non_transitive() const;
  bool operator==(const CommunitySet&) const = default;

 private:
  std::vector<CommunityPattern> exact_;  // Sorted.
  std::vector<CommunityPattern> ranges_;
  std::vector<CommunityPattern> with_peer_as_;
};

/// Standard, extended and large ones together.
std::size_t count_communities(const AttributesView& attributes);

}  // namespace pathseal::bgp
