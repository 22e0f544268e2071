// One table of what the RFCs say about each attribute that we implement.
#pragma once

#include "pathseal/bgp/update.hpp"

namespace pathseal::bgp {

struct AttributeRule {
  enum class Size : std::uint8_t { variable, exactly, multiple_of };

  AttributeType type;
  std::string_view name;
  std::uint8_t flags;
  Size size_rule;
  std::uint8_t size;
  Outcome when_malformed;
  bool internal_only = false;  // Discarded when it comes from an external neighbor.

  [[nodiscard]] bool allows_size(std::size_t actual) const {
    if (size_rule == Size::exactly) return actual == size;
    return size_rule == Size::variable || (actual != 0 && actual % size == 0);
  }
};

/// Null for an unknown attribute.
const AttributeRule* rule_for(AttributeType type);

}  // namespace pathseal::bgp
