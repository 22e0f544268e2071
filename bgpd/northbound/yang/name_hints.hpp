// What was meant by a name that the schema does not have at that place.
#pragma once

#include "bgpd/northbound/yang/schema.hpp"

namespace pathseal::daemon {

/// The rest of a sentence that has named the fault. `prefix` goes before each name.
std::string hint_at_name(const SchemaNode& parent, std::string_view name, std::string_view prefix);

}  // namespace pathseal::daemon
