// Nodes of a data tree as gNMI's values, and back.
#pragma once

#include "bgpd/northbound/gnmi/paths.hpp"
#include "support/json.hpp"

namespace pathseal::daemon::api {

/// One node, or all entries of a list or leaf-list.
using Instances = std::span<const DocumentNode>;

/// Takes those of the first node's kind off the front.
Instances take_instances(Instances& nodes);

/// Throws Unsupported.
void check_encoding(gnmi::Encoding encoding);

/// Appends a leaf, a whole leaf-list, a container or one entry of a list. Without a module it is plain JSON,
/// and with one that of RFC 7951.
void write_json(std::string_view module, Instances nodes, std::string& out);

/// Scalars become the JSON that says the same. Throws std::invalid_argument or Unsupported.
support::Json read_value(const gnmi::TypedValue& value);

}  // namespace pathseal::daemon::api
