// The JSON that bgpq4 writes with -j. Failures throw std::runtime_error with "FILE:LINE: cause".
#pragma once

#include <filesystem>

#include "pathseal/bgp/policy.hpp"

namespace pathseal::daemon {

std::string read_set_file(const std::filesystem::path& file);

std::vector<bgp::PrefixRange> parse_prefix_ranges(std::string data, const std::string& file);
/// The output of `bgpq4 -j -t`.
std::vector<bgp::NumberRange> parse_as_numbers(std::string data, const std::string& file);

/// An AS or a range of them, as people type it. Throws std::invalid_argument.
bgp::NumberRange parse_as_range(const std::string& text);

}  // namespace pathseal::daemon
