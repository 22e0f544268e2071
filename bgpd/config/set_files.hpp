// The JSON that bgpq4 writes with -j. Failures throw std::runtime_error with "FILE:LINE: cause".
#pragma once

#include <filesystem>

#include "pathseal/bgp/policy.hpp"

namespace pathseal::daemon {

std::vector<bgp::PrefixRange> load_prefix_ranges(const std::filesystem::path& file);
/// The output of `bgpq4 -j -t`.
std::vector<bgp::NumberRange> load_as_numbers(const std::filesystem::path& file);

}  // namespace pathseal::daemon
