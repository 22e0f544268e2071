#include "pathseal/rtr/dataset.hpp"

namespace pathseal::rtr {
namespace {

using Keys = std::vector<bgp::RouterKey>;

std::span<const Vrp> items(const VrpTable& table) { return table.all(); }
std::span<const Aspa> items(const AspaTable& table) { return table.all(); }
std::span<const bgp::RouterKey> items(const Keys& keys) { return keys; }

template <typename Table, typename Item>
std::shared_ptr<const Table> unite_part(std::span<const Dataset> datasets,
                                        std::shared_ptr<const Table> Dataset::* part,
                                        std::vector<Item> Records::* loose) {
  std::shared_ptr<const Table> united = Dataset{}.*part;
  for (const Dataset& dataset : datasets) {
    const auto ours = items(*united);
    const auto theirs = items(*(dataset.*part));
    if (theirs.empty() || std::ranges::equal(ours, theirs)) continue;
    if (ours.empty()) {
      united = dataset.*part;
      continue;
    }
    Records records;
    std::vector<Item>& all = records.*loose;
    all.reserve(ours.size() + theirs.size());
    if constexpr (std::is_same_v<Item, Aspa>) {
      all.assign(ours.begin(), ours.end());
      all.insert(all.end(), theirs.begin(), theirs.end());
    } else {
      std::ranges::set_union(ours, theirs, std::back_inserter(all));
    }
    united = Dataset::from(std::move(records)).*part;
  }
  return united;
}

}  // namespace

Dataset Dataset::from(Records records) {
  std::ranges::sort(records.keys);
  records.keys.erase(std::unique(records.keys.begin(), records.keys.end()), records.keys.end());
  return {std::make_shared<const VrpTable>(std::move(records.vrps)),
          std::make_shared<const AspaTable>(std::move(records.aspas)),
          std::make_shared<const Keys>(std::move(records.keys))};
}

Dataset Dataset::unite(std::span<const Dataset> datasets) {
  return {unite_part(datasets, &Dataset::vrps, &Records::vrps),
          unite_part(datasets, &Dataset::aspas, &Records::aspas),
          unite_part(datasets, &Dataset::keys, &Records::keys)};
}

}  // namespace pathseal::rtr
