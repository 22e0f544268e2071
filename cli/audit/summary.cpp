// The counts, for a terminal and as JSON.
#include <fmt/format.h>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {
namespace {

using bgp::Family;

constexpr std::size_t kOriginsShown = 10;

boost::json::object counts_as_json(const Summary& summary, std::optional<Family> family) {
  boost::json::object sections;
  for (const Section& section : summary.sections) {
    boost::json::object& members = sections[section.key].emplace_object();
    for (const auto& [name, counts] : section.rows)
      members[name] = family ? counts[*family] : counts.ipv4 + counts.ipv6;
  }
  return sections;
}

boost::json::object all_counts_as_json(const Summary& summary) {
  boost::json::object all = counts_as_json(summary, std::nullopt);
  for (const Family family : bgp::kFamilies) all[to_string(family)] = counts_as_json(summary, family);
  boost::json::array& origins = all["unreachable-by-origin"].emplace_array();
  for (const auto& [asn, count] : summary.origins)
    origins.push_back(boost::json::object{{"as", asn}, {"prefixes", count}});
  return all;
}

// The cells of one more column for each trust anchor. Row 0 is the heading.
class AnchorColumns {
 public:
  explicit AnchorColumns(const Audit& audit) {
    if (!audit.vrps->has_names() || audit.filter.trust_anchor) return;
    for (const std::string& name : audit.vrps->names())
      columns_.emplace_back(name, summarise(audit, audit.vrps->named(name)));
  }

  [[nodiscard]] std::string cells(std::size_t section, std::size_t row) const {
    std::string text;
    for (const auto& [name, summary] : columns_) {
      const auto& counts = summary.sections.at(section).rows.at(std::max<std::size_t>(row, 1) - 1).second;
      text += fmt::format("{:>{}}", row == 0 ? name : std::to_string(counts.ipv4 + counts.ipv6),
                          std::max<std::size_t>(name.size(), 7) + 2);
    }
    return text;
  }

 private:
  std::vector<std::pair<std::string, Summary>> columns_;
};

}  // namespace

Summary summarise(const Audit& audit, std::optional<Anchors> anchor) {
  const auto counts = [&](const Prefix& prefix, Asn origin, Anchors anchors) {
    return (!anchor || (anchors & *anchor) != 0) && audit.shows(prefix, origin, anchors);
  };
  Section announcements("announcements", "Announcements (prefix and origin)",
                        std::array{"valid", "not-found", "invalid"});
  Section left_out("left-out", "Paths counted apart", std::array{"as-set", "as-trans", "local"});
  Section prefixes("prefixes", "Prefixes", kCoverages);
  Section reasons("invalid-reasons", "Why announcements are invalid", kReasons);
  Section causes("invalid-causes", "Their likely cause", kCauses);
  Section fates("invalid-only-prefixes", "Invalid-only prefixes, once dropped", kFates);
  Section vrps("vrps", "VRPs", kHealths);
  Section lengths("max-lengths", "Their maxLength (RFC 9319)", std::array{"tight", "loose"});
  for (const auto& [route, anchors] : audit.left_out) {
    if (counts(route.prefix, route.path->origin, anchors))
      left_out.count(route.path->is_local ? 2 : static_cast<int>(!route.path->has_set), route.prefix);
  }
  std::map<Asn, std::size_t> unreachable;
  std::optional<Prefix> last;
  for (const Announcement& item : audit.announcements) {
    if (!counts(item.prefix, item.origin, item.anchors)) continue;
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
  for (const rtr::Vrp& vrp : audit.vrps->table().all()) {
    const auto [health, loose] = *verdict++;
    if (!counts(vrp.prefix, vrp.asn, audit.vrps->of(vrp))) continue;
    vrps.count(health, vrp.prefix);
    lengths.count(loose, vrp.prefix);
  }
  Summary summary{{announcements, left_out, prefixes, reasons, causes, fates, vrps, lengths},
                  {unreachable.begin(), unreachable.end()}};
  std::ranges::stable_sort(summary.origins, std::greater(), &std::pair<Asn, std::size_t>::second);
  return summary;
}

boost::json::object summary_as_json(const Audit& audit) {
  boost::json::object all = all_counts_as_json(summarise(audit, std::nullopt));
  boost::json::object& anchors = all["trust-anchors"].emplace_object();
  for (const std::string& name : audit.anchors_shown())
    anchors[name] = all_counts_as_json(summarise(audit, audit.vrps->named(name)));
  all["warnings"] = boost::json::array(audit.warnings.begin(), audit.warnings.end());
  return all;
}

void write_text(const Audit& audit, std::ostream& out) {
  const Summary summary = summarise(audit, std::nullopt);
  const AnchorColumns anchors(audit);
  out << audit.title << '\n';
  for (std::size_t number = 0; number < summary.sections.size(); ++number) {
    const Section& section = summary.sections[number];
    std::size_t row = 0;
    out << fmt::format("\n{:36}{:>10}{:>10}{:>10}{:>8}{}\n", section.heading, "IPv4", "IPv6", "Total",
                       "Share", anchors.cells(number, row));
    std::size_t total = 0;
    for (const auto& [name, counts] : section.rows) total += counts.ipv4 + counts.ipv6;
    for (const auto& [name, counts] : section.rows) {
      const std::size_t both = counts.ipv4 + counts.ipv6;
      out << fmt::format(
          "  {:34}{:10}{:10}{:10}{:7.1f}%{}\n", name, counts.ipv4, counts.ipv6, both,
          100.0 * static_cast<double>(both) / static_cast<double>(std::max<std::size_t>(total, 1)),
          anchors.cells(number, ++row));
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
