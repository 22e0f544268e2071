// When a route that we no longer announce may still come back to us through another AS.
#pragma once

#include <set>

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

class Echoes {
 public:
  /// A withdrawal takes this long to cross the Internet, with its path hunting.
  static constexpr Seconds kLifetime{300};

  void withdrawn(const Prefix& protected_prefix, const Prefix& route, Time now);
  /// The routes of the run before this one are not known. Neighbors keep them until `withdrawn_by`.
  void restarted(Time withdrawn_by) { after_restart_ = withdrawn_by + kLifetime; }
  void forget_expired(Time now);

  /// Time::min() if we have not withdrawn that route.
  [[nodiscard]] Time known_until(const Prefix& route) const;
  /// For the routes within a protected prefix that we may have withdrawn and do not remember.
  [[nodiscard]] Time possible_until(const Prefix& protected_prefix) const;
  [[nodiscard]] bool knows_none() const { return routes_.empty(); }

 private:
  std::map<Prefix, Time> routes_;
  std::set<std::pair<Time, Prefix>> by_expiry_;
  /// The protected prefixes with routes that `routes_` had no room for.
  std::map<Prefix, Time> overflowed_;
  Time after_restart_ = Time::min();
};

}  // namespace pathseal::daemon
