// Runs the sources of RPKI data, and combines what they hold into the one view that routes are validated
// against.
#pragma once

#include <condition_variable>
#include <list>
#include <mutex>
#include <thread>

#include "bgpd/base/spare_threads.hpp"
#include "bgpd/model/component.hpp"
#include "bgpd/rpki/sources.hpp"

namespace pathseal::daemon {

class RpkiManager final : public Component {
 public:
  /// It may block; changes that come meanwhile are merged into one.
  using Publish = std::function<void(const RpkiView&, const RpkiChange&)>;

  /// The static entries and the SLURM assertions are published before this returns.
  RpkiManager(const std::shared_ptr<const Config>& config, Publish publish);

  void prepare(const std::shared_ptr<const Config>& config) override {
    spares_ = SpareThreads(threads_needed(config->rpki));
  }
  void abort() override { spares_ = {}; }
  /// Sources that have not changed keep running. What the others held counts until their successors deliver.
  void commit(const std::shared_ptr<const Config>& config) override;
  [[nodiscard]] RpkiStatus status() const;

  [[nodiscard]] RpkiOutlook foresee(const RpkiConfig& config) const;

 private:
  template <typename Settings, typename State>
  struct Runner {
    Settings settings;
    State state = {};
    bool in_use = false;
    bool finished = false;
    std::jthread thread = {};
  };
  using Caches = std::list<Runner<CacheConfig, CacheState>>;
  using Files = std::list<Runner<RpkiFileConfig, FileState>>;
  using Slurms = std::list<Runner<RpkiConfig, SlurmState>>;

  [[nodiscard]] std::size_t threads_needed(const RpkiConfig& config) const;
  /// Returns whether it has started any.
  template <typename Runners, typename Settings, typename Run>
  bool keep_running(Runners& runners, const std::vector<Settings>& wanted, Run run_source);
  template <typename AnyRunner, typename Run>
  void start(AnyRunner& runner, Run run_source);
  template <typename Runners>
  void retire(Runners& runners);
  template <typename State>
  Report<State> report_into(State& slot);
  void run(const std::stop_token& stop);
  void combine();
  [[nodiscard]] std::optional<VrpDrop> assess_drop(std::optional<VrpDrop> standing, std::size_t before,
                                                   std::size_t after) const;

  Publish publish_;
  SpareThreads spares_;

  // Held while combining or reconfiguring, and taken before `mutex_`.
  std::mutex combining_;
  rtr::Dataset static_;
  std::vector<rtr::Dataset> inputs_;
  std::vector<rtr::Dataset> bridge_;
  std::shared_ptr<const rtr::Slurm> applied_slurm_;

  mutable std::mutex mutex_;
  std::condition_variable_any wake_;
  std::shared_ptr<const Config> config_;
  RpkiView view_;
  std::optional<VrpDrop> drop_;
  Time bridge_until_ = bgp::kNever;
  bool dirty_ = false;
  Caches caches_;
  Files files_;
  Slurms slurm_;
  /// Told to stop. One may be stuck on a file system, so each is joined only once it has finished.
  std::tuple<Caches, Files, Slurms> retired_;
  std::jthread combiner_;
};

}  // namespace pathseal::daemon
