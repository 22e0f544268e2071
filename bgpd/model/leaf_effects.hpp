// What a change of each leaf under `bgp` does to a session and its routes. A test fails for a leaf that has
// no row.
//
// The other sections need no rows: each belongs to one component, which compares it as a whole.
#pragma once

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

struct Effects {
  /// The leaf is in the OPEN or on the socket, or acts on UPDATEs before anything is stored.
  bool reset = false;
  /// Soft reconfiguration: the stored routes of the neighbor go through import again.
  bool import_again = false;
  /// The neighbor gets its routes again. For a leaf of its own it moves to another update group, and gets
  /// only those that differ.
  bool export_again = false;
};

template <typename Settings>
struct LeafRow {
  using Compare = bool (*)(const Settings& before, const Settings& after);

  /// Its path below `bgp` or the neighbor, as in "timers/hold-time".
  std::string_view leaf;
  Compare differs;
  Effects effects = {};
  /// If this is given and false, the leaf is not in use, and its change causes nothing.
  Compare is_in_use = nullptr;
  /// The same for the manual, as in "if BGPsec is on".
  std::string_view condition = {};

  [[nodiscard]] bool causes(bool Effects::* effect, const Settings& before, const Settings& after) const {
    return effects.*effect && differs(before, after) && (is_in_use == nullptr || is_in_use(before, after));
  }
};

/// A reset reaches every neighbor, and the other effects the internal ones.
std::span<const LeafRow<Config>> global_leaves();
std::span<const LeafRow<NeighborConfig>> neighbor_leaves();

}  // namespace pathseal::daemon
