// The router's answers to queries.
#include "bgpd/engine/router.hpp"

namespace pathseal::daemon {
namespace {

constexpr PrefixId kEntriesPerListing = 32768;

std::string describe(const rtr::AspaVerdict& verdict) {
  if (verdict.state != bgp::AspaState::invalid) return {};
  if (verdict.customer == 0) return "the path is empty, has an AS_SET, or does not start with the neighbor";
  return fmt::format("AS{} is not a provider of AS{}", verdict.not_provider, verdict.customer);
}

}  // namespace

bool Router::matches(const bgp::Path& path, const RouteFilter& filter) const {
  const Source& source = table_.source(path);
  const auto allows = [](const auto& wanted, const auto actual) { return !wanted || *wanted == actual; };
  return source.state != Source::State::dead && allows(filter.family, source.family) &&
         allows(filter.neighbor, std::string_view(source.neighbor->name)) &&
         allows(filter.origin, path.validation.origin) && allows(filter.aspa, path.validation.aspa) &&
         allows(filter.bgpsec, path.validation.bgpsec) &&
         allows(filter.accepted, path.accepted != bgp::kNoAttributes) && (path.best || !filter.best_only);
}

std::optional<PrefixId> Router::list_prefixes(const RouteFilter& filter, PrefixId cursor,
                                              std::vector<Prefix>& prefixes) const {
  const bgp::Rib& rib = table_.rib();
  for (const PrefixId end = std::min(rib.id_limit(), cursor + kEntriesPerListing); cursor < end; ++cursor) {
    if (std::ranges::any_of(rib[cursor].paths(),
                            [&](const bgp::Path& path) { return matches(path, filter); })) {
      prefixes.push_back(rib[cursor].prefix());
    }
  }
  return cursor < rib.id_limit() ? std::optional(cursor) : std::nullopt;
}

void Router::report_routes(const Prefix& prefix, const RouteFilter& filter,
                           std::vector<RouteReport>& reports) const {
  const auto id = table_.rib().find(prefix);
  if (!id) return;
  const auto paths = table_.rib()[*id].paths();
  std::vector<bgp::Candidate> candidates;
  table_.list_candidates(*id, candidates);
  bgp::decide(candidates);
  std::vector<bgp::Step> lost_at(paths.size());
  for (const bgp::Candidate& candidate : candidates) lost_at[candidate.tag] = candidate.lost_at;

  const auto first = static_cast<std::ptrdiff_t>(reports.size());
  for (std::size_t i = 0; i < paths.size(); ++i) {
    const bgp::Path& path = paths[i];
    if (!matches(path, filter)) continue;
    const Source& source = table_.source(path);
    RouteReport& report = reports.emplace_back();
    report.prefix = prefix;
    report.neighbor = source.neighbor->name;
    report.path_id = path.path_id;
    report.accepted = path.accepted != bgp::kNoAttributes;
    report.attributes.assign(table_.attributes().view(report.accepted ? path.accepted : path.received));
    report.validation = path.validation;
    report.best = path.best;
    report.stale = source.state == Source::State::stale;
    report.lost_at = lost_at[i];
    if (!report.accepted || path.validation.aspa == bgp::AspaState::invalid) {
      const Screening screening = importer_.screen(source, path.received);
      if (!report.accepted)
        report.why_rejected =
            importer_.judge(source, prefix, screening, path.validation.bgpsec).why_rejected();
      report.aspa_fault = describe(screening.aspa);
    }
    if (path.validation.bgpsec == bgp::BgpsecState::not_valid) {
      const Signatures& signatures = *table_.signatures(path);
      report.bgpsec_fault = bgpsec::describe(signatures.verdict, signatures.value);
    }
  }
  std::ranges::sort(reports.begin() + first, reports.end(), {}, [](const RouteReport& report) {
    return std::tuple(!report.best, !report.accepted, std::string_view(report.neighbor), report.path_id);
  });
}

std::map<ScopedAddress, NeighborReport> Router::report_neighbors() const {
  std::map<ScopedAddress, NeighborReport> reports;
  for (const auto& [address, neighbor] : neighbors_) {
    NeighborReport& report = reports[address];
    report.counters = neighbor->counters;
    report.draining = neighbor->draining;
    PerFamily<std::size_t> advertised;
    if (const auto& session = neighbor->session) {
      advertised = Exporter::count_advertised(*session, table_);
      report.unsent_bytes = session->outbound->unsent_bytes;
    }
    for (const Family family : kFamilies) {
      const FamilyState& state = neighbor->families[family];
      const std::size_t current = state.current ? table_.source(*state.current).paths : 0;
      report.families[family] = {state.received, state.accepted, state.received - current, advertised[family],
                                 state.end_of_rib};
    }
  }
  return reports;
}

EngineReport Router::report() const {
  EngineReport report;
  report.prefixes = table_.prefix_count();
  report.attribute_sets = table_.attributes().size();
  report.revalidations = revalidations_;
  report.busy = busy();
  if (restart_hold_ != bgp::kNever) report.holding = "relearning the table after a restart";
  if (rpki_hold_ != bgp::kNever) report.holding = "waiting for RPKI data";
  report.verifier = verification_.verifier().name();
  report.table_memory = verification_.verifier().table_memory();
  report.verified = verification_.counters();
  report.routes_signed = exporter_.routes_signed();
  report.signing_key = exporter_.signing_key();
  return report;
}

}  // namespace pathseal::daemon
