// The few read-only paths of OpenConfig's BGP model that dashboards use.
#pragma once

#include "bgpd/northbound/state/branch.hpp"
#include "bgpd/northbound/state/snapshots.hpp"

namespace pathseal::daemon {

/// All of its nodes are in this module's namespace.
constexpr std::string_view kOpenConfigModule = "openconfig-network-instance";

const SchemaNode& openconfig_root();
/// Gives the keys their one spelling: no module before an identity, and addresses as we print them.
void respell_openconfig_keys(PathElement& element);
DocumentNode read_openconfig(const Selection& selection, Snapshots& snapshots);

}  // namespace pathseal::daemon
