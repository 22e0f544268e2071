// How the CLI and the looking glass both put things.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <pathseal/v1/pathseal.pb.h>

#include <ctime>

#include "cli/output/output.hpp"

namespace pathseal::cli {

/// It tells the two reasons apart for which we keep a session idle.
inline std::string state_of(const v1::Neighbor& neighbor) {
  if (neighbor.over_limit()) return "over-limit";
  return neighbor.enabled() ? word_of(neighbor.state()) : "shut-down";
}

inline std::string status_of(const v1::Route& route) {
  std::string status = "rejected";
  if (route.accepted()) status = route.best() ? "best" : "accepted";
  if (route.accepted() && route.next_hop_state() != v1::NEXT_HOP_STATE_REACHABLE)
    status += "," + word_of(route.next_hop_state());
  if (route.stale() || route.long_lived_stale())
    status += route.long_lived_stale() ? ",llgr-stale" : ",stale";
  return status;
}

inline std::string path_of(const v1::Route& route) {
  return route.has_as_path_with_sets() ? route.as_path_with_sets()
                                       : fmt::to_string(fmt::join(route.as_path(), " "));
}

/// What speaks against the route, if anything.
inline std::vector<std::string> faults_of(const v1::Route& route) {
  std::vector<std::string> faults{route.why_not_sent(), route.why_rejected(), route.aspa_fault(),
                                  route.bgpsec_fault()};
  std::erase(faults, "");
  return faults;
}

inline std::string time_since(std::uint64_t unix_seconds) {
  const auto now = static_cast<std::uint64_t>(std::time(nullptr));
  return format_duration(now - std::min(now, unix_seconds));
}

}  // namespace pathseal::cli
