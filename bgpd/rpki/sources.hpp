// The sources of RPKI data. Each runs on a thread of its own until it is told to stop, so that a slow
// one holds up no other, and reports its whole state whenever that changes.
#pragma once

#include <functional>
#include <stop_token>
#include "pathseal/rtr/export_file.hpp"

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

struct SourceState {
  std::optional<rtr::Dataset> data;
  /// Both are 0 for never.
  rtr::UnixTime updated = 0;
  rtr::UnixTime last_error_time = 0;
  std::string last_error;
};

struct CacheState : SourceState {
  rtr::ClientState state = rtr::ClientState::disconnected;
  /// The present connection has delivered the data.
  bool current = false;
  std::optional<rtr::SessionPosition> position;
  rtr::Intervals intervals;
  Time expires = Time::max();
};

struct FileState : SourceState {
  /// The last attempt to read it failed.
  bool broken = false;
  std::size_t expired = 0;
};

struct SlurmState {
  std::shared_ptr<const rtr::Slurm> rules;
  /// Empty while the files on disk are the ones in force.
  std::string error;
};

template <typename State>
using Report = std::function<void(const State&)>;

void run_cache(const CacheConfig& config, const Report<CacheState>& report, const std::stop_token& stop);
void run_file(const RpkiFileConfig& config, const Report<FileState>& report, const std::stop_token& stop);
void run_slurm(const RpkiConfig& config, const Report<SlurmState>& report, const std::stop_token& stop);

inline rtr::UnixTime unix_now() {
  return std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
}

}  // namespace pathseal::daemon
