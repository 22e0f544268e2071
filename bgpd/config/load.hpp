// From a file to a Config.
#pragma once

#include <filesystem>

#include "bgpd/config/config.hpp"

namespace pathseal::daemon {

constexpr std::size_t kMaxConfigSize = 64U << 20U;

/// Checks everything that can be checked without the network, keys and SLURM files included.
/// Throws std::runtime_error with the file, line, YANG path and cause.
Config load_config(const std::filesystem::path& file);

/// As `load_config`, for text that counts as having come from `file`.
Config parse_config(std::string text, const std::filesystem::path& file);

}  // namespace pathseal::daemon
