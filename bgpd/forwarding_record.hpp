// Whether forwarding has lasted since the last run, which is what the Forwarding State bit claims
// (RFC 4724 section 4.1).
//
// An empty kernel table may mean that our routes were lost, or that there never were any. So the state folder
// records which families have had routes, and in which boot and network namespace.
#pragma once

#include "bgpd/northbound/commits/state_folder.hpp"

namespace pathseal::daemon {

class ForwardingRecord {
 public:
  explicit ForwardingRecord(const StateFolder& folder);

  /// Given the families that still have routes of ours in the kernel, says which have lost nothing. The
  /// record then starts anew.
  bgp::PerFamily<bool> begin_run(bgp::PerFamily<bool> surviving);
  /// These families are about to get routes.
  void add(bgp::PerFamily<bool> families);
  /// For a graceful stop. After a crash, a family whose last route was withdrawn counts as lost.
  void set(bgp::PerFamily<bool> families);

 private:
  void write() const;

  const StateFolder* folder_;
  std::string network_;
  bgp::PerFamily<bool> has_routes_;
};

}  // namespace pathseal::daemon
