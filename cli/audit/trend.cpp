#include "cli/audit/trend.hpp"

#include <fmt/format.h>

#include <boost/json/serialize.hpp>

namespace pathseal::cli::audit {
namespace {

constexpr std::array<std::optional<bgp::Family>, 3> kBothAndEach{std::nullopt, bgp::Family::ipv4,
                                                                 bgp::Family::ipv6};

}  // namespace

void Trend::add(const std::string& date, const Audit& audit) {
  filter_ = audit.filter.to_string();
  counts_[""][dates_.size()] = summarise(audit, std::nullopt).sections;
  for (const std::string& name : audit.anchors_shown())
    counts_[name][dates_.size()] = summarise(audit, audit.vrps->named(name)).sections;
  for (const std::string& warning : audit.warnings) warnings_.push_back(fmt::format("{}: {}", date, warning));
  compare_vrps(date, audit);
  dates_.push_back(date);
}

void Trend::compare_vrps(const std::string& date, const Audit& audit) {
  const AnchoredVrps& vrps = *audit.vrps;
  const auto count = [&](Anchors anchors) {
    return static_cast<std::size_t>(std::ranges::count_if(vrps.table().all(), [&](const rtr::Vrp& vrp) {
      return (vrps.of(vrp) & anchors) != 0 && audit.shows(vrp.prefix, vrp.asn, vrps.of(vrp));
    }));
  };
  std::map<std::string, std::size_t> now{{"", count(~Anchors())}};
  if (vrps.has_names()) {
    for (const std::string& name : vrps.names()) now[name] = count(vrps.named(name));
  } else if (audit.filter.trust_anchor) {
    warnings_.push_back(date + ": its file names no trust anchors");
  }
  // Where a file names no trust anchors, only the totals can be compared.
  const bool by_name = last_vrps_.size() > 1 && (vrps.has_names() || vrps.names().empty());
  for (const auto& [name, before] : std::exchange(last_vrps_, now)) {
    const std::size_t after = now[name];
    if (name.empty() == by_name || after >= before || (before - after) * 100 < before * warning_fall_)
      continue;
    warnings_.push_back(fmt::format("{}: the VRPs{} fall from {} on {} to {}, by {}%", date,
                                    by_name ? " of trust anchor " + name : "", before, dates_.back(), after,
                                    (before - after) * 100 / before));
  }
}

std::string Trend::title() const {
  return fmt::format("{} audits, from {} to {}{}", dates_.size(), dates_.front(), dates_.back(), filter_);
}

Trend::Series Trend::series_of(const std::string& anchor, std::optional<bgp::Family> family,
                               std::size_t section) const {
  Series series;
  for (const auto& [date, sections] : counts_.at(anchor)) {
    const auto& rows = sections.at(section).rows;
    series.resize(rows.size(), {"", std::vector<std::size_t>(dates_.size())});
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const auto& [name, counts] = rows[row];
      series[row].first = name;
      series[row].second[date] = family ? counts[*family] : counts.ipv4 + counts.ipv6;
    }
  }
  return series;
}

boost::json::object Trend::as_json() const {
  const std::vector<Section>& sections = counts_.at("").at(0);
  boost::json::object all{{"dates", boost::json::array(dates_.begin(), dates_.end())},
                          {"warnings", boost::json::array(warnings_.begin(), warnings_.end())},
                          {"trust-anchors", boost::json::object()}};
  for (const auto& [anchor, dates] : counts_) {
    boost::json::object& both =
        anchor.empty() ? all : all["trust-anchors"].as_object()[anchor].emplace_object();
    for (const auto& family : kBothAndEach) {
      boost::json::object& scope = family ? both[to_string(*family)].emplace_object() : both;
      for (std::size_t section = 0; section < sections.size(); ++section) {
        boost::json::object& classes = scope[sections[section].key].emplace_object();
        for (const auto& [name, counts] : series_of(anchor, family, section))
          classes[name] = boost::json::array(counts.begin(), counts.end());
      }
    }
  }
  return all;
}

void Trend::write_json(std::ostream& out) const { out << boost::json::serialize(as_json()) << '\n'; }

void Trend::write_html(std::ostream& out) const {
  boost::json::object data = as_json();
  data["title"] = title();
  write_page(trend_template(), [&] { write_for_script(boost::json::serialize(data), out); }, out);
}

void Trend::write_csv(std::ostream& out) const {
  const std::vector<Section>& sections = counts_.at("").at(0);
  out << "date,trust-anchor,family,report,class,count\r\n";
  for (const auto& [anchor, dates] : counts_) {
    for (const auto& family : kBothAndEach) {
      for (std::size_t section = 0; section < sections.size(); ++section) {
        for (const auto& [name, counts] : series_of(anchor, family, section)) {
          for (std::size_t date = 0; date < dates_.size(); ++date)
            out << fmt::format("{},{},{},{},{},{}\r\n", dates_[date], anchor,
                               family ? to_string(*family) : "", sections[section].key, name, counts[date]);
        }
      }
    }
  }
}

void Trend::write_table(std::string_view heading, const Series& series, std::ostream& out) const {
  const auto width = [](const std::string& name) { return std::max<std::size_t>(name.size(), 7) + 2; };
  const std::size_t date_width = std::ranges::max(dates_, {}, &std::string::size).size();
  out << fmt::format("\n{}\n  {:{}}", heading, "Date", date_width);
  for (const auto& [name, counts] : series) out << fmt::format("{:>{}}", name, width(name));
  for (std::size_t date = 0; date < dates_.size(); ++date) {
    out << fmt::format("\n  {:{}}", dates_[date], date_width);
    for (const auto& [name, counts] : series) out << fmt::format("{:{}}", counts[date], width(name));
  }
  out << '\n';
}

void Trend::write_text(std::ostream& out) const {
  const std::vector<Section>& sections = counts_.at("").at(0);
  out << title() << '\n';
  for (std::size_t section = 0; section < sections.size(); ++section)
    write_table(sections[section].heading, series_of("", std::nullopt, section), out);
  const auto vrps = static_cast<std::size_t>(
      std::ranges::find(sections, std::string_view("vrps"), &Section::key) - sections.begin());
  for (const auto& [anchor, dates] : counts_) {
    if (anchor.empty() || (anchor == AnchoredVrps::kUnknown && counts_.size() == 2)) continue;
    Series series{{"VRPs", std::vector<std::size_t>(dates_.size())}};
    for (const auto& [name, counts] : series_of(anchor, std::nullopt, vrps))
      std::ranges::transform(counts, series[0].second, series[0].second.begin(), std::plus());
    for (auto& announcements : series_of(anchor, std::nullopt, 0)) {
      if (announcements.first != "not-found") series.push_back(std::move(announcements));
    }
    write_table(fmt::format("Trust anchor {}: its VRPs, and the announcements that they cover", anchor),
                series, out);
  }
  out << "\nFor every class of a trust anchor, use --trust-anchor, --csv or --html.\n";
  for (const std::string& warning : warnings_) out << "Warning: " << warning << '\n';
}

}  // namespace pathseal::cli::audit
