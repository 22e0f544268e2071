// What the routing thread answers. These are copies, which other threads may keep.
#pragma once

#include "bgpd/model/alert.hpp"
#include "bgpd/model/flowspec.hpp"

namespace pathseal::daemon {

/// Which attributes of a path are shown.
enum class RouteView : std::uint8_t { imported, received, advertised, not_advertised };

struct RouteFilter {
  /// With the last two views, the neighbor is the one that the routes go to.
  RouteView view = RouteView::imported;
  std::optional<Prefix> within;
  /// The bounds of a page, which are not in it.
  std::optional<Prefix> after;
  std::optional<Prefix> before;
  std::optional<Asn> origin_as;
  std::optional<Asn> via_as;
  std::optional<Prefix> next_hop;
  std::optional<bgp::PathExpression> path;
  bgp::Shared<bgp::CommunitySet> community;
  std::optional<Family> family;
  std::optional<std::string> neighbor;
  std::optional<bgp::OriginState> origin;
  std::optional<bgp::AspaState> aspa;
  std::optional<bgp::BgpsecState> bgpsec;
  std::optional<bool> accepted;
  bool best_only = false;
  bool kernel_refused = false;
  bool with_reasons = true;

  [[nodiscard]] bool is_of_export() const {
    return view == RouteView::advertised || view == RouteView::not_advertised;
  }
  [[nodiscard]] bool tests_attributes() const { return origin_as || via_as || next_hop || community || path; }
};

struct RouteReport {
  Prefix prefix;
  std::string neighbor;
  std::uint32_t path_id = 0;
  /// After import for a path that is accepted or was tagged with its rejection, and else as received.
  bgp::Attributes attributes;
  bgp::Validation validation;
  bool accepted = false;
  bool best = false;
  bool stale = false;
  bool long_lived_stale = false;
  /// In seconds since 1970, or 0.
  std::uint32_t received_at = 0;
  std::string why_rejected;
  bgp::Step lost_at = bgp::Step::none;
  std::string aspa_fault;
  std::string bgpsec_fault;
  std::string kernel_refusal;
  /// Who has announced it through the API.
  std::string owner;
  std::string why_not_sent;
};

/// The order in which the paths of a prefix are shown.
inline auto rank_of(const RouteReport& report) {
  return std::tuple(!report.best, !report.accepted, std::string_view(report.neighbor), report.path_id);
}

/// An AS of a path, and its step to the next one.
struct HopReport {
  enum class Attestation : std::uint8_t { unchecked, provider, not_provider, none };
  enum class Signature : std::uint8_t { absent, verifies, fails, no_key, unchecked };

  Asn asn = 0;
  unsigned count = 1;
  Attestation up = Attestation::unchecked;
  Attestation down = Attestation::unchecked;
  Signature signature = Signature::absent;
};

struct PathExplanation {
  RouteReport route;
  /// The AS that origin validation looked for; 0 if the path has none.
  Asn origin_as = 0;
  /// From the origin on.
  std::vector<HopReport> hops;
  std::vector<std::string> aspa_hops;
  std::vector<std::string> signatures;
  std::vector<std::string> import_steps;
  /// For the neighbor that was asked about.
  std::optional<bgp::Attributes> sent;
  std::vector<std::string> export_steps;
  std::string why_not_sent;
  /// What `resolve-via-bgp` has to do with it, if anything.
  std::string next_hop;
};

struct Explanation {
  std::vector<rtr::Vrp> covering;
  std::vector<PathExplanation> paths;
  /// The neighbor gets the route of `default-originate` in place of these.
  bool default_originated = false;
  /// Whether it is installed, or why not. Empty while the kernel is off.
  std::string kernel = {};
  /// What `default-originate-policy` has done.
  std::vector<std::string> default_steps = {};
  /// Also of paths that are withdrawn now.
  std::vector<FlapReport> flaps = {};
};

struct NeighborCounters {
  std::uint64_t updates_received = 0;
  std::uint64_t updates_treated_as_withdraw = 0;
  std::uint64_t updates_with_discards = 0;
  /// When they came.
  std::uint64_t routes_rejected = 0;
  std::uint64_t routes_announced = 0;
  std::uint64_t routes_withdrawn = 0;
};

/// How many paths have each state.
struct StateCounts {
  std::array<std::uint32_t, 4> origin{};
  std::array<std::uint32_t, 4> aspa{};
  std::array<std::uint32_t, 4> bgpsec{};

  void add(bgp::Validation validation, int step) {
    origin[static_cast<std::size_t>(validation.origin)] += step;
    aspa[static_cast<std::size_t>(validation.aspa)] += step;
    bgpsec[static_cast<std::size_t>(validation.bgpsec)] += step;
  }
};

struct VerificationCounters {
  std::uint64_t routes = 0;
  std::uint64_t signatures = 0;
  std::uint64_t not_valid = 0;
};

struct SigningCounters {
  std::uint64_t routes = 0;
  /// Fewer, where signatures were reused.
  std::uint64_t signatures = 0;
};

struct FamilyReport {
  std::size_t received = 0;
  std::size_t accepted = 0;
  std::size_t stale = 0;
  std::size_t advertised = 0;
  bool end_of_rib = false;
  StateCounts states = {};
  /// When the long-lived stale routes go, if there are any.
  Time long_lived_until = bgp::kNever;
  /// The prefixes whose best path is the neighbor's.
  std::size_t best = 0;
};

struct NeighborReport {
  PerFamily<FamilyReport> families;
  NeighborCounters counters;
  bool draining = false;
  std::size_t unsent_bytes = 0;
  /// The routes that have a penalty, and those of them that are damped.
  std::size_t flapping = 0;
  std::size_t damped = 0;
  PerFamily<FlowCounts> flowspec;
};

struct DefenseCounters {
  /// By the type of alert.
  std::array<std::uint64_t, kAlertTypes.size()> active{};
  std::array<std::uint64_t, kAlertTypes.size()> raised{};
  std::uint64_t alerts_dropped = 0;
  std::size_t mitigation_routes = 0;
  std::vector<FeedReport> feeds;
  std::size_t sightings = 0;
  std::uint64_t sightings_dropped = 0;
};

struct RoutingReport {
  std::size_t kernel_routes = 0;
  std::size_t kernel_routes_refused = 0;
  DefenseCounters defense;
  std::size_t prefixes = 0;
  /// Of routes and rules through the API.
  std::size_t announcements = 0;
  /// Those that have a best path.
  std::size_t flowspec_rules = 0;
  std::size_t attribute_sets = 0;
  std::size_t update_groups = 0;
  /// Of policies that read or edit attributes.
  std::uint64_t import_policy_runs = 0;
  std::uint64_t export_policy_runs = 0;
  /// Paths whose state was worked out again because the RPKI changed.
  std::uint64_t revalidations = 0;
  /// Whether walks or signature checks are outstanding.
  bool busy = false;
  /// Why nothing is being announced yet; empty once it is.
  std::string holding;
  std::string verifier;
  std::size_t table_memory = 0;
  VerificationCounters verified;
  SigningCounters signing;
  std::optional<bgpsec::SigningKey> signing_key;
  /// Empty unless the RPKI lacks the key that we sign with.
  std::string signing_key_warning;
};

struct DefenseReport {
  std::vector<Alert> alerts;
  std::vector<MitigationReport> mitigations;
  std::vector<FeedReport> feeds;
};

struct Tally {
  static constexpr std::size_t kExamples = 5;

  std::uint64_t count = 0;
  PerFamily<std::size_t> of_family;
  /// The lowest.
  std::set<Prefix> examples;

  void add(const Prefix& prefix) {
    ++count;
    ++of_family[prefix.family()];
    if (examples.size() == kExamples && *examples.rbegin() < prefix) return;
    examples.insert(prefix);
    if (examples.size() > kExamples) examples.erase(*examples.rbegin());
  }
};

struct NeighborPreview {
  // Paths from it.
  Tally accepted;
  Tally rejected;
  /// Prefixes whose best path would come from it, and does not now.
  Tally chosen;
  // Prefixes to it.
  Tally announced;
  Tally changed;
  Tally withdrawn;
};

/// By the neighbor's address, or "local".
using PreviewResult = std::map<std::string, NeighborPreview>;

/// What one slice of the table has added to the hit counts.
struct HitPage {
  /// By the names of the policy and the statement.
  std::map<std::pair<std::string, std::string>, std::uint64_t> hits;
  std::size_t paths_tried = 0;
  /// Nothing at the end.
  std::optional<std::uint32_t> next_cursor;
};

struct FeedChunk {
  /// Whole BMP messages or MRT records.
  bgp::Buffer bytes;
  /// More can be had at once, even if this chunk is empty.
  bool has_more = false;
  /// The records for which there was no room.
  std::uint64_t dropped = 0;
};

}  // namespace pathseal::daemon
