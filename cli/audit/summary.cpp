// The counts, for a terminal and as JSON.
#include <fmt/format.h>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {
namespace {

using bgp::Family;

constexpr std::size_t kOriginsShown = 10;

struct Section {
  const char* key;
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
  std::vector<Section> sections;
  /// With the number of their unreachable prefixes, the most first.
  std::vector<std::pair<Asn, std::size_t>> origins;
};

Summary summarise(const Audit& audit) {
  Section announcements("announcements", "Announcements (prefix and origin)",
                        std::array{"valid", "not-found", "invalid"});
  Section left_out("left-out", "Paths counted apart", std::array{"as-set", "as-trans"});
  Section prefixes("prefixes", "Prefixes", kCoverages);
  Section reasons("invalid-reasons", "Why announcements are invalid", kReasons);
  Section causes("invalid-causes", "Their likely cause", kCauses);
  Section fates("invalid-only-prefixes", "Invalid-only prefixes, once dropped", kFates);
  Section vrps("vrps", "VRPs", kHealths);
  Section lengths("max-lengths", "Their maxLength (RFC 9319)", std::array{"tight", "loose"});
  left_out.rows[0].second = audit.with_as_set;
  left_out.rows[1].second = audit.from_as_trans;
  std::map<Asn, std::size_t> unreachable;
  std::optional<Prefix> last;
  for (const Announcement& item : audit.announcements) {
    if (!audit.filter.passes(item.prefix, item.origin)) continue;
    announcements.count(item.state, item.prefix);
    if (item.state == bgp::OriginState::invalid) {
      reasons.count(item.reason, item.prefix);
      causes.count(item.cause, item.prefix);
    }
    if (item.coverage == Coverage::invalid_only && item.fate == Fate::unreachable) ++unreachable[item.origin];
    if (std::exchange(last, item.prefix) == item.prefix) continue;
    prefixes.count(item.coverage, item.prefix);
    if (item.coverage == Coverage::invalid_only) fates.count(item.fate, item.prefix);
  }
  auto verdict = audit.verdicts.begin();
  for (const rtr::Vrp& vrp : audit.vrps->all()) {
    const auto [health, loose] = *verdict++;
    if (!audit.filter.passes(vrp.prefix, vrp.asn)) continue;
    vrps.count(health, vrp.prefix);
    lengths.count(loose, vrp.prefix);
  }
  Summary summary{{announcements, left_out, prefixes, reasons, causes, fates, vrps, lengths},
                  {unreachable.begin(), unreachable.end()}};
  std::ranges::stable_sort(summary.origins, std::greater(), &std::pair<Asn, std::size_t>::second);
  return summary;
}

boost::json::object counts_as_json(const Summary& summary, std::optional<Family> family) {
  boost::json::object sections;
  for (const Section& section : summary.sections) {
    boost::json::object& members = sections[section.key].emplace_object();
    for (const auto& [name, counts] : section.rows)
      members[name] = family ? counts[*family] : counts.ipv4 + counts.ipv6;
  }
  return sections;
}

}  // namespace

boost::json::object summary_as_json(const Audit& audit) {
  const Summary summary = summarise(audit);
  boost::json::object all = counts_as_json(summary, std::nullopt);
  for (const Family family : bgp::kFamilies) all[to_string(family)] = counts_as_json(summary, family);
  boost::json::array& origins = all["unreachable-by-origin"].emplace_array();
  for (const auto& [asn, count] : summary.origins)
    origins.push_back(boost::json::object{{"as", asn}, {"prefixes", count}});
  all["warnings"] = boost::json::array(audit.warnings.begin(), audit.warnings.end());
  return all;
}

void write_text(const Audit& audit, std::ostream& out) {
  const Summary summary = summarise(audit);
  out << audit.title << '\n';
  for (const Section& section : summary.sections) {
    out << fmt::format("\n{:36}{:>10}{:>10}{:>10}\n", section.heading, "IPv4", "IPv6", "Total");
    std::size_t total = 0;
    for (const auto& [name, counts] : section.rows) total += counts.ipv4 + counts.ipv6;
    for (const auto& [name, counts] : section.rows) {
      const std::size_t both = counts.ipv4 + counts.ipv6;
      out << fmt::format(
          "  {:34}{:10}{:10}{:10}{:7.1f}%\n", name, counts.ipv4, counts.ipv6, both,
          100.0 * static_cast<double>(both) / static_cast<double>(std::max<std::size_t>(total, 1)));
    }
  }
  if (!summary.origins.empty()) out << "\nOrigins with the most unreachable prefixes\n";
  for (const auto& [asn, count] :
       std::span(summary.origins).first(std::min(summary.origins.size(), kOriginsShown)))
    out << fmt::format("  AS{:<32}{:10}\n", asn, count);
  if (!audit.filter.asn && !audit.filter.within) {
    out << "\nFor each finding and its fix, use --as, --prefix, --csv or --html.\n";
    return;
  }
  out << '\n';
  for_each_finding(audit, [&](const Finding& finding) {
    out << fmt::format("{} {}{} AS{}: {}{}{}. {}\n", finding.kind, finding.prefix.to_string(),
                       finding.max_length == 0 ? "" : fmt::format("-{}", finding.max_length), finding.asn,
                       finding.verdict, *finding.fate == '\0' ? "" : ", ", finding.fate, finding.advice);
  });
}

}  // namespace pathseal::cli::audit
