#include "bgpd/model/alert.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace pathseal::daemon {

std::string Alert::to_string() const {
  std::string text = fmt::format("{} for {}", daemon::to_string(type), prefix.to_string());
  if (!active) return text + " is over";
  if (!neighbors.empty())
    text += fmt::format(": path {} from {}", fmt::join(as_path, " "), fmt::join(neighbors, ", "));
  if (is_hijack(type)) text += fmt::format("; mitigation {}", daemon::to_string(action));
  return warning.empty() ? text : text + "; " + warning;
}

}  // namespace pathseal::daemon
