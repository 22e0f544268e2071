// Where monitoring data goes. Each sink runs on a thread of its own until it is told to stop, and fetches
// from the routing thread no faster than it can deliver.
#pragma once

#include <atomic>
#include <stop_token>

#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon {

struct SinkState {
  /// The station is connected, or the last write succeeded.
  std::atomic<bool> working = false;
  std::atomic<std::uint64_t> failures = 0;
};

void run_bmp_station(const BmpConfig& config, RoutingMailbox& routing, SinkState& state,
                     const std::stop_token& stop);
void run_table_dumps(const MrtDumpConfig& config, RoutingMailbox& routing, SinkState& state,
                     const std::stop_token& stop);
/// It follows the sessions from its construction on.
class UpdateLog {
 public:
  UpdateLog(std::string pattern, RoutingMailbox& routing, SinkState& state)
      : pattern_(std::move(pattern)), state_(&state), feed_(routing, message::OpenUpdateLog()) {}

  void run(const std::stop_token& stop);

 private:
  std::string pattern_;
  SinkState* state_;
  OpenHandle feed_;
};

}  // namespace pathseal::daemon
