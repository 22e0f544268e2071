#include "bgpd/routing/inspect/show.hpp"

#include "bgpd/routing/inspect/explain.hpp"

namespace pathseal::daemon {
namespace {

constexpr PrefixId kEntriesPerListing = 32768;
constexpr std::size_t kPathsPerPage = 2048;

std::string describe(const rtr::AspaVerdict& verdict) {
  if (verdict.state != bgp::AspaState::invalid) return {};
  if (verdict.customer == 0) return "the path is empty, has an AS_SET, or does not start with the neighbor";
  return fmt::format("AS{} is not a provider of AS{}", verdict.not_provider, verdict.customer);
}

bool passes_through(const bgp::AsPath& path, Asn wanted) {
  bool found = false;
  path.for_each_number([&](bgp::SegmentType, Asn asn) { found = found || asn == wanted; });
  return found;
}

bool has_next_hop_in(const bgp::AttributesView& attributes, const Prefix& range) {
  const auto hop = attributes.next_hop();
  return hop && (range.contains(Prefix::host(hop->global)) ||
                 (hop->link_local && range.contains(Prefix::host(*hop->link_local))));
}

// An empty path starts in our own AS.
bool attributes_match(const bgp::AttributesView& attributes, const RouteFilter& filter, Asn own_as) {
  const bgp::AsPath path = attributes.as_path();
  const auto is_ours = [&](Asn asn) { return asn == own_as && path.without_confederation().empty(); };
  return (!filter.via_as || passes_through(path, *filter.via_as) || is_ours(*filter.via_as)) &&
         (!filter.next_hop || has_next_hop_in(attributes, *filter.next_hop)) &&
         (!filter.origin_as || path.origin() == filter.origin_as || is_ours(*filter.origin_as)) &&
         (!filter.community || filter.community->matches(attributes)) &&
         (!filter.path || filter.path->matches(path));
}

// The tags of a rejected path are not stored, so import runs again. The result lasts until it next does.
bgp::AttributesView shown_attributes(const RoutingInstance& instance, const Prefix& prefix,
                                     const bgp::Path& path, RouteView view) {
  const bgp::AttributeStore& store = instance.table.attributes();
  if (view == RouteView::received) return store.view(path.received);
  if (path.accepted != bgp::kNoAttributes) return store.view(path.accepted);
  const bool may_be_tagged = instance.table.source(path).neighbor->config->import_policy.has_actions();
  return (may_be_tagged ? instance.importer.evaluate_again(prefix, path).tagged : std::nullopt)
      .value_or(store.view(path.received));
}

// Holds paths against a filter. It remembers its answers, so it must not outlast a change to the table.
class PathMatcher {
 public:
  PathMatcher(const RoutingInstance& instance, const RouteFilter& filter)
      : instance_(&instance), filter_(&filter) {}

  bool matches(const Prefix& prefix, const bgp::Path& path) {
    const RouteFilter& filter = *filter_;
    const Source& source = instance_->table.source(path);
    const auto allows = [](const auto& wanted, const auto actual) { return !wanted || *wanted == actual; };
    return source.state != Source::State::dead && allows(filter.family, source.family) &&
           allows(filter.origin, path.validation.origin) && allows(filter.aspa, path.validation.aspa) &&
           allows(filter.bgpsec, path.validation.bgpsec) &&
           allows(filter.accepted, path.accepted != bgp::kNoAttributes) && (path.best || !filter.best_only) &&
           (filter.is_of_export() || allows(filter.neighbor, std::string_view(source.neighbor->name))) &&
           (filter.view == RouteView::advertised || !filter.tests_attributes() ||
            has_attributes(prefix, path, source));
  }

 private:
  bool has_attributes(const Prefix& prefix, const bgp::Path& path, const Source& source) {
    const bool is_as_received = filter_->view == RouteView::received || path.accepted == bgp::kNoAttributes;
    // Running import again is slow, and only a community can tell a tagged path from what was received.
    if (is_as_received && filter_->view != RouteView::received && filter_->community && tags_rejects(source))
      return attributes_match(shown_attributes(*instance_, prefix, path, filter_->view), *filter_,
                              instance_->config.public_as());
    const bgp::AttributesId id = is_as_received ? path.received : path.accepted;
    auto& [known, answer] = answers_.at(id % answers_.size());
    if (std::exchange(known, id) != id)
      answer =
          attributes_match(instance_->table.attributes().view(id), *filter_, instance_->config.public_as());
    return answer;
  }

  bool tags_rejects(const Source& source) {
    const auto [slot, is_new] = tagging_.try_emplace(source.neighbor.get());
    if (!is_new) return slot->second;
    return slot->second =
               std::ranges::any_of(source.neighbor->config->import_policy.links(), [](const auto& link) {
                 return link.step.statement->actions && link.step.statement->then == bgp::Disposition::reject;
               });
  }

  const RoutingInstance* instance_;
  const RouteFilter* filter_;
  /// Prefixes that came in one UPDATE have neighboring IDs, so a few places are enough.
  std::array<std::pair<bgp::AttributesId, bool>, 64> answers_{};
  std::map<const Neighbor*, bool> tagging_;
};

// Nothing is stored of what was sent, so it is worked out again.
void report_advertised(RoutingInstance& instance, PrefixId id, const RouteFilter& filter,
                       std::vector<RouteReport>& reports) {
  const AdjRibOut* recipient = rib_out_of(instance, ScopedAddress::of_neighbor(filter.neighbor.value_or("")));
  if (recipient == nullptr || !instance.exporter.holds(*recipient, id)) return;
  const Prefix prefix = instance.table.rib()[id].prefix();
  for (Outgoing& route : instance.export_rules.outgoing(recipient->settings, id, recipient->neighbor.get())) {
    if (!PathMatcher(instance, filter).matches(prefix, *route.path) ||
        !attributes_match(route.attributes, filter, instance.config.public_as()))
      continue;
    reports.push_back(report_path(instance, prefix, *route.path, filter.view));
    reports.back().attributes = std::move(route.attributes);
  }
}

// Null unless the prefix has a best path of another neighbor's, and the recipient has no route to it.
const bgp::Path* find_withheld(const RoutingInstance& instance, PrefixId id, const AdjRibOut* recipient,
                               PathMatcher& matcher) {
  const bgp::Entry& entry = instance.table.rib()[id];
  if (recipient == nullptr || instance.exporter.holds(*recipient, id)) return nullptr;
  const bgp::Path* best = entry.best();
  if (best == nullptr) return nullptr;
  const Source& source = instance.table.source(*best);
  const bool is_withheld =
      recipient->settings.families[source.family] && source.neighbor != recipient->neighbor;
  return is_withheld && matcher.matches(entry.prefix(), *best) ? best : nullptr;
}

void report_withheld(RoutingInstance& instance, PrefixId id, const RouteFilter& filter,
                     std::vector<RouteReport>& reports) {
  const AdjRibOut* recipient = rib_out_of(instance, ScopedAddress::of_neighbor(filter.neighbor.value_or("")));
  PathMatcher matcher(instance, filter);
  const bgp::Path* path = find_withheld(instance, id, recipient, matcher);
  if (path == nullptr) return;
  reports.push_back(
      report_path(instance, instance.table.rib()[id].prefix(), *path, filter.view, filter.with_reasons));
  if (filter.with_reasons) reports.back().why_not_sent = explain_withholding(instance, id, *path, *recipient);
}

void report_prefix(RoutingInstance& instance, const Prefix& prefix, const RouteFilter& filter,
                   std::vector<RouteReport>& reports) {
  const auto id = instance.table.rib().find(prefix);
  if (!id || (filter.kernel_refused && instance.fib.refusal(*id).empty())) return;
  if (filter.view == RouteView::advertised) return report_advertised(instance, *id, filter, reports);
  if (filter.view == RouteView::not_advertised) return report_withheld(instance, *id, filter, reports);
  const auto paths = instance.table.rib()[*id].paths();
  const std::vector<bgp::Step> lost_at = instance.table.steps_lost_at(*id);
  const auto first = static_cast<std::ptrdiff_t>(reports.size());
  PathMatcher matcher(instance, filter);
  for (std::size_t i = 0; i < paths.size(); ++i) {
    if (matcher.matches(prefix, paths[i]))
      reports.emplace_back(report_path(instance, prefix, paths[i], filter.view, filter.with_reasons))
          .lost_at = lost_at[i];
  }
  std::ranges::sort(reports.begin() + first, reports.end(), {}, rank_of);
}

}  // namespace

const AdjRibOut* rib_out_of(const RoutingInstance& instance, const std::optional<ScopedAddress>& address) {
  const auto found = address ? instance.neighbors.all().find(*address) : instance.neighbors.all().end();
  return found != instance.neighbors.all().end() && found->second->session ? found->second->session->rib_out
                                                                           : nullptr;
}

message::PrefixPage list_prefixes(const RoutingInstance& instance, const RouteFilter& filter,
                                  PrefixId cursor) {
  std::vector<Prefix> prefixes;
  const bgp::Rib& rib = instance.table.rib();
  const AdjRibOut* recipient = rib_out_of(instance, ScopedAddress::of_neighbor(filter.neighbor.value_or("")));
  PathMatcher matcher(instance, filter);
  const auto is_listed = [&](PrefixId id) {
    const Prefix prefix = rib[id].prefix();
    if ((filter.after && prefix <= *filter.after) || (filter.before && prefix >= *filter.before))
      return false;
    if (filter.within && !filter.within->contains(prefix)) return false;
    if (filter.kernel_refused && instance.fib.refusal(id).empty()) return false;
    if (filter.view == RouteView::advertised)
      return recipient != nullptr && instance.exporter.holds(*recipient, id);
    if (filter.view == RouteView::not_advertised)
      return find_withheld(instance, id, recipient, matcher) != nullptr;
    return std::ranges::any_of(rib[id].paths(),
                               [&](const bgp::Path& path) { return matcher.matches(prefix, path); });
  };
  for (const PrefixId end = std::min(rib.id_limit(), cursor + kEntriesPerListing); cursor < end; ++cursor) {
    if (is_listed(cursor)) prefixes.push_back(rib[cursor].prefix());
  }
  return {std::move(prefixes), cursor < rib.id_limit() ? std::optional(cursor) : std::nullopt};
}

message::RoutePage report_routes(RoutingInstance& instance, std::span<const Prefix> prefixes,
                                 const RouteFilter& filter) {
  message::RoutePage page;
  while (page.prefixes_done < std::min(prefixes.size(), kPathsPerPage) && page.routes.size() < kPathsPerPage)
    report_prefix(instance, prefixes[page.prefixes_done++], filter, page.routes);
  return page;
}

Prefix look_up(RoutingInstance& instance, const Address& address, const RouteFilter& filter) {
  std::optional<Prefix> unused;
  for (unsigned length = address_bits(address.family()) + 1U; length-- > 0;) {
    std::vector<RouteReport> reports;
    report_prefix(instance, {address, length}, filter, reports);
    if (!reports.empty() && reports[0].accepted) return reports[0].prefix;
    if (!reports.empty() && !unused) unused = reports[0].prefix;
  }
  return unused.value_or(Prefix::host(address));
}

RouteReport report_path(const RoutingInstance& instance, const Prefix& prefix, const bgp::Path& path,
                        RouteView view, bool with_reasons) {
  const Source& source = instance.table.source(path);
  RouteReport report;
  report.prefix = prefix;
  report.neighbor = source.neighbor->name;
  report.path_id = source.sender.kind == bgp::SourceKind::local ? 0 : path.path_id;
  report.accepted = path.accepted != bgp::kNoAttributes;
  report.attributes.assign(shown_attributes(instance, prefix, path, view));
  report.validation = path.validation;
  // The next hops of rejected paths are not tracked.
  if (!report.accepted) report.validation.next_hop = instance.importer.reach(source, report.attributes);
  report.best = path.best;
  report.received_at = instance.table.received_at(path);
  report.stale = source.state == Source::State::stale;
  report.long_lived_stale = report.accepted && instance.table.is_long_lived_stale(path);
  if (!with_reasons) return report;
  if (LocalRoutes::is_announced(source, path))
    report.owner = instance.announcements.in_use(prefix).owner.to_string();
  if (const auto id =
          path.best && instance.fib.refused_count() != 0 ? instance.table.rib().find(prefix) : std::nullopt)
    report.kernel_refusal = instance.fib.refusal(*id);
  if (!report.accepted || path.validation.aspa == bgp::AspaState::invalid) {
    const Screening screening = instance.importer.screen(source, path.received);
    if (!report.accepted)
      report.why_rejected =
          instance.importer.evaluate(source, {prefix, path.path_id}, screening, path.validation.bgpsec)
              .why_rejected();
    report.aspa_fault = describe(screening.aspa);
  }
  if (path.validation.bgpsec == bgp::BgpsecState::not_valid) {
    const Signatures& signatures = *instance.table.signatures(path);
    report.bgpsec_fault = bgpsec::describe(signatures.verdict, signatures.value);
  }
  return report;
}

void RouteEvents::routes_changed(const Changes& changes) {
  const RoutingInstance& instance = *instance_;
  if (!instance.events->has_route_subscribers()) return;
  changes.best.for_each([&](PrefixId id) {
    const bgp::Entry& entry = instance.table.rib()[id];
    instance.events->publish_route(entry.prefix(), [&]() -> std::optional<RouteReport> {
      if (entry.best() == nullptr) return std::nullopt;
      return report_path(instance, entry.prefix(), *entry.best(), RouteView::imported);
    });
  });
}

std::map<ScopedAddress, NeighborReport> report_neighbors(const RoutingInstance& instance) {
  std::map<ScopedAddress, NeighborReport> reports;
  for (const auto& [address, neighbor] : instance.neighbors.all()) {
    NeighborReport& report = reports[address];
    report.counters = neighbor->counters;
    report.draining = neighbor->draining;
    if (neighbor->flaps) {
      report.damped = neighbor->flaps->damped();
      report.flapping = neighbor->flaps->size();
    }
    PerFamily<std::size_t> advertised;
    if (const auto& session = neighbor->session) {
      advertised = session->rib_out->advertised;
      report.unsent_bytes = session->rib_out->unsent_bytes;
    }
    for (const Family family : kFamilies) {
      const FamilyState& state = neighbor->families[family];
      const std::size_t current = state.current ? instance.table.source(*state.current).paths : 0;
      report.families[family] = {state.received,         state.accepted,   state.received - current,
                                 advertised[family],     state.end_of_rib, state.states,
                                 state.long_lived_until, state.best};
      report.flowspec[family] = neighbor->flowspec[family].counts;
    }
  }
  return reports;
}

FlapList list_damped(const RoutingInstance& instance, const FlapFilter& filter, Time now) {
  constexpr std::size_t kMostListed = 10'000;
  FlapList list;
  for (const auto& [address, neighbor] : instance.neighbors.all()) {
    if (!neighbor->flaps || (filter.neighbor && address != *filter.neighbor)) continue;
    const std::size_t first = list.flaps.size();
    neighbor->flaps->list_damped(filter.within, kMostListed, now, list);
    for (FlapReport& report : std::span(list.flaps).subspan(first)) report.neighbor = neighbor->name;
  }
  return list;
}

RoutingReport report_totals(const RoutingInstance& instance) {
  RoutingReport report;
  report.prefixes = instance.table.prefix_count();
  report.announcements = instance.announcements.size();
  report.flowspec_rules = instance.flows.size();
  report.attribute_sets = instance.table.attributes().size();
  report.update_groups = instance.exporter.update_groups();
  report.import_policy_runs = instance.importer.cache().runs();
  report.export_policy_runs = instance.export_rules.policy_runs();
  report.revalidations = instance.revalidation.count();
  report.busy = instance.is_converging() || !instance.fib.idle();
  report.kernel_routes = instance.fib.size();
  report.kernel_routes_refused = instance.fib.refused_count();
  report.defense = instance.defense.counters();
  report.holding = instance.deferral.reason();
  report.verifier = instance.verification.verifier().name();
  report.table_memory = instance.verification.verifier().table_memory();
  report.verified = instance.verification.counters();
  report.signing = instance.exporter.signing_counters();
  report.signing_key = instance.exporter.signing_key();
  report.signing_key_warning = instance.signing_key_warning;
  return report;
}

}  // namespace pathseal::daemon
