// What is wrong, one item at a time, and how to put it right.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <boost/json/serialize.hpp>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {
namespace {

constexpr std::size_t kMostNamed = 4;

template <typename Enum, std::size_t Size>
const char* name_of(const std::array<const char*, Size>& names, Enum value) {
  return names.at(static_cast<std::size_t>(value));
}

template <typename Test>
std::string list_some(std::span<const Announcement> covered, Test wanted) {
  std::string text;
  std::size_t count = 0;
  for (const Announcement& item : covered) {
    if (wanted(item) && ++count <= kMostNamed)
      text += fmt::format("{}{} AS{}", text.empty() ? "" : ", ", item.prefix.to_string(), item.origin);
  }
  return count > kMostNamed ? fmt::format("{} and {} more", text, count - kMostNamed) : text;
}

// Always an exact ROA, never a longer maxLength (RFC 9319 section 5).
std::string advise_on_fault(std::span<const Announcement> covered) {
  const std::string likely =
      list_some(covered, [](const Announcement& item) { return item.cause != Cause::other; });
  const std::string doubtful = list_some(covered, [](const Announcement& item) {
    return item.state == bgp::OriginState::invalid && item.cause == Cause::other;
  });
  if (doubtful.empty()) return "Add ROAs for " + likely;
  return fmt::format("{}Check {}: add ROAs if authorized, and else report a hijack",
                     likely.empty() ? "" : "Add ROAs for " + likely + ". ", doubtful);
}

std::string advise_on_loose(const rtr::Vrp& vrp, std::span<const Announcement> covered) {
  const std::string used = list_some(covered, [&](const Announcement& item) {
    return item.origin == vrp.asn && item.prefix.length() <= vrp.max_length;
  });
  return used.empty() ? "Nothing uses it: remove it, or its maxLength"
                      : "Replace it by exact ROAs for " + used;
}

}  // namespace

void for_each_finding(const Audit& audit, const std::function<void(const Finding&)>& take) {
  for (const Announcement& item : audit.announcements) {
    if (item.state != bgp::OriginState::invalid || !audit.shows(item.prefix, item.origin, item.anchors))
      continue;
    take({"invalid-announcement", item.prefix, 0, item.origin, name_of(kCauses, item.cause),
          name_of(kReasons, item.reason),
          item.coverage == Coverage::invalid_only ? name_of(kFates, item.fate) : "",
          fmt::format("Path {}", fmt::join(item.example->numbers, " ")), audit.vrps->describe(item.anchors)});
  }
  auto verdict = audit.verdicts.begin();
  for (const rtr::Vrp& vrp : audit.vrps->table().all()) {
    const auto [health, loose] = *verdict++;
    if (!audit.shows(vrp.prefix, vrp.asn, audit.vrps->of(vrp))) continue;
    if (health != Health::satisfied && health != Health::unused)
      take({"faulty-roa", vrp.prefix, vrp.max_length, vrp.asn, name_of(kHealths, health), "", "",
            advise_on_fault(audit.within(vrp.prefix)), audit.vrps->describe(audit.vrps->of(vrp))});
    if (loose)
      take({"loose-roa", vrp.prefix, vrp.max_length, vrp.asn, name_of(kHealths, health), "", "",
            advise_on_loose(vrp, audit.within(vrp.prefix)), audit.vrps->describe(audit.vrps->of(vrp))});
  }
}

void write_with_findings(const Audit& audit, boost::json::object object, std::string_view key,
                         const std::function<boost::json::value(const Finding&)>& describe,
                         std::ostream& out) {
  constexpr std::string_view kEnd = "]}";
  object[key].emplace_array();
  const std::string whole = boost::json::serialize(object);
  write_for_script(std::string_view(whole).substr(0, whole.size() - kEnd.size()), out);
  const char* separator = "";
  for_each_finding(audit, [&](const Finding& finding) {
    out << std::exchange(separator, ",\n");
    write_for_script(boost::json::serialize(describe(finding)), out);
  });
  out << kEnd;
}

void write_json(const Audit& audit, std::ostream& out) {
  using boost::json::value;
  const auto or_null = [](std::string_view word) { return word.empty() ? value() : value(word); };
  const auto describe = [&](const Finding& finding) {
    return boost::json::object{{"kind", finding.kind},
                               {"prefix", finding.prefix.to_string()},
                               {"max-length", finding.max_length == 0 ? value() : value(finding.max_length)},
                               {"as", finding.asn},
                               {"class", finding.verdict},
                               {"reason", or_null(finding.reason)},
                               {"when-dropped", or_null(finding.fate)},
                               {"advice", finding.advice},
                               {"trust-anchor", finding.trust_anchor}};
  };
  write_with_findings(audit, summary_as_json(audit), "findings", describe, out);
  out << '\n';
}

// A cell has parsed numbers, our own words, or names that begin with a letter or digit, so none is a formula.
void write_csv(const Audit& audit, std::ostream& out) {
  out << "kind,prefix,max-length,as,class,reason,when-dropped,advice,trust-anchor\r\n";
  for_each_finding(audit, [&](const Finding& finding) {
    out << fmt::format("{},{},{},{},{},{},{},\"{}\",{}\r\n", finding.kind, finding.prefix.to_string(),
                       finding.max_length == 0 ? "" : std::to_string(finding.max_length), finding.asn,
                       finding.verdict, finding.reason, finding.fate, finding.advice, finding.trust_anchor);
  });
}

}  // namespace pathseal::cli::audit
