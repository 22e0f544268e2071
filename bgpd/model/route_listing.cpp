#include "bgpd/model/route_listing.hpp"

#include "pathseal/bgp/mrt.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kChunkSize = 256U << 10U;

}  // namespace

std::vector<Prefix> matching_prefixes(RoutingMailbox& routing, RouteFilter filter, std::size_t limit) {
  std::vector<Prefix> prefixes;
  // A prefix that left and came back during the walk has been seen twice.
  const auto put_in_order = [&] {
    std::ranges::sort(prefixes);
    prefixes.erase(std::unique(prefixes.begin(), prefixes.end()), prefixes.end());
  };
  for (std::optional<std::uint32_t> cursor = 0; cursor;) {
    const message::PrefixPage page = routing.ask(message::ListPrefixes{{}, &filter, *cursor});
    prefixes.insert(prefixes.end(), page.prefixes.begin(), page.prefixes.end());
    cursor = page.next_cursor;
    if (limit == 0 || prefixes.size() < limit || page.prefixes.empty()) continue;
    // Once the page is full, the routing thread need not look at what sorts behind it.
    put_in_order();
    if (prefixes.size() < limit) continue;
    prefixes.resize(limit);
    filter.before = prefixes.back();
  }
  put_in_order();
  return prefixes;
}

bool for_each_route(RoutingMailbox& routing, std::span<const Prefix> prefixes, const RouteFilter& filter,
                    const std::function<bool(std::span<const RouteReport>)>& take) {
  while (!prefixes.empty()) {
    const message::RoutePage page = routing.ask(message::GetRoutes{{}, &filter, prefixes});
    if (!take(page.routes)) return false;
    prefixes = prefixes.subspan(page.prefixes_done);
  }
  return true;
}

void dump_table(RoutingMailbox& routing, bool accepted_only, const std::function<bool(bgp::Bytes)>& write) {
  RouteFilter filter;
  filter.view = accepted_only ? RouteView::imported : RouteView::received;
  filter.with_reasons = false;
  if (accepted_only) filter.accepted = true;
  const std::vector<Prefix> prefixes = matching_prefixes(routing, filter);
  std::map<std::string, std::uint16_t> indexes;
  std::vector<bgp::MrtPeer> peers;
  for (const auto& [name, sender] : routing.ask(message::GetSenders())) {
    indexes[name] = static_cast<std::uint16_t>(peers.size());
    peers.push_back({sender.address, sender.asn, sender.router_id});
  }
  bgp::Buffer output;
  bgp::MrtTableWriter writer(static_cast<std::uint32_t>(std::time(nullptr)));
  writer.append_peers(output, peers[indexes["local"]].router_id, peers);
  std::vector<bgp::MrtTableWriter::Entry> entries;
  const bool whole = for_each_route(routing, prefixes, filter, [&](std::span<const RouteReport> reports) {
    for (const RouteReport& report : reports) {
      // A neighbor that has come since the dump began is not in it.
      if (const auto index = indexes.find(report.neighbor); index != indexes.end())
        entries.push_back({index->second, report.path_id, report.attributes.as_view(), report.received_at});
      if (&report == &reports.back() || (&report)[1].prefix != report.prefix)
        writer.append_routes(output, report.prefix, std::exchange(entries, {}));
    }
    return output.size() < kChunkSize || write(std::exchange(output, {}));
  });
  if (whole) write(output);
}

std::vector<std::string> format_all_communities(const bgp::AttributesView& attributes) {
  std::vector<std::string> all = format_communities(attributes);
  std::ranges::move(format_extended_communities(attributes), std::back_inserter(all));
  std::ranges::move(format_large_communities(attributes), std::back_inserter(all));
  return all;
}

}  // namespace pathseal::daemon
