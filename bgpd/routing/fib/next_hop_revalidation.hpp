// After next hops have changed: a sliced walk that gives their paths the new state, and selects again.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

class NextHopRevalidation : public RibListener {
 public:
  explicit NextHopRevalidation(RouteTable& table) : table_(&table) {}

  /// Follows what the tracker has found.
  void take_changes();
  /// After tracking was turned on or off.
  void revalidate_all();
  void routes_changed(const Changes& changes) override;
  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return !pending_.empty() || table_->next_hops().has_work(); }

 private:
  void revalidate(PrefixId id);

  RouteTable* table_;
  IdSet pending_;
  std::size_t cursor_ = 0;
  bool all_changed_ = false;
};

}  // namespace pathseal::daemon
