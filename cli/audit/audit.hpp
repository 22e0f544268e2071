// The RPKI audit, after Iamartino, "Study and measurements of the RPKI deployment" (2015).
#pragma once

#include <boost/json/object.hpp>
#include <map>
#include <ostream>
#include <unordered_map>

#include "cli/audit/trust_anchors.hpp"
#include "pathseal/bgp/mrt.hpp"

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
    /// The dumping router's own, and its AS is not known.
    bool is_local = false;
  };
  struct Route {
    Prefix prefix;
    const Path* path;
  };

  /// `local_as` is the origin of the dumping router's own routes, where the file does not name it.
  explicit RouteList(Asn local_as = 0) : local_as_(local_as) {}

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

  Asn local_as_;
  const Path local_path_{.numbers = {}, .is_local = true};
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
  /// Of the VRPs that cover it.
  Anchors anchors = 0;
};

/// A path with an AS_SET, one from AS 23456, or a local one.
struct LeftOut {
  RouteList::Route route;
  Anchors anchors = 0;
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
  std::optional<std::string> trust_anchor;

  /// For a title. Empty if it passes everything.
  [[nodiscard]] std::string to_string() const;
  /// It leaves the trust anchor to Audit::shows.

  [[nodiscard]] bool passes(const Prefix& prefix, Asn origin) const {
    return asn.value_or(origin) == origin && (!within || within->contains(prefix)) &&
           family.value_or(prefix.family()) == prefix.family();
  }
};

struct Audit {
  const AnchoredVrps* vrps = nullptr;
  /// It limits what is shown. The classes always come from the whole table.
  Filter filter;
  std::string title;
  std::vector<std::string> warnings;
  /// In order.
  std::vector<Announcement> announcements;
  /// One for each VRP.
  std::vector<VrpVerdict> verdicts;
  std::vector<LeftOut> left_out;

  [[nodiscard]] bool shows(const Prefix& prefix, Asn origin, Anchors anchors) const {
    return filter.passes(prefix, origin) &&
           (!filter.trust_anchor || (anchors & vrps->named(*filter.trust_anchor)) != 0);
  }
  [[nodiscard]] std::vector<std::string> anchors_shown() const;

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
  std::string trust_anchor;
};
void for_each_finding(const Audit& audit, const std::function<void(const Finding&)>& take);

/// The counts of the classes that answer one question.
struct Section {
  std::string_view key;
  const char* heading;
  std::vector<std::pair<const char*, bgp::PerFamily<std::size_t>>> rows = {};

  template <typename Names>
  Section(const char* json_key, const char* text, const Names& names) : key(json_key), heading(text) {
    for (const char* name : names) rows.push_back({name, {}});
  }
  template <typename Enum>
  void count(Enum value, const Prefix& prefix) {
    ++rows.at(static_cast<std::size_t>(value)).second[prefix.family()];
  }
};

struct Summary {
  /// The announcements come first.
  std::vector<Section> sections;
  /// With the number of their unreachable prefixes, the most first.
  std::vector<std::pair<Asn, std::size_t>> origins;
};
/// With `anchor`, only its VRPs and what they cover.
Summary summarise(const Audit& audit, std::optional<Anchors> anchor);

void write_text(const Audit& audit, std::ostream& out);
void write_json(const Audit& audit, std::ostream& out);
void write_csv(const Audit& audit, std::ostream& out);
void write_html(const Audit& audit, std::ostream& out);
/// The counts.
boost::json::object summary_as_json(const Audit& audit);
/// Writes the object with one more member: an array of all findings, which is never held whole.
void write_with_findings(const Audit& audit, boost::json::object object, std::string_view key,
                         const std::function<boost::json::value(const Finding&)>& describe,
                         std::ostream& out);
/// No < is left in the JSON, so that it can stand in a script.
void write_for_script(std::string_view json, std::ostream& out);
/// `write_data` writes the JSON that the page draws.
void write_page(std::string_view page, const std::function<void()>& write_data, std::ostream& out);
/// cli/audit/page.html and trend.html, which the build puts into the program.
const char* page_template();
const char* trend_template();

enum class Syntax : std::uint8_t { cisco, junos, bird };
/// A list for each AS and family.
void write_prefix_lists(const rtr::VrpTable& vrps, const Filter& filter, Syntax syntax, std::ostream& out);

}  // namespace pathseal::cli::audit
