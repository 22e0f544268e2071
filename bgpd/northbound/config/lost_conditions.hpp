#pragma once

#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// A warning for each statement that stays, but no longer has one of its conditions. Deleting the last value
/// of a list does that, and so makes the statement hold for more routes and not for fewer.
std::vector<std::string> find_lost_conditions(const Document& before, const Document& after);

}  // namespace pathseal::daemon
