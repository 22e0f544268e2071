// What the VRPs allow each origin, for routers without RTR.
#include <fmt/format.h>

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {
namespace {

/// The longest length for each prefix.
using Allowed = std::map<Prefix, unsigned>;

void write_cisco(const std::string& name, bool ipv4, const Allowed& allowed, std::ostream& out) {
  const char* start = ipv4 ? "ip" : "ipv6";
  out << fmt::format("no {} prefix-list {}\n", start, name);
  for (const auto& [prefix, longest] : allowed)
    out << fmt::format("{} prefix-list {} permit {}{}\n", start, name, prefix.to_string(),
                       longest == prefix.length() ? "" : fmt::format(" le {}", longest));
  // A list that does not exist would permit everything.
  if (allowed.empty())
    out << fmt::format("{} prefix-list {} deny {}\n", start, name, ipv4 ? "0.0.0.0/0 le 32" : "::/0 le 128");
}

void write_junos(const std::string& name, const Allowed& allowed, std::ostream& out) {
  out << fmt::format("policy-options {{\n  replace:\n  route-filter-list {} {{\n", name);
  for (const auto& [prefix, longest] : allowed)
    out << fmt::format("    {} {};\n", prefix.to_string(),
                       longest == prefix.length() ? "exact" : fmt::format("upto /{}", longest));
  out << "  }\n}\n";
}

void write_bird(const std::string& name, const Allowed& allowed, std::ostream& out) {
  out << fmt::format("define {} = [", name);
  const char* separator = "";
  for (const auto& [prefix, longest] : allowed)
    out << fmt::format("{}\n  {}{{{},{}}}", std::exchange(separator, ","), prefix.to_string(),
                       prefix.length(), longest);
  out << "\n];\n";
}

}  // namespace

void write_prefix_lists(const rtr::VrpTable& vrps, const Filter& filter, Syntax syntax, std::ostream& out) {
  std::map<Asn, bgp::PerFamily<Allowed>> lists;
  if (filter.asn) lists[*filter.asn];
  for (const rtr::Vrp& vrp : vrps.all()) {
    if (vrp.asn == 0 || !filter.passes(vrp.prefix, vrp.asn)) continue;
    unsigned& longest = lists[vrp.asn][vrp.prefix.family()][vrp.prefix];
    longest = std::max<unsigned>(longest, vrp.max_length);
  }
  for (const auto& [asn, families] : lists) {
    for (const bgp::Family family : bgp::kFamilies) {
      if (filter.family.value_or(family) != family || (families[family].empty() && !filter.asn)) continue;
      const std::string name = fmt::format("ROA_AS{}_V{}", asn, family == bgp::Family::ipv4 ? 4 : 6);
      if (syntax == Syntax::cisco) write_cisco(name, family == bgp::Family::ipv4, families[family], out);
      if (syntax == Syntax::junos) write_junos(name, families[family], out);
      if (syntax == Syntax::bird) write_bird(name, families[family], out);
    }
  }
}

}  // namespace pathseal::cli::audit
