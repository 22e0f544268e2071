// From a document to a Config.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// Throws std::runtime_error that names the file.
std::string read_config_file(const std::filesystem::path& file);

/// Yields the content of a set's file, given its name as it is written.
using ReadSet = std::function<std::string(const std::string& name)>;

/// Checks everything that can be checked without the network, keys, sets and SLURM files included.
/// Relative file names start from `folder`. Policies that equal those of `running` are shared with it.
/// Throws ConfigError.
Config compile(const Document& document, const std::filesystem::path& folder, const Config* running = nullptr,
               ReadSet read_set = {});

}  // namespace pathseal::daemon
