#include "bgpd/model/route_listing.hpp"
#include "bgpd/northbound/state/data_tree.hpp"

namespace pathseal::daemon {
namespace {

void write_attributes(Branch& out, const bgp::AttributesView& attributes) {
  using bgp::AttributeType;
  if (const auto hop = attributes.next_hop()) {
    out.leaf("next-hop", hop->global.is_unspecified() ? hop->link_local : hop->global);
    out.leaf("link-local-next-hop", hop->link_local);
  }
  out.leaf("as-path", attributes.as_path());
  out.leaf("origin", attributes.origin());
  out.leaf("med", attributes.number(AttributeType::med));
  out.leaf("local-pref", attributes.number(AttributeType::local_pref).value_or(bgp::kDefaultLocalPref));
  for (const std::string& community : format_all_communities(attributes)) out.leaf("community", community);
  out.leaf("only-to-customer", attributes.number(AttributeType::only_to_customer));
}

void write_path(Branch& out, const RouteReport& path) {
  out.leaf("accepted", path.accepted);
  out.leaf("best", path.best);
  out.leaf("stale", path.stale);
  out.time("received-time", std::int64_t{path.received_at});
  out.leaf("why-rejected", path.why_rejected);
  if (path.lost_at != bgp::Step::none) out.leaf("lost-at", to_string(path.lost_at));
  out.leaf("origin-validation", path.validation.origin);
  out.leaf("aspa", path.validation.aspa);
  out.leaf("bgpsec", path.validation.bgpsec);
  out.leaf("next-hop-state", path.validation.next_hop);
  write_attributes(out, path.attributes);
  out.leaf("owner", path.owner);
  out.leaf("kernel-refusal", path.kernel_refusal);
}

}  // namespace

void write_routes(Branch& bgp, const Selection& selection, Management& daemon) {
  for (const std::string& key : keys_named(selection, *bgp.schema().find("route"))) {
    const Prefix prefix = Prefix::from_string(key);
    for_each_route(daemon.routing(), {&prefix, 1}, {}, [&](std::span<const RouteReport> paths) {
      if (paths.empty()) return true;
      bgp.entry("route", {key}, [&](Branch& route) {
        std::uint32_t own_paths = 0;
        for (const RouteReport& path : paths)
          route.entry("path",
                      {path.neighbor, std::to_string(path.neighbor == "local" ? own_paths++ : path.path_id)},
                      [&](Branch& out) { write_path(out, path); });
      });
      return true;
    });
  }
}

}  // namespace pathseal::daemon
