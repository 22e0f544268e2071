#include "bgpd/model/config.hpp"

#include <cassert>

namespace pathseal::daemon {

std::vector<const NeighborConfig*> Config::all_settings() const {
  std::vector<const NeighborConfig*> all;
  all.reserve(neighbors.size() + dynamic_ranges.size());
  for (const auto& neighbor : neighbors) all.push_back(neighbor.get());
  for (const DynamicRange& range : dynamic_ranges) all.push_back(&range.settings);
  return all;
}

void Config::summarize() {
  summary = {};
  bgp::NeighborAddresses addresses;
  std::set<Prefix> watched;
  const auto note = [&](const bgp::PolicyChain& chain) {
    summary.tests_bgpsec_after_import = summary.tests_bgpsec_after_import || chain.tests().bgpsec;
    summary.tests_vrps_after_import = summary.tests_vrps_after_import || chain.tests().invalid_length;
    watched.insert(chain.watched_routes().begin(), chain.watched_routes().end());
  };
  summary.signing_ases = {public_as(), confederation.verify_members ? asn : public_as()};
  if (kernel.place.enabled) note(kernel.install_policy);
  for (const NeighborConfig* neighbor : all_settings()) {
    if (!neighbor->dynamic && !neighbor->is_unnumbered())
      addresses.emplace(neighbor->peer_as.value(), neighbor->address.address);
    if (neighbor->local_as && neighbor->local_as->replace_global_as)
      summary.replacing_ases.insert(neighbor->local_as->asn);
    if (neighbor->local_as && neighbor->bgpsec != bgp::Directions()) {
      summary.signing_ases.insert(neighbor->local_as->asn);
      summary.signs_migration = summary.signs_migration || neighbor->bgpsec.receive;
    }
    summary.has_long_lived = summary.has_long_lived || neighbor->long_lived_time != Seconds(0);
    note(neighbor->export_policy);
    note(neighbor->default_policy);
    if (neighbor->as_override && neighbor->export_policy.tests().origin)
      summary.tests_vrps_after_import = true;
  }
  summary.neighbor_addresses = bgp::Shared<bgp::NeighborAddresses>::make(std::move(addresses));
  summary.watched_routes.assign(watched.begin(), watched.end());
  summary.by_address.reserve(neighbors.size());
  for (const auto& neighbor : neighbors)
    summary.by_address.emplace_back(neighbor->address, summary.by_address.size());
  if (!std::ranges::is_sorted(summary.by_address)) std::ranges::sort(summary.by_address);
}

bool Config::originates_as(Asn origin) const {
  return origin == public_as() || summary.replacing_ases.contains(origin);
}

bool Config::restarts_gracefully() const {
  return std::ranges::count(all_settings(), RestartMode::full, &NeighborConfig::restart_mode) != 0;
}

std::optional<Asn> Config::via_as(const Protection& protection) const {
  if (protection.via_neighbor.empty()) return std::nullopt;
  const auto via = settings_for(ScopedAddress::of_neighbor(protection.via_neighbor), true);
  return via && via->is_outside() ? via->peer_as : std::nullopt;
}

std::vector<std::string> Config::warnings_for(const NeighborConfig& neighbor) const {
  const DynamicRange* range = neighbor.dynamic ? range_of(neighbor.address.address) : nullptr;
  const std::string name = range != nullptr ? range->prefix.to_string() : neighbor.address.to_string();
  std::vector<std::string> texts;
  for (const ConfigWarning& warning : warnings) {
    if (warning.neighbors.contains(name)) texts.push_back(warning.text);
  }
  return texts;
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
  assert(summary.by_address.size() == neighbors.size());
  const auto found = std::ranges::partition_point(summary.by_address,
                                                  [&](const auto& item) { return item.first < address; });
  if (found != summary.by_address.end() && found->first == address) return neighbors[found->second];
  const DynamicRange* range = may_be_dynamic && !address.is_interface() ? range_of(address.address) : nullptr;
  if (range == nullptr) return nullptr;
  auto settings = std::make_shared<NeighborConfig>(range->settings);
  settings->address = address;
  return settings;
}

}  // namespace pathseal::daemon
