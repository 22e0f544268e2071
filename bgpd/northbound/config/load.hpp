// From a document to a Config.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// Throws std::runtime_error that names the file.
std::string read_config_file(const std::filesystem::path& file);

/// Where the files of sets come from. Both calls get a file's name as it is written.
struct SetFiles {
  std::function<std::string(const std::string& name)> read = {};
  /// If this is given, it may yield what is to stand in for a file that is bad or suddenly empty.
  std::function<std::optional<std::string>(const std::string& name, const std::string& fault)> fall_back = {};
};

/// Checks everything that can be checked without the network, keys, sets and SLURM files included.
/// Relative file names start from `folder`. Policies that equal those of `running` are shared with it.
/// Throws ConfigError.
Config compile(const Document& document, const std::filesystem::path& folder, const Config* running = nullptr,
               SetFiles files = {});

}  // namespace pathseal::daemon
