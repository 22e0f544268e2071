// Where monitoring data goes. Each sink runs on a thread of its own until it is told to stop, and fetches
// from the routing thread no faster than it can deliver.
#pragma once

#include <atomic>
#include <mutex>
#include <stop_token>

#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon {

class SinkState {
 public:
  /// The station is connected, or the last write succeeded.
  std::atomic<bool> working = false;
  std::atomic<std::uint64_t> failures = 0;
  /// Records were lost to the file itself, as on a full disk. Dropped ones count only as `failures`.
  std::atomic<bool> has_failed_a_write = false;

  /// Why the file cannot be written. Empty if it can.
  [[nodiscard]] std::string fault() const {
    const std::lock_guard lock(mutex_);
    return fault_;
  }
  void set_fault(std::string fault) {
    const std::lock_guard lock(mutex_);
    working = fault.empty();
    fault_ = std::move(fault);
  }

 private:
  mutable std::mutex mutex_;
  std::string fault_;
};

// These try the file before its thread starts, since the first write may be hours away.
void try_table_dump(const MrtDumpConfig& config, SinkState& state);
void try_update_log(const std::string& pattern, SinkState& state);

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
