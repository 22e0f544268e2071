// From a document to a Config.
#pragma once

#include "bgpd/config/config.hpp"
#include "bgpd/config/document.hpp"

namespace pathseal::daemon {

/// Throws std::runtime_error that names the file.
std::string read_config_file(const std::filesystem::path& file);

/// Checks everything that can be checked without the network, keys, sets and SLURM files included.
/// Relative file names start from `folder`. Policies that equal those of `running` are shared with it.
/// Throws ConfigError.
Config compile(const Document& document, const std::filesystem::path& folder,
               const Config* running = nullptr);

}  // namespace pathseal::daemon
