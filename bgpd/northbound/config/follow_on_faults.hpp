// A statement that could not be read is left out, and the rest is still checked. That finds faults which are
// none, such as that the misspelt leaf is missing.
#pragma once

#include "bgpd/northbound/yang/config_error.hpp"

namespace pathseal::daemon {

/// It goes by their paths and words. A wrong guess only shows or hides a line, since the file is refused
/// anyway.
bool may_follow_from(const ConfigFault& fault, const ConfigFault& left_out);

}  // namespace pathseal::daemon
