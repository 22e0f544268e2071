// The prefixes that our AS originates as far as this router knows, and those that it did until lately: a
// collector still sees them while the withdrawal crosses the Internet.
#pragma once

#include <functional>

#include "bgpd/routing/defense/echoes.hpp"
#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

class OwnPrefixes {
 public:
  /// `began` hears of each prefix that becomes ours.
  OwnPrefixes(const Config& config, const RouteTable& table, std::function<void(const Prefix&)> began)
      : config_(&config), table_(&table), began_(std::move(began)) {}

  /// It costs a little for every route, and so is on only while there is a feed.
  void follow(bool on);
  void routes_changed(const IdSet& touched);
  void work(Time now);
  [[nodiscard]] bool has_work() const { return !unseen_.empty(); }

  [[nodiscard]] bool contains(const Prefix& prefix) const;
  /// Until when collectors may still see a prefix that was ours.
  [[nodiscard]] Time lingers_until(const Prefix& prefix, Time now) const;

 private:
  [[nodiscard]] bool is_own(PrefixId id) const;
  void look_at(PrefixId id);

  const Config* config_;
  const RouteTable* table_;
  std::function<void(const Prefix&)> began_;
  bool is_on_ = false;
  IdSet unseen_;
  IdSet own_;
  /// They get their time at the next `work`.
  std::set<Prefix> just_ended_;
  Echoes ended_;
};

}  // namespace pathseal::daemon
