#include "bgpd/routing/export/dump_order.hpp"

#include <numeric>

namespace pathseal::daemon {

// A counting sort, since attribute IDs are small.
DumpOrder::DumpOrder(const RouteTable& table) : ids_(table.rib().id_limit()) {
  std::vector<bgp::AttributesId> keys(ids_.size());
  for (PrefixId id = 0; id < keys.size(); ++id) {
    if (const bgp::Path* best = table.rib()[id].best()) keys[id] = best->accepted;
  }
  std::vector<std::uint32_t> starts(std::ranges::max(keys) + std::size_t{2});
  for (const bgp::AttributesId key : keys) ++starts[key + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (PrefixId id = 0; id < keys.size(); ++id) ids_[starts[keys[id]]++] = id;
}

}  // namespace pathseal::daemon
