// The helper: the one process that keeps capabilities. It answers the daemon's requests, and does nothing
// else.
#pragma once

#include "bgpd/base/netlink.hpp"
#include "bgpd/confinement/channel.hpp"
#include "bgpd/confinement/helper/file_service.hpp"

namespace pathseal::daemon {

class Helper {
 public:
  /// Returns when the daemon has closed the channel, or has broken its framing. One thread may serve each
  /// lane.
  void serve(Lane lane, const Channel& channel);

 private:
  /// `descriptor` is the request's, and then the answer's.
  HelperAnswer answer(Lane lane, bgp::Bytes message, Fd& descriptor);

  Netlink routes_;
  FileService files_;
};

/// For a process that has just been forked. It ends with the daemon.
[[noreturn]] void become_helper(std::array<Channel, kLanes.size()> channels);

}  // namespace pathseal::daemon
