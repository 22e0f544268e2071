// Something in a configuration that is valid, but is hardly what was meant.
#pragma once

#include <set>
#include <string>

namespace pathseal::daemon {

struct ConfigWarning {
  /// "FILE:LINE"; empty after an edit.
  std::string place;
  std::string text;
  /// The neighbors and dynamic ranges that it concerns, by their addresses and prefixes.
  std::set<std::string> neighbors = {};
  /// It rests on a guess at who the neighbors are, so a commit mentions it only when it is new.
  bool is_guess = false;

  [[nodiscard]] std::string to_string() const {
    std::string line = place.empty() ? text : place + ": " + text;
    if (neighbors.empty()) return line;
    line += " (for " + *neighbors.begin();
    return line + (neighbors.size() == 1 ? ")" : " and " + std::to_string(neighbors.size() - 1) + " more)");
  }
};

}  // namespace pathseal::daemon
