// Finds expressions that no AS path can match, such as "then" or "1$2".
#pragma once

#include <string_view>

namespace pathseal::bgp {

/// The pattern must be valid RE2. The answer is true for any syntax that is not understood here.
bool may_match_some_path(std::string_view pattern);

}  // namespace pathseal::bgp
