// The lines of `explain`.
#pragma once

#include <fmt/core.h>

#include "cli/output/output.hpp"

namespace pathseal::cli {

template <typename Lines>
void print_part(std::string_view heading, const std::string& verdict, const Lines& lines) {
  fmt::print("  {:11}{}\n", heading, verdict);
  for (const std::string& line : lines) fmt::print("  {:13}{}\n", "", line);
}

inline std::string with_fault(const std::string& state, const std::string& fault) {
  return paint_state(state) + (fault.empty() ? "" : ": " + fault);
}

}  // namespace pathseal::cli
