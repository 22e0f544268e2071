// Outbound soft reconfiguration. When a neighbor moves to another update group, a walk runs export under the
// old settings and the new, and only the routes that differ are sent again.
#pragma once

#include <list>

#include "bgpd/routing/export/adj_rib_out.hpp"

namespace pathseal::daemon {

class SettingsChanges {
 public:
  SettingsChanges(RouteTable& table, ExportRules& rules) : table_(&table), rules_(&rules) {}

  /// The session is about to leave its group for one with these settings.
  void begin(AdjRibOut& rib_out, const UpdateGroupSettings& after);
  /// It gets all that has not been compared yet.
  void abandon(AdjRibOut& rib_out);
  void routes_changed(const Changes& changes);
  void compare_some();
  [[nodiscard]] bool empty() const { return comparisons_.empty(); }

 private:
  /// The sessions that have made the same change, and the prefixes yet to be compared.
  struct Comparison {
    UpdateGroupSettings before;
    UpdateGroupSettings after;
    std::vector<AdjRibOut*> members = {};
    IdSet left = {};
    bool has_begun = false;
  };

  void compare(Comparison& comparison, PrefixId id);

  RouteTable* table_;
  ExportRules* rules_;
  std::list<Comparison> comparisons_;
};

}  // namespace pathseal::daemon
