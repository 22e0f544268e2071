#include "bgpd/model/alert.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace pathseal::daemon {

std::string Alert::to_string() const {
  std::string text(daemon::to_string(type));
  if (type != AlertType::feed_silent) text += " for " + prefix.to_string();
  if (!active) return text + " is over";
  if (!detail.empty()) text += ": " + detail;
  if (!as_path.empty()) {
    text += fmt::format(": path {}", fmt::join(as_path, " "));
  } else if (!neighbors.empty()) {
    text += ": an empty path";
  }
  if (!neighbors.empty()) text += fmt::format(" from {}", fmt::join(neighbors, ", "));
  if (!vantage_points.empty()) {
    text += type == AlertType::lost_visibility ? ": withdrawn at" : ", seen at";
    std::string_view separator = " ";
    for (const VantagePoint& point : vantage_points) {
      text += fmt::format("{}{} (AS{}, {})", std::exchange(separator, ", "), point.address.to_string(),
                          point.asn, point.collector);
    }
    if (vantage_point_count > vantage_points.size())
      text += fmt::format(" and {} more", vantage_point_count - vantage_points.size());
  }
  if (is_hijack(type)) text += fmt::format("; mitigation {}", daemon::to_string(action));
  return warning.empty() ? text : text + "; " + warning;
}

}  // namespace pathseal::daemon
