// Route flap damping (RFC 2439), as settings and as reports.
#pragma once

#include "bgpd/base/scoped_address.hpp"
#include "pathseal/bgp/fsm.hpp"

namespace pathseal::daemon {

struct DampingConfig {
  bool enabled = false;
  std::chrono::seconds half_life{900};
  std::uint32_t suppress = 6000;
  std::uint32_t reuse = 750;
  std::chrono::seconds max_suppress_time{3600};

  bool operator==(const DampingConfig&) const = default;
};

struct FlapFilter {
  std::optional<ScopedAddress> neighbor;
  std::optional<bgp::Prefix> within;
};

struct FlapReport {
  std::string neighbor;
  bgp::Prefix prefix;
  std::uint32_t path_id = 0;
  std::uint32_t flaps = 0;
  std::uint32_t penalty = 0;
  /// Only for a route that is damped.
  std::optional<std::chrono::seconds> returns_in;
};

struct FlapList {
  std::vector<FlapReport> flaps;
  /// Damped routes for which there was no room.
  std::size_t omitted = 0;
};

}  // namespace pathseal::daemon
