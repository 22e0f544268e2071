// The configuration and the state as one tree of the YANG module, for gNMI and NETCONF.
#pragma once

#include "bgpd/northbound/state/branch.hpp"
#include "bgpd/northbound/state/snapshots.hpp"

namespace pathseal::daemon {

/// Which leaves show the value in use, their group's or their default, while they are not set. An answer that
/// may be stored and sent back must not have them all: a default would then override the neighbor's group.
enum class Defaults : std::uint8_t { where_named, everywhere };

struct DataRequest {
  const Selection& selection;
  /// Null for no configuration.
  const Document* configuration = nullptr;
  bool with_state = true;
  Defaults defaults = Defaults::where_named;
};

/// What is selected, and the keys on the way to it. Secrets are masked.
DocumentNode read_data(const DataRequest& request, Snapshots& snapshots);

// For read_data.
void write_neighbors(Branch& bgp, Snapshots& snapshots);
void write_routes(Branch& bgp, const Selection& selection, Management& daemon);
void write_state(Branch& root, const Selection& selection, Snapshots& snapshots);

}  // namespace pathseal::daemon
