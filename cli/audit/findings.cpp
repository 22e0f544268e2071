// What is wrong, one item at a time, and how to put it right.
#include <fmt/format.h>

#include "cli/audit/audit.hpp"
#include "support/json.hpp"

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
    if (item.state != bgp::OriginState::invalid || !audit.filter.passes(item.prefix, item.origin)) continue;
    take({"invalid-announcement", item.prefix, 0, item.origin, name_of(kCauses, item.cause),
          name_of(kReasons, item.reason),
          item.coverage == Coverage::invalid_only ? name_of(kFates, item.fate) : "",
          fmt::format("Path {}", fmt::join(item.example->numbers, " "))});
  }
  auto verdict = audit.verdicts.begin();
  for (const rtr::Vrp& vrp : audit.vrps->all()) {
    const auto [health, loose] = *verdict++;
    if (!audit.filter.passes(vrp.prefix, vrp.asn)) continue;
    if (health != Health::satisfied && health != Health::unused)
      take({"faulty-roa", vrp.prefix, vrp.max_length, vrp.asn, name_of(kHealths, health), "", "",
            advise_on_fault(audit.within(vrp.prefix))});
    if (loose)
      take({"loose-roa", vrp.prefix, vrp.max_length, vrp.asn, name_of(kHealths, health), "", "",
            advise_on_loose(vrp, audit.within(vrp.prefix))});
  }
}

void write_json(const Audit& audit, std::ostream& out) {
  const auto or_null = [](std::string_view word) {
    return word.empty() ? "null" : fmt::format("\"{}\"", word);
  };
  out << '{' << summary_as_json(audit) << ",\"findings\":[";
  const char* separator = "";
  for_each_finding(audit, [&](const Finding& finding) {
    out << fmt::format(
        R"({}{{"kind":"{}","prefix":"{}","max-length":{},"as":{},"class":"{}","reason":{},"when-dropped":{},"advice":"{}"}})",
        std::exchange(separator, ",\n"), finding.kind, finding.prefix.to_string(),
        finding.max_length == 0 ? "null" : std::to_string(finding.max_length), finding.asn, finding.verdict,
        or_null(finding.reason), or_null(finding.fate), finding.advice);
  });
  out << "]}\n";
}

// Every cell is written from parsed numbers and our own words, so no input can become a formula.
void write_csv(const Audit& audit, std::ostream& out) {
  out << "kind,prefix,max-length,as,class,reason,when-dropped,advice\r\n";
  for_each_finding(audit, [&](const Finding& finding) {
    out << fmt::format("{},{},{},{},{},{},{},\"{}\"\r\n", finding.kind, finding.prefix.to_string(),
                       finding.max_length == 0 ? "" : std::to_string(finding.max_length), finding.asn,
                       finding.verdict, finding.reason, finding.fate, finding.advice);
  });
}

}  // namespace pathseal::cli::audit
