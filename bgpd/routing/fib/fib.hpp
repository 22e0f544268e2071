// Keeps the kernel's table as FibRules wants it.
//
// Like Adj-RIB-Out it has a pending bit for each prefix, and sends only what differs. A route counts as
// installed once the kernel has answered, so a prefix is in one batch at a time. What the kernel may have
// dropped on its own is written again, and what it has refused is tried again after a growing pause.
#pragma once

#include <random>

#include "bgpd/routing/fib/fib_rules.hpp"
#include "bgpd/routing/fib/installed_routes.hpp"

namespace pathseal::daemon {

class Fib : public RibListener {
 public:
  Fib(const Config& config, const RpkiView& rpki, RouteTable& table, const LocalRoutes& local,
      const HostView& host, const Holds& holds, KernelWriter* writer)
      : config_(&config),
        table_(&table),
        host_(&host),
        holds_(&holds),
        rules_(config, rpki, table, local, host),
        writer_(writer) {}

  void reconfigure(const Config& before);
  void routes_changed(const Changes& changes) override;
  void host_changed(const HostChange& change, const HostDelta& delta);
  void session_up(const std::shared_ptr<Neighbor>& neighbor) override {
    session_changed(*neighbor->config, true);
  }
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) override {
    session_changed(*neighbor.config, false);
  }
  /// The answer to the oldest batch.
  void written(const Refusals& refusals, Time now);

  /// For `announce-after-install`: whether the prefix is meant for the kernel, and not there. When that
  /// changes, the prefix is in Changes::kernel_answered.
  bool is_awaited(const Prefix& prefix);

  /// Leaves the kernel's routes of a held family alone.
  void work(Time now) override { has_work_ = write_some(now); }
  [[nodiscard]] bool has_work() const override { return has_work_; }
  [[nodiscard]] Time next_deadline() const override { return retry_at_; }
  [[nodiscard]] bool idle() const {
    return pending_.empty() && held_back_.empty() && batches_.empty() && moves_ == 0;
  }
  [[nodiscard]] std::uint64_t pinned_word(std::size_t index) const override {
    return installed_.ids().word(index) | in_flight_.word(index) | refused_.word(index);
  }
  [[nodiscard]] std::size_t size() const { return installed_.size(); }
  /// Those that have routes in the kernel, or may have.
  [[nodiscard]] PerFamily<bool> families() const;
  [[nodiscard]] std::size_t refused_count() const { return refused_count_; }
  /// The kernel's reason, or nothing if it has not refused the prefix.
  [[nodiscard]] std::string_view refusal(PrefixId id) const;
  /// What has become of the prefix, for `explain`.
  [[nodiscard]] std::string describe(PrefixId id) const;

 private:
  struct Batch {
    std::shared_ptr<KernelRoutes> routes = std::make_shared<KernelRoutes>();
    std::vector<PrefixId> ids;
  };

  void session_changed(const NeighborConfig& neighbor, bool up);
  /// Returns whether more could be done at once.
  bool write_some(Time now);
  void adopt(const KernelRoutes& listing);
  void doubt(const IdSet& ids);
  void reconsider(const Prefix& prefix);
  void reconsider_within(std::vector<Prefix> subnets);
  void reconsider_all();
  /// Returns whether there was any.
  bool reconsider_around_next_hops();
  void plan(PrefixId id, Batch& batch);
  void end_wait(PrefixId id);
  void set_refusal(PrefixId id, const std::string* reason);

  const Config* config_;
  RouteTable* table_;
  const HostView* host_;
  const Holds* holds_;
  FibRules rules_;
  KernelWriter* writer_;

  IdSet pending_;
  std::size_t cursor_ = 0;
  std::minstd_rand scatter_;
  /// These come first: Changes::urgent, and installed routes that may be in the way of others.
  IdSet urgent_;
  std::deque<Batch> batches_;
  IdSet in_flight_;
  /// They changed again while they were in a batch.
  IdSet overtaken_;
  PerFamily<bool> held_;
  IdSet held_back_;
  /// Pending prefixes that a commit under way does not hold back.
  IdSet passes_commit_;
  /// Calls of KernelWriter::move_to without an answer.
  unsigned moves_ = 0;

  InstalledRoutes installed_;
  /// Installed, unless the kernel or another program has removed them.
  IdSet doubtful_;
  IdSet refused_;
  /// The same, by the kernel's reason.
  std::map<std::string, IdSet> refusals_;
  std::size_t refused_count_ = 0;
  Time retry_at_ = bgp::kNever;
  Time last_retry_;
  Seconds back_off_{0};

  IdSet awaited_;
  bool has_work_ = false;

  Gateways wanted_;  // Scratch space.
};

}  // namespace pathseal::daemon
