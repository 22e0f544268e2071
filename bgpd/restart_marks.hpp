// What a commit must leave in the state folder for the next start, besides itself.
#pragma once

#include "bgpd/model/component.hpp"
#include "bgpd/northbound/commits/state_folder.hpp"

namespace pathseal::daemon {

class RestartMarks final : public Component {
 public:
  explicit RestartMarks(const StateFolder& folder) : folder_(&folder) {}

  /// The mark may stay after an abort: it counts only under a configuration with graceful restart.
  void prepare(const std::shared_ptr<const Config>& next) override {
    if (next->restarts_gracefully()) folder_->set_routes_outstanding(true);
  }
  void commit(const std::shared_ptr<const Config>& next) override {
    if (next->kernel.flowspec) folder_->set_flowspec_table(true);
  }

 private:
  const StateFolder* folder_;
};

}  // namespace pathseal::daemon
