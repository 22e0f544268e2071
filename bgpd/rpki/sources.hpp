// The sources of RPKI data. Each runs on a thread of its own until it is told to stop, so that a slow
// one holds up no other, and reports its whole state whenever that changes.
#pragma once

#include <functional>
#include <stop_token>

#include "bgpd/model/rpki_state.hpp"

namespace pathseal::daemon {

template <typename State>
using Report = std::function<void(const State&)>;

void run_cache(const CacheConfig& config, const Report<CacheState>& report, const std::stop_token& stop);
void run_file(const RpkiFileConfig& config, const Report<FileState>& report, const std::stop_token& stop);
void run_slurm(const RpkiConfig& config, const Report<SlurmState>& report, const std::stop_token& stop);

}  // namespace pathseal::daemon
