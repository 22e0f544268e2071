#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

namespace pathseal::bgp {

/// Reads "N" or "N-M".
inline std::optional<std::pair<std::uint32_t, std::uint32_t>> parse_number_range(std::string_view text) {
  std::uint32_t low = 0;
  auto read = std::from_chars(text.begin(), text.end(), low);
  std::uint32_t high = low;
  if (read.ec == std::errc() && read.ptr != text.end() && *read.ptr == '-')
    read = std::from_chars(read.ptr + 1, text.end(), high);
  if (read.ec != std::errc() || read.ptr != text.end() || low > high) return std::nullopt;
  return std::pair(low, high);
}

}  // namespace pathseal::bgp
