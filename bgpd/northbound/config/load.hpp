// From a document to a Config.
#pragma once

#include "bgpd/model/config.hpp"
#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// Throws std::runtime_error that names the file.
std::string read_config_file(const std::filesystem::path& file);

/// Where the files of sets come from. The calls get a file's name as it is written.
struct SetFiles {
  std::function<std::string(const std::string& name)> read = {};
  /// If these two are given, a file that is bad or suddenly empty gives way to its last good copy, if it has
  /// one.
  std::function<std::optional<std::string>(const std::string& name)> last_copy = {};
  std::function<void(const std::string& name, const std::string& fault)> keeps_copy = {};
};

/// Checks everything that can be checked without the network, keys, sets and SLURM files included.
/// Relative file names start from `folder`. Policies that equal those of `running` are shared with it.
/// Throws ConfigError.
Config compile(const Document& document, const std::filesystem::path& folder, const Config* running = nullptr,
               SetFiles files = {});

/// If reading the document has met faults, throws them with those that `compile` finds in the rest.
void refuse_if_faulty(Document& document, const std::filesystem::path& folder,
                      const Config* running = nullptr);

}  // namespace pathseal::daemon
