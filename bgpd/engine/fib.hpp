// Which routes the kernel should have from us. Like Adj-RIB-Out it keeps a pending bit for each prefix, and
// sends only what differs from what is installed. To reconcile, it takes the kernel's word for that.
#pragma once

#include "bgpd/engine/local_routes.hpp"

namespace pathseal::daemon {

struct KernelRoutes {
  /// Only a route that is known to be ours may be replaced.
  enum class Change : std::uint8_t { add, replace, remove };

  struct Route {
    Prefix prefix;
    Change change = Change::add;
    /// An index into `gateways`. For a removal, those that it has had.
    std::uint32_t target = 0;
  };

  std::vector<Gateways> gateways;
  std::vector<Route> routes;

  void add(const Prefix& prefix, Change change, const Gateways& target) {
    if (gateways.empty() || gateways.back() != target) gateways.push_back(target);
    routes.push_back({prefix, change, static_cast<std::uint32_t>(gateways.size() - 1)});
  }
};

/// Its jobs run in order, on another thread.
class KernelWriter {
 public:
  virtual ~KernelWriter() = default;
  /// Answered by Fib::written.
  virtual void write(KernelRoutes routes) = 0;
  /// Removes our routes from any other place. Answered by a view, and then by Fib::adopt.
  virtual void list(const KernelPlace& place) = 0;
};

class Fib {
 public:
  Fib(const Config& config, RouteTable& table, KernelWriter* writer)
      : config_(&config), table_(&table), writer_(writer) {}

  void reconcile();
  void adopt(const KernelRoutes& present);
  void written() { --writing_; }
  void routes_changed(const Changes& changes);
  void view_changed(const KernelView* before, const KernelView* after);
  void reconsider_all();

  /// Returns whether more could be done at once.
  bool work();
  [[nodiscard]] bool is_listing() const { return listing_ != 0; }
  [[nodiscard]] bool idle() const { return pending_.empty() && writing_ == 0 && listing_ == 0; }
  [[nodiscard]] std::uint64_t held_word(std::size_t index) const { return held_.word(index); }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  /// With the number of prefixes that have them.
  using Targets = std::map<Gateways, std::size_t>;

  /// Fills `gateways`, and returns whether the prefix is to be installed.
  bool decide(PrefixId id, Gateways& gateways);
  void add_equal_paths(PrefixId id, Gateways& gateways);
  [[nodiscard]] bgp::PolicyVerdict ask_policy(const Prefix& prefix, const bgp::Path& path);
  void record(PrefixId id, const Gateways* gateways);

  const Config* config_;
  RouteTable* table_;
  KernelWriter* writer_;
  IdSet pending_;
  std::size_t cursor_ = 0;
  IdSet held_;
  Targets targets_;
  std::vector<Targets::value_type*> installed_;
  std::size_t size_ = 0;
  unsigned writing_ = 0;
  unsigned listing_ = 0;
  // Scratch space.
  bgp::Attributes edited_;
  std::vector<bgp::Candidate> candidates_;
};

}  // namespace pathseal::daemon
