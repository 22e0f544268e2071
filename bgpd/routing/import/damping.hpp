// Route flap damping: gives routes their penalties, and lets the damped ones back in when it is time.
// Import rejects a route while its neighbor's FlapHistory says that it is damped.
#pragma once

#include "bgpd/routing/import/importer.hpp"

namespace pathseal::daemon {

class Damping {
 public:
  Damping(RouteTable& table, Importer& importer) : table_(&table), importer_(&importer) {}

  /// The path is about to be withdrawn or changed. Its neighbor has damping.
  void add_penalty(PrefixId id, const bgp::Path& path, unsigned penalty, Time now);
  /// Returns whether routes have come back.
  bool work(Time now);
  [[nodiscard]] Time next_deadline() const { return deadline_; }

 private:
  RouteTable* table_;
  Importer* importer_;
  /// Those with a history.
  std::vector<std::weak_ptr<Neighbor>> neighbors_;
  Time deadline_ = bgp::kNever;
};

}  // namespace pathseal::daemon
