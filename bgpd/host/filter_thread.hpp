// The thread that keeps nftables in step with the Flowspec rules. It exists once a configuration has enabled
// it.
#pragma once

#include <condition_variable>

#include "bgpd/base/log.hpp"
#include "bgpd/base/spare_threads.hpp"
#include "bgpd/host/flow_ruleset.hpp"
#include "bgpd/model/component.hpp"

namespace pathseal::daemon {

class FilterThread final : public PacketFilter, public Component {
 public:
  FilterThread(bgp::KeyedHash hash, KernelAccess& kernel) : hash_(hash), nftables_(kernel) {}

  void prepare(const std::shared_ptr<const Config>& next) override;
  void abort() override { spares_ = {}; }
  /// A table from the last run stays until the first rules come.
  void commit(const std::shared_ptr<const Config>& next) override;
  void set_rules(std::vector<FilterRule> rules, bool are_complete) override;

  /// The kernel's table stays as it is from now on.
  void freeze() { thread_ = {}; }
  /// Returns whether it is gone, and logs a failure.
  bool remove_table();

  [[nodiscard]] FilterStatus status() const;
  /// It reads the kernel's counters, and waits for a replacement that is under way.
  [[nodiscard]] std::map<bgp::Flow, Enforcement> enforcement() const;

 private:
  void run(const std::stop_token& stop);
  [[nodiscard]] bool can_keep_last_run(const Config& config, std::span<const FilterRule> rules) const;
  /// Returns why it failed, or nothing.
  std::string install(const Config& config, std::span<const FilterRule> rules, bool has_changed);

  bgp::KeyedHash hash_;
  SpareThreads spares_;
  log::Throttle log_;

  /// For the next three.
  mutable std::mutex kernel_mutex_;
  Nftables nftables_;
  std::map<bgp::Flow, RulePlace> places_;
  std::size_t enforced_ = 0;

  mutable std::mutex mutex_;
  std::condition_variable_any wake_;
  std::shared_ptr<const Config> config_;
  /// Null until the first have come.
  std::shared_ptr<const std::vector<FilterRule>> rules_;
  bool are_complete_ = false;
  bool has_news_ = false;
  FilterStatus status_;
  std::jthread thread_;
};

}  // namespace pathseal::daemon
