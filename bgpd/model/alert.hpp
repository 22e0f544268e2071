// What can be wrong with a protected prefix.
#pragma once

#include <set>

#include "bgpd/model/collector_feed.hpp"

namespace pathseal::daemon {

enum class AlertType : std::uint8_t {
  wrong_origin,
  wrong_upstream,
  more_specific,
  not_visible,
  rpki_invalid,
  lost_visibility,
  unexpected_origination,
  roa_changed,
  roa_missing,
  feed_silent
};
inline constexpr std::array kAlertTypes{AlertType::wrong_origin,
                                        AlertType::wrong_upstream,
                                        AlertType::more_specific,
                                        AlertType::not_visible,
                                        AlertType::rpki_invalid,
                                        AlertType::lost_visibility,
                                        AlertType::unexpected_origination,
                                        AlertType::roa_changed,
                                        AlertType::roa_missing,
                                        AlertType::feed_silent};

constexpr std::string_view to_string(AlertType type) {
  return std::array{"wrong-origin", "wrong-upstream",  "more-specific",          "not-visible",
                    "rpki-invalid", "lost-visibility", "unexpected-origination", "roa-changed",
                    "roa-missing",  "feed-silent"}
      .at(static_cast<std::size_t>(type));
}
constexpr std::string_view to_string(Mitigation mitigation) {
  return std::array{"none", "local", "announce"}.at(static_cast<std::size_t>(mitigation));
}
constexpr bool is_hijack(AlertType type) { return type <= AlertType::more_specific; }

struct Alert {
  AlertType type = AlertType::wrong_origin;
  Prefix prefix;
  /// 0.0.0.0/0 if there is none.
  Prefix protected_prefix;
  bool active = false;
  /// Seconds since 1970.
  std::int64_t first_seen = 0;
  std::int64_t last_seen = 0;
  /// How often it has become active.
  std::uint64_t occurrences = 0;
  std::vector<Asn> as_path;
  std::vector<std::string> neighbors;
  /// Some of those that agree, and how many they are.
  std::vector<VantagePoint> vantage_points;
  std::size_t vantage_point_count = 0;
  /// Which VRPs have changed, or which feeds are silent.
  std::string detail;
  /// The most that was done about it.
  Mitigation action = Mitigation::none;
  /// What we originate for it now.
  std::vector<Prefix> routes;
  std::string warning;

  /// What only the feeds have seen is no reason to mitigate, unless the operator says so.
  [[nodiscard]] bool justifies_mitigation(const EvidenceConfig& evidence) const {
    return is_hijack(type) && (evidence.mitigates || !neighbors.empty());
  }
  [[nodiscard]] std::string to_string() const;
};

struct MitigationReport {
  Prefix prefix;
  bool by_hand = false;
  std::vector<Prefix> routes;
  std::string warning;
  /// When its hold-down ends; kNever while the hijack or the order lasts.
  Time until = bgp::kNever;
};

}  // namespace pathseal::daemon
