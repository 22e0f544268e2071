// Runs the sources of RPKI data, and combines what they hold into the one view that routes are judged by.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "bgpd/engine/rpki_view.hpp"
#include "bgpd/rpki/sources.hpp"

namespace pathseal::daemon {

struct VrpDrop {
  std::size_t before = 0;
  std::size_t after = 0;
  rtr::UnixTime time = 0;
};

struct RpkiStatus {
  /// In the order of the configuration.
  std::vector<CacheState> caches;
  std::vector<bool> caches_in_use;
  std::vector<FileState> files;
  SlurmState slurm;
  RpkiView view;
  /// Stands until the number has recovered.
  std::optional<VrpDrop> drop;
};

class RpkiManager {
 public:
  /// It may block; changes that come meanwhile are merged into one.
  using Publish = std::function<void(const RpkiView&, const RpkiChange&)>;

  /// The static entries and the SLURM assertions are published before this returns.
  RpkiManager(std::shared_ptr<const Config> config, Publish publish);

  [[nodiscard]] RpkiStatus status() const;

 private:
  template <typename State>
  Report<State> report_into(State& slot);
  void run(const std::stop_token& stop);
  void combine();
  [[nodiscard]] std::optional<VrpDrop> judge_drop(std::optional<VrpDrop> standing, std::size_t before,
                                                  std::size_t after) const;

  std::shared_ptr<const Config> config_;
  Publish publish_;
  rtr::Dataset static_;

  // Only the combining thread uses these.
  std::vector<rtr::Dataset> inputs_;
  std::shared_ptr<const rtr::Slurm> applied_slurm_;

  mutable std::mutex mutex_;
  std::condition_variable_any wake_;
  RpkiStatus status_;
  bool dirty_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace pathseal::daemon
