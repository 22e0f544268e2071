// Notices when the VRPs around or within a protected prefix change.
#pragma once

#include "bgpd/model/rpki_view.hpp"
#include "bgpd/routing/defense/alert_table.hpp"

namespace pathseal::daemon {

class RoaWatch {
 public:
  RoaWatch(const Config& config, PrefixQueue& queue) : config_(&config), queue_(&queue) {}

  void reconfigure();
  void rpki_changed(const RpkiView& view, Time now);
  /// Returns when the finding ends by itself, or kNever.
  Time find_faults(const Prefix& prefix, AlertTable::Findings& found, Time now);

 private:
  struct Change {
    AlertType type = AlertType::roa_changed;
    std::string detail;
    Time until = bgp::kNever;
  };

  const Config* config_;
  PrefixQueue* queue_;
  /// The last complete data. Losing a cache changes no ROA, so what it brings back is compared with this.
  std::shared_ptr<const rtr::VrpTable> known_;
  std::map<Prefix, Change> changes_;
};

}  // namespace pathseal::daemon
