// The router's answers to queries.
#include "bgpd/routing/router.hpp"

namespace pathseal::daemon {
namespace {

constexpr PrefixId kEntriesPerListing = 32768;

std::string describe(const rtr::AspaVerdict& verdict) {
  if (verdict.state != bgp::AspaState::invalid) return {};
  if (verdict.customer == 0) return "the path is empty, has an AS_SET, or does not start with the neighbor";
  return fmt::format("AS{} is not a provider of AS{}", verdict.not_provider, verdict.customer);
}

bool attributes_match(const bgp::AttributesView& attributes, const RouteFilter& filter) {
  return (!filter.origin_as || attributes.as_path().origin() == filter.origin_as) &&
         (!filter.community || filter.community->matches(attributes)) &&
         (!filter.path || filter.path->matches(attributes.as_path()));
}

bgp::AttributesId shown_attributes(const bgp::Path& path, RouteView view) {
  return view == RouteView::received || path.accepted == bgp::kNoAttributes ? path.received : path.accepted;
}

}  // namespace

bool Router::matches(const bgp::Path& path, const RouteFilter& filter) const {
  const Source& source = table_.source(path);
  const auto allows = [](const auto& wanted, const auto actual) { return !wanted || *wanted == actual; };
  return source.state != Source::State::dead && allows(filter.family, source.family) &&
         allows(filter.origin, path.validation.origin) && allows(filter.aspa, path.validation.aspa) &&
         allows(filter.bgpsec, path.validation.bgpsec) &&
         allows(filter.accepted, path.accepted != bgp::kNoAttributes) && (path.best || !filter.best_only) &&
         (filter.view == RouteView::advertised ||
          (allows(filter.neighbor, std::string_view(source.neighbor->name)) &&
           attributes_match(table_.attributes().view(shown_attributes(path, filter.view)), filter)));
}

const AdjRibOut* Router::rib_out_of(const std::optional<ScopedAddress>& address) const {
  const auto found = address ? neighbors_.find(*address) : neighbors_.end();
  return found != neighbors_.end() && found->second->session ? found->second->session->rib_out : nullptr;
}

std::optional<PrefixId> Router::list_prefixes(const RouteFilter& filter, PrefixId cursor,
                                              std::vector<Prefix>& prefixes) const {
  const bgp::Rib& rib = table_.rib();
  const AdjRibOut* recipient = rib_out_of(ScopedAddress::parse(filter.neighbor.value_or("")));
  const auto is_listed = [&](PrefixId id) {
    if (filter.within && !filter.within->contains(rib[id].prefix())) return false;
    if (filter.kernel_refused && fib_.refusal(id).empty()) return false;
    if (filter.view == RouteView::advertised)
      return recipient != nullptr && recipient->advertised.contains(id);
    return std::ranges::any_of(rib[id].paths(), [&](const bgp::Path& path) { return matches(path, filter); });
  };
  for (const PrefixId end = std::min(rib.id_limit(), cursor + kEntriesPerListing); cursor < end; ++cursor) {
    if (is_listed(cursor)) prefixes.push_back(rib[cursor].prefix());
  }
  return cursor < rib.id_limit() ? std::optional(cursor) : std::nullopt;
}

RouteReport Router::report_path(const Prefix& prefix, const bgp::Path& path, RouteView view,
                                bool with_reasons) const {
  const Source& source = table_.source(path);
  RouteReport report;
  report.prefix = prefix;
  report.neighbor = source.neighbor->name;
  report.path_id = source.sender.kind == bgp::SourceKind::local ? 0 : path.path_id;
  report.accepted = path.accepted != bgp::kNoAttributes;
  report.attributes.assign(table_.attributes().view(shown_attributes(path, view)));
  report.validation = path.validation;
  // The next hops of rejected paths are not tracked.
  if (!report.accepted) report.validation.next_hop = importer_.reach(source, report.attributes);
  report.best = path.best;
  report.stale = source.state == Source::State::stale;
  if (!with_reasons) return report;
  if (const auto id = path.best && fib_.refused_count() != 0 ? table_.rib().find(prefix) : std::nullopt)
    report.kernel_refusal = fib_.refusal(*id);
  if (!report.accepted || path.validation.aspa == bgp::AspaState::invalid) {
    const Screening screening = importer_.screen(source, path.received);
    if (!report.accepted)
      report.why_rejected =
          importer_.evaluate(source, prefix, screening, path.validation.bgpsec).why_rejected();
    report.aspa_fault = describe(screening.aspa);
  }
  if (path.validation.bgpsec == bgp::BgpsecState::not_valid) {
    const Signatures& signatures = *table_.signatures(path);
    report.bgpsec_fault = bgpsec::describe(signatures.verdict, signatures.value);
  }
  return report;
}

// Nothing is stored of what was sent, so it is worked out again.
void Router::report_advertised(PrefixId id, const RouteFilter& filter,
                               std::vector<RouteReport>& reports) const {
  const AdjRibOut* recipient = rib_out_of(ScopedAddress::parse(filter.neighbor.value_or("")));
  if (recipient == nullptr || !recipient->advertised.contains(id)) return;
  for (Outgoing& route : rules_.outgoing(recipient->group->settings, id, recipient->neighbor.get())) {
    if (!matches(*route.path, filter) || !attributes_match(route.attributes, filter)) continue;
    reports.push_back(report_path(table_.rib()[id].prefix(), *route.path, filter.view));
    reports.back().attributes = std::move(route.attributes);
  }
}

void Router::report_routes(const Prefix& prefix, const RouteFilter& filter,
                           std::vector<RouteReport>& reports) const {
  const auto id = table_.rib().find(prefix);
  if (!id || (filter.kernel_refused && fib_.refusal(*id).empty())) return;
  if (filter.view == RouteView::advertised) return report_advertised(*id, filter, reports);
  const auto paths = table_.rib()[*id].paths();
  const std::vector<bgp::Step> lost_at = table_.steps_lost_at(*id);
  const auto first = static_cast<std::ptrdiff_t>(reports.size());
  for (std::size_t i = 0; i < paths.size(); ++i) {
    if (matches(paths[i], filter))
      reports.emplace_back(report_path(prefix, paths[i], filter.view, filter.with_reasons)).lost_at =
          lost_at[i];
  }
  std::ranges::sort(reports.begin() + first, reports.end(), {}, rank_of);
}

void Router::publish_changes(const Changes& changes) {
  if (!events_->has_route_subscribers()) return;
  changes.best.for_each([&](PrefixId id) {
    const bgp::Entry& entry = table_.rib()[id];
    events_->publish_route(entry.prefix(), [&]() -> std::optional<RouteReport> {
      if (entry.best() == nullptr) return std::nullopt;
      return report_path(entry.prefix(), *entry.best(), RouteView::imported);
    });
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
      advertised = session->rib_out->count_advertised(table_);
      report.unsent_bytes = session->rib_out->unsent_bytes;
    }
    for (const Family family : kFamilies) {
      const FamilyState& state = neighbor->families[family];
      const std::size_t current = state.current ? table_.source(*state.current).paths : 0;
      report.families[family] = {state.received,     state.accepted,   state.received - current,
                                 advertised[family], state.end_of_rib, state.states};
    }
  }
  return reports;
}

RoutingReport Router::report() const {
  RoutingReport report;
  report.prefixes = table_.prefix_count();
  report.attribute_sets = table_.attributes().size();
  report.revalidations = revalidations_;
  report.busy = busy() || !fib_.idle();
  report.kernel_routes = fib_.size();
  report.kernel_routes_refused = fib_.refused_count();
  report.defense = defense_.counters();
  if (install_hold_ != bgp::kNever) report.holding = "installing the table after a restart";
  if (any(deferring_)) report.holding = "relearning the table after a restart";
  if (rpki_hold_ != bgp::kNever) report.holding = "waiting for RPKI data";
  report.verifier = verification_.verifier().name();
  report.table_memory = verification_.verifier().table_memory();
  report.verified = verification_.counters();
  report.routes_signed = exporter_.routes_signed();
  report.signing_key = exporter_.signing_key();
  report.signing_key_warning = signing_key_warning_;
  return report;
}

}  // namespace pathseal::daemon
