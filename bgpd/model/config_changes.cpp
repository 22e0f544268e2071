#include "bgpd/model/config_changes.hpp"

namespace pathseal::daemon {
namespace {

// What is in the OPEN, on the socket, or applied while decoding, where nothing is kept to judge again.
std::string causes_of_reset(const Config& old_config, const NeighborConfig& before, const Config& new_config,
                            const NeighborConfig& after) {
  std::string causes;
  const auto note = [&](bool differs, const char* name) {
    if (differs) causes.append(causes.empty() ? "" : ", ").append(name);
  };
  const auto compare = [&](const char* name, auto... fields) {
    note(((before.*fields != after.*fields) || ...), name);
  };
  using N = NeighborConfig;
  note(old_config.asn != new_config.asn, "as");
  note(old_config.router_id != new_config.router_id, "router-id");
  note(before.local_as.value_or(LocalAs()).asn != after.local_as.value_or(LocalAs()).asn, "local-as");
  compare("peer-as", &N::peer_as);
  compare("source-address", &N::source_address);
  compare("source-port", &N::source_port);
  compare("multihop", &N::hops);
  compare("ttl-security", &N::ttl_security);
  compare("md5-password", &N::md5_password);
  compare("hold-time", &N::hold_time);
  compare("min-hold-time", &N::min_hold_time);
  compare("family", &N::families);
  compare("extended-messages", &N::extended_messages);
  compare("extended-optional-parameters", &N::extended_parameters);
  compare("extended-next-hop", &N::extended_next_hop);
  note(before.add_path != after.add_path ||
           (after.add_path.receive && before.max_paths_per_prefix != after.max_paths_per_prefix),
       "add-path");
  compare("graceful-restart", &N::restart_mode, &N::restart_time);
  compare("local-role", &N::role);
  compare("strict-role", &N::strict_role);
  if (before.bgpsec != bgp::Directions() || after.bgpsec != bgp::Directions())
    compare("bgpsec", &N::bgpsec, &N::bgpsec_families, &N::bgpsec_required, &N::bgpsec_route_server);
  compare("enforce-first-as", &N::enforce_first_as);
  compare("allow-as-set", &N::allow_as_set);
  return causes;
}

}  // namespace

SessionEffect effect_on_session(const Config& old_config, const NeighborConfig* before,
                                const Config& new_config, const NeighborConfig* after) {
  using enum SessionEffect::Kind;
  if (before == nullptr) return {after == nullptr ? none : added};
  if (after == nullptr) return {removed};
  if (before->enabled && !after->enabled) return {shut_down};
  if (std::string cause = causes_of_reset(old_config, *before, new_config, *after); !cause.empty())
    return {reset, std::move(cause)};
  return {*before == *after ? none : updated};
}

bool import_differs(const NeighborConfig& before, const NeighborConfig& after) {
  const auto relevant = [](const NeighborConfig& config) {
    return std::tie(config.import_policy, config.local_as, config.allow_own_as,
                    config.honor_graceful_shutdown, config.origin_state_community.receive);
  };
  return relevant(before) != relevant(after);
}

bool Config::originates_as(Asn origin) const {
  const auto poses_as = [&](const NeighborConfig& neighbor) {
    return neighbor.local_as && neighbor.local_as->replace_global_as && neighbor.local_as->asn == origin;
  };
  return origin == asn ||
         std::ranges::any_of(neighbors, [&](const auto& neighbor) { return poses_as(*neighbor); }) ||
         std::ranges::any_of(dynamic_ranges, poses_as, &DynamicRange::settings);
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
