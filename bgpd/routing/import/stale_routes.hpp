// Which of a neighbor's paths are current, which are stale, and when the stale ones go: graceful restart
// (RFC 4724, RFC 8538), its long-lived form (RFC 9494) and enhanced route refresh (RFC 7313).
//
// Each session or refresh gives the neighbor a new Source. A path that is announced again moves to it, so
// whatever is left in an older source at the end was not repeated.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

/// For the paths that the session sends from now on.
Source source_of(const Config& config, const std::shared_ptr<Neighbor>& neighbor, const Session& session,
                 Family family);

class StaleRoutes {
 public:
  /// What the end of a session allows, of what was agreed.
  enum class Keep : std::uint8_t { nothing, long_lived, all };

  StaleRoutes(const Config& config, RouteTable& table) : config_(&config), table_(&table) {}

  void session_up(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Time now);
  void session_down(Neighbor& neighbor, const Session& session, Keep keep, Time now);
  /// Returns whether paths have become long-lived, and so need import again.
  bool expire(Neighbor& neighbor, Family family, Time now);
  void end_of_rib(Neighbor& neighbor, Family family);
  void begin_refresh(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Family family,
                     Time now);
  void end_refresh(Neighbor& neighbor, Family family);
  /// Nothing is logged without a reason.
  void drop(Neighbor& neighbor, Family family, std::string_view why);
  void drop_all(Neighbor& neighbor, std::string_view why) {
    for (const Family family : kFamilies) drop(neighbor, family, why);
  }

 private:
  void open_source(const std::shared_ptr<Neighbor>& neighbor, const Session& session, Family family);
  void retire_source(FamilyState& state);
  /// Only the long-lived ones, or only the others.
  void drop_some(Neighbor& neighbor, Family family, bool long_lived, std::string_view why);
  void report(Neighbor& neighbor, Family family, std::size_t held_before, std::string_view why) const;

  const Config* config_;
  RouteTable* table_;
};

}  // namespace pathseal::daemon
