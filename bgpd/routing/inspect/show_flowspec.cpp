// As with routes, no reason is stored: import, validation and export run again.
#include "bgpd/routing/inspect/show_flowspec.hpp"

#include "bgpd/routing/inspect/explain.hpp"
#include "bgpd/routing/inspect/show.hpp"
#include "bgpd/routing/policy_route.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kFlowPathsPerPage = 512;

bool is_listed(const FlowEntry& entry, const FlowFilter& filter) {
  const Prefix prefix = entry.prefix();
  return filter.family.value_or(prefix.family()) == prefix.family() &&
         (!filter.touching || filter.touching->contains(prefix) || prefix.contains(*filter.touching)) &&
         (!filter.rule || *filter.rule == entry.flow->to_string());
}

void explain_flow_export(RoutingInstance& instance, FlowId id, const bgp::Path& path,
                         const AdjRibOut* recipient, FlowReport& out) {
  const auto because = [&](std::string_view why) { out.why_not_sent = why; };
  if (recipient == nullptr) return because("the session is not established");
  const Neighbor& neighbor = *recipient->neighbor;
  const Session& session = neighbor.session.value();
  if (!session.negotiated.flowspec[out.flow.family()])
    return because("the session does not carry this family");
  if (instance.table.source(path).neighbor.get() == &neighbor) return because("it came from this neighbor");
  ExportReason why;
  const bool is_allowed = static_cast<bool>(
      instance.export_rules.consider(recipient->settings, instance.flows[id].prefix(), path, &why));
  instance.export_rules.release_edits();
  out.export_steps = describe_steps(why.steps);
  if (!is_allowed) return because(why.rule.empty() ? describe_rejection(why.steps.back()) : why.rule);
  std::optional<Outgoing> route = instance.flow_exporter.outgoing(neighbor, id);
  if (route && route->path != &path) return because("another path is sent in its place");
  if (!route) return because(path.best ? "it does not fit in a message" : "it is not the best path");
  if (!instance.flow_exporter.holds(session, id)) return because("not yet: it is waiting for its turn");
  out.sent = std::move(route->attributes);
}

FlowReport report_flow_path(RoutingInstance& instance, FlowId id, const bgp::Path& path,
                            const FlowFilter& filter) {
  const FlowEntry& entry = instance.flows[id];
  const Source& source = instance.table.source(path);
  FlowReport out{*entry.flow, source.neighbor->name};
  if (LocalRoutes::is_announced(source, path))
    out.owner = instance.announcements.in_use(out.flow).owner.to_string();
  const bool is_accepted = path.accepted != bgp::kNoAttributes;
  out.attributes.assign(instance.table.attributes().view(is_accepted ? path.accepted : path.received));
  out.best = path.best;
  out.stale = source.neighbor->flowspec[source.family].stale.contains(id);
  std::vector<bgp::PolicyStep> steps;
  out.why_rejected = instance.importer
                         .evaluate(source, {entry.prefix()}, instance.importer.screen(source, path.received),
                                   path.validation.bgpsec, &steps)
                         .why_rejected();
  if (filter.rule) out.import_steps = describe_steps(steps);
  out.why_infeasible = instance.flow_importer.validator().find_fault(entry, path);
  if (filter.recipient) explain_flow_export(instance, id, path, rib_out_of(instance, filter.recipient), out);
  return out;
}

}  // namespace

FlowPage list_flows(RoutingInstance& instance, const FlowFilter& filter,
                    const std::optional<bgp::Flow>& after) {
  FlowPage page;
  const auto& ordered = instance.flows.ordered();
  std::size_t done = 0;
  for (auto item = after ? ordered.upper_bound(*after) : ordered.begin(); item != ordered.end(); ++item) {
    const FlowEntry& entry = instance.flows[item->second];
    if (is_listed(entry, filter)) {
      std::vector<bgp::Step> lost_at(entry.paths.size());
      for (const bgp::Candidate& candidate : instance.flows.decide(item->second))
        lost_at[candidate.tag] = candidate.lost_at;
      const auto first = std::ssize(page.paths);
      for (std::size_t i = 0; i < entry.paths.size(); ++i) {
        if (filter.neighbor && *filter.neighbor != instance.table.source(entry.paths[i]).neighbor->name)
          continue;
        page.paths.emplace_back(report_flow_path(instance, item->second, entry.paths[i], filter)).lost_at =
            lost_at[i];
      }
      std::ranges::sort(page.paths.begin() + first, page.paths.end(), {}, [](const FlowReport& report) {
        return std::pair(!report.best, std::string_view(report.neighbor));
      });
    }
    done += 1 + entry.paths.size();
    if (done < kFlowPathsPerPage) continue;
    page.last = item->first;
    break;
  }
  return page;
}

}  // namespace pathseal::daemon
