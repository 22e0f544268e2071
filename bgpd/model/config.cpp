#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

bool Config::originates_as(Asn origin) const {
  const auto poses_as = [&](const NeighborConfig& neighbor) {
    return neighbor.local_as && neighbor.local_as->replace_global_as && neighbor.local_as->asn == origin;
  };
  return origin == asn ||
         std::ranges::any_of(neighbors, [&](const auto& neighbor) { return poses_as(*neighbor); }) ||
         std::ranges::any_of(dynamic_ranges, poses_as, &DynamicRange::settings);
}

bool Config::restarts_gracefully() const {
  const auto is_full = [](const NeighborConfig& neighbor) {
    return neighbor.restart_mode == RestartMode::full;
  };
  return std::ranges::any_of(neighbors, [&](const auto& neighbor) { return is_full(*neighbor); }) ||
         std::ranges::any_of(dynamic_ranges, is_full, &DynamicRange::settings);
}

std::optional<Asn> Config::via_as(const Protection& protection) const {
  const auto address = ScopedAddress::parse(protection.via_neighbor);
  const auto via = address ? settings_for(*address, true) : nullptr;
  return via && !via->internal ? via->peer_as : std::nullopt;
}

bool Config::tests_bgpsec_after_import() const {
  const auto tests = [](const NeighborConfig& neighbor) { return neighbor.export_policy.tests().bgpsec; };
  return (kernel.place.enabled && kernel.install_policy.tests().bgpsec) ||
         std::ranges::any_of(neighbors, [&](const auto& neighbor) { return tests(*neighbor); }) ||
         std::ranges::any_of(dynamic_ranges, tests, &DynamicRange::settings);
}

const DynamicRange* Config::range_of(const Address& address) const {
  const DynamicRange* longest = nullptr;
  for (const DynamicRange& range : dynamic_ranges) {
    if (range.prefix.contains(address) &&
        (longest == nullptr || range.prefix.length() > longest->prefix.length()))
      longest = &range;
  }
  return longest;
}

std::shared_ptr<const NeighborConfig> Config::settings_for(const ScopedAddress& address,
                                                           bool may_be_dynamic) const {
  const auto found = std::ranges::find(neighbors, address, &NeighborConfig::address);
  if (found != neighbors.end()) return *found;
  const DynamicRange* range = may_be_dynamic ? range_of(address.address) : nullptr;
  if (range == nullptr) return nullptr;
  auto settings = std::make_shared<NeighborConfig>(range->settings);
  settings->address = address;
  return settings;
}

}  // namespace pathseal::daemon
