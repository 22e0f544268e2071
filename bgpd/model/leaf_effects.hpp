// What a change of each of a neighbor's leaves causes. A test fails for a leaf of the YANG module that has no
// row.
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

struct Effects {
  /// The leaf is in the OPEN or on the socket, or acts on UPDATEs before anything is stored.
  bool reset = false;
  /// Soft reconfiguration: the stored routes of the neighbor go through import again.
  bool import_again = false;
  /// The neighbor moves to another update group, and gets the routes that differ.
  bool export_again = false;
};

struct LeafRow {
  using Compare = bool (*)(const NeighborConfig& before, const NeighborConfig& after);

  /// Its path below the neighbor, as in "timers/hold-time".
  std::string_view leaf;
  Compare differs;
  Effects effects = {};
  /// If this is given and false, the leaf is not in use, and its change causes nothing.
  Compare is_in_use = nullptr;
};

std::span<const LeafRow> neighbor_leaves();

}  // namespace pathseal::daemon
