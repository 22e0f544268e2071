// The readers of the configuration's sections, and the values that they share.
#pragma once

#include <filesystem>

#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/config/values.hpp"

namespace pathseal::daemon {

inline Prefix read_prefix(const YangNode& leaf) {
  return at_node(leaf, [&] { return Prefix::from_string(leaf.text()); });
}

inline std::optional<Address> read_address(const YangNode& leaf) {
  if (!leaf) return std::nullopt;
  const auto address = Address::parse(leaf.text());
  if (!address) leaf.fail("this is not a plain IP address");
  return address;
}

inline std::optional<Address> read_next_hop(const YangNode& leaf) {
  const auto address = read_address(leaf);
  if (address && (address->is_unspecified() || address->is_multicast() || address->is_ipv6_link_local()))
    leaf.fail("a next hop must be a unicast address that is not link-local");
  return address;
}

/// Empty for an absent leaf.
inline std::filesystem::path read_path(const YangNode& leaf, const std::filesystem::path& folder) {
  return leaf ? folder / leaf.text() : std::filesystem::path();
}

ScopedAddress read_scoped_address(const YangNode& leaf);

class PolicyCatalog;
class PolicySets;
class Warnings;

/// Needs the AS, the RPKI and the signing key to be in `config` already.
void read_neighbors(const YangNode& bgp, PolicyCatalog& policies, Warnings& warnings, const Config* running,
                    Config& config);

/// Attributes that have the entry's `community` and nothing else.
bgp::Attributes read_own_communities(const YangNode& entry, const PolicySets& sets);
std::vector<OwnFlow> read_flowspec(const YangNode& node, const PolicySets& sets);
ApiConfig read_api(const YangNode& node, const PolicySets& sets);
KernelConfig read_kernel(const YangNode& node, PolicyCatalog& policies);
MonitoringConfig read_monitoring(const YangNode& node, const std::filesystem::path& folder);
/// Needs the neighbors to be in `config` already.
DefenseConfig read_defense(const YangNode& node, const Config& config, const std::filesystem::path& folder,
                           const Config* running);
RpkiConfig read_rpki(const YangNode& rpki, const std::filesystem::path& folder, const Config* running);

}  // namespace pathseal::daemon
