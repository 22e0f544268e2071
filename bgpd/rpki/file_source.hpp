// What an export file holds at a given time.
#pragma once

#include "bgpd/rpki/file_watch.hpp"
#include "bgpd/rpki/sources.hpp"

namespace pathseal::daemon {

class FileSource {
 public:
  explicit FileSource(const RpkiFileConfig& config) : config_(&config), watch_({config.path}) {}

  /// Returns whether the state has changed.
  bool look(rtr::UnixTime now);
  [[nodiscard]] const FileState& state() const { return state_; }

 private:
  bool reload(rtr::UnixTime now);
  const rtr::Dataset& drop_expired(rtr::UnixTime now);

  const RpkiFileConfig* config_;
  FileWatch watch_;
  /// Kept while the clock can make a difference.
  rtr::ExportFile content_;
  std::size_t rows_ = 0;
  rtr::UnixTime evaluated_at_ = 0;
  rtr::UnixTime next_expiry_ = rtr::kNoExpiry;
  FileState state_;
};

}  // namespace pathseal::daemon
