// The state of the RPKI's sources, and of what they hold together.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/model/rpki_view.hpp"
#include "pathseal/rtr/export_file.hpp"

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
  /// Those of the last good reading.
  std::vector<std::string> warnings;
};

struct SlurmState {
  std::shared_ptr<const rtr::Slurm> rules;
  /// Empty while the files on disk are the ones in force.
  std::string error;
};

struct VrpDrop {
  std::size_t before = 0;
  std::size_t after = 0;
  rtr::UnixTime time = 0;
};

struct RpkiStatus {
  std::shared_ptr<const Config> config;
  /// In the order of the configuration.
  std::vector<CacheState> caches;
  std::vector<bool> caches_in_use;
  std::vector<FileState> files;
  SlurmState slurm;
  RpkiView view;
  /// Stands until the number has recovered.
  std::optional<VrpDrop> drop;
};

/// What would be in force under another configuration.
struct RpkiOutlook {
  RpkiView view;
  /// Whether there are sources whose data cannot be known yet.
  bool has_new_sources = false;
};

inline rtr::UnixTime unix_now() {
  return std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
}

}  // namespace pathseal::daemon
