// Where monitoring data goes. Each sink runs on a thread of its own until it is told to stop, and fetches
// from the engine no faster than it can deliver.
#pragma once

#include <stop_token>

#include "bgpd/routing_thread.hpp"

namespace pathseal::daemon {

struct SinkState {
  /// The station is connected, or the last write succeeded.
  std::atomic<bool> working = false;
  std::atomic<std::uint64_t> failures = 0;
};

void run_bmp_station(const BmpConfig& config, RoutingThread& engine, SinkState& state,
                     const std::stop_token& stop);
void run_table_dumps(const MrtDumpConfig& config, RoutingThread& engine, SinkState& state,
                     const std::stop_token& stop);
/// It follows the sessions from its construction on.
class UpdateLog {
 public:
  UpdateLog(std::string pattern, RoutingThread& engine, SinkState& state);
  UpdateLog(const UpdateLog&) = delete;
  UpdateLog& operator=(const UpdateLog&) = delete;
  ~UpdateLog();

  void run(const std::stop_token& stop);

 private:
  class Recorder;

  std::string pattern_;
  RoutingThread* routing_;
  SinkState* state_;
  std::shared_ptr<Recorder> recorder_;
};

/// TABLE_DUMP_V2 of every path as it was received, or of the accepted ones after policy. It ends when `write`
/// returns false.
void dump_table(RoutingThread& engine, bool accepted_only, const std::function<bool(bgp::Bytes)>& write);

}  // namespace pathseal::daemon
