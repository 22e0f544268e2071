// The RPKI audit, after Iamartino, "Study and measurements of the RPKI deployment" (2015).
#pragma once

#include <boost/json/object.hpp>
#include <map>
#include <ostream>
#include <unordered_map>

#include "pathseal/bgp/mrt.hpp"
#include "pathseal/rtr/vrp_table.hpp"

namespace pathseal::cli::audit {

using bgp::Asn;
using bgp::Prefix;

/// The routes that stand at the end of an MRT file.
class RouteList {
 public:
  struct Path {
    std::vector<Asn> numbers;
    Asn origin = 0;
    bool has_set = false;
  };
  struct Route {
    Prefix prefix;
    const Path* path;
  };

  bgp::MrtReader::Sink sink();
  /// In order of prefix and origin. They point into this object.
  std::vector<Route> take();

 private:
  struct Event {
    Prefix prefix;
    std::uint32_t session;
    std::uint32_t path_id;
    /// Null for a withdrawal.
    const Path* path;
  };

  std::uint32_t session_of(const bgp::MrtPeer& peer);

  std::unordered_map<std::string, Path> paths_;
  std::map<std::pair<bgp::Address, Asn>, std::uint32_t> sessions_;
  std::vector<bool> ended_;
  std::vector<Event> events_;
};

// Each list of names is in the order of its enum.
enum class Reason : std::uint8_t { max_length, origin_as, both };
inline constexpr std::array kReasons{"max-length", "origin-as", "both"};
enum class Cause : std::uint8_t { max_length, shadowed, other };
inline constexpr std::array kCauses{"max-length", "shadowed", "other"};
enum class Coverage : std::uint8_t { valid_only, invalid_only, both, not_covered };
inline constexpr std::array kCoverages{"valid-only", "invalid-only", "both", "not-covered"};
enum class Fate : std::uint8_t { valid_cover, valid_parts, not_found_cover, unreachable };
inline constexpr std::array kFates{"rescued-by-valid-cover", "rescued-by-valid-parts",
                                   "rescued-by-not-found-cover", "unreachable"};
enum class Health : std::uint8_t { satisfied, questionable, problem, other_problem, unused };
inline constexpr std::array kHealths{"satisfied", "questionable", "problem", "other-problem", "unused"};

/// A distinct prefix and origin.
struct Announcement {
  Prefix prefix;
  Asn origin = 0;
  bgp::OriginState state = bgp::OriginState::not_found;
  Coverage coverage = Coverage::not_covered;
  /// These two are for an invalid one, and `fate` for an invalid-only prefix.
  Reason reason = Reason::both;
  Cause cause = Cause::other;
  Fate fate = Fate::unreachable;
  const RouteList::Path* example = nullptr;
};

struct VrpVerdict {
  Health health = Health::unused;
  /// A forged origin could announce something longer than its AS does (RFC 9319).
  bool loose = false;
};

struct Filter {
  std::optional<Asn> asn;
  std::optional<Prefix> within;
  std::optional<bgp::Family> family;

  [[nodiscard]] bool passes(const Prefix& prefix, Asn origin) const {
    return asn.value_or(origin) == origin && (!within || within->contains(prefix)) &&
           family.value_or(prefix.family()) == prefix.family();
  }
};

struct Audit {
  const rtr::VrpTable* vrps = nullptr;
  /// It limits what is shown. The classes always come from the whole table.
  Filter filter;
  std::string title;
  std::vector<std::string> warnings;
  /// In order.
  std::vector<Announcement> announcements;
  /// One for each VRP.
  std::vector<VrpVerdict> verdicts;
  /// Paths.
  bgp::PerFamily<std::size_t> with_as_set;
  bgp::PerFamily<std::size_t> from_as_trans;

  [[nodiscard]] std::span<const Announcement> within(const Prefix& prefix) const;
};

void analyse(std::span<const RouteList::Route> routes, Audit& audit);

/// One invalid announcement, faulty ROA or loose ROA.
struct Finding {
  const char* kind;
  Prefix prefix;
  /// 0 for an announcement.
  unsigned max_length;
  Asn asn;
  const char* verdict;
  const char* reason;
  const char* fate;
  std::string advice;
};
void for_each_finding(const Audit& audit, const std::function<void(const Finding&)>& take);

void write_text(const Audit& audit, std::ostream& out);
void write_json(const Audit& audit, std::ostream& out);
void write_csv(const Audit& audit, std::ostream& out);
void write_html(const Audit& audit, std::ostream& out);
/// The counts.
boost::json::object summary_as_json(const Audit& audit);
/// Writes the object with one more member: an array of all findings, which is never held whole. No < is left
/// in it, so that it can stand in a script.
void write_with_findings(const Audit& audit, boost::json::object object, std::string_view key,
                         const std::function<boost::json::value(const Finding&)>& describe,
                         std::ostream& out);
/// cli/audit/page.html, which the build puts into the program.
const char* page_template();

enum class Syntax : std::uint8_t { cisco, junos, bird };
/// A list for each AS and family.
void write_prefix_lists(const rtr::VrpTable& vrps, const Filter& filter, Syntax syntax, std::ostream& out);

}  // namespace pathseal::cli::audit
