// The sections api, kernel and monitoring.
#include "bgpd/northbound/config/policy_catalog.hpp"
#include "bgpd/northbound/config/sections.hpp"

namespace pathseal::daemon {
namespace {

Endpoint read_endpoint(const YangNode& node) {
  return {read_address(node["address"]).value(), node["port"].number<std::uint16_t>()};
}

// A % in the folder's own name is no field of strftime.
std::string read_pattern(const YangNode& leaf, const std::filesystem::path& folder) {
  std::string escaped;
  for (const char letter : folder.string()) escaped.append(letter == '%' ? 2 : 1, letter);
  return read_path(leaf, escaped).string();
}

}  // namespace

ApiConfig read_api(const YangNode& node, const PolicySets& sets) {
  ApiConfig config;
  config.max_announcements = node["max-announcements"].number();
  for (const YangNode& entry : node.all("client")) {
    ApiClient& client = config.clients[entry["name"].text()];
    if (const std::string access = entry["access"].text(); access != "read-only")
      client.access = access == "read-write" ? Access::write : Access::announce;
    const Values prefixes = values_in(entry.all("prefix"));
    if (prefixes.empty() && client.access == Access::announce)
      entry.fail("access announce-only needs a prefix");
    if (!prefixes.empty() && client.access != Access::announce)
      prefixes[0].node.fail("this needs access announce-only");
    sets.read_prefixes(prefixes, client.prefixes);
    if (const YangNode leaf = entry["max-announcements"]) client.max_announcements = leaf.number();
  }
  return config;
}

KernelConfig read_kernel(const YangNode& node, PolicyCatalog& policies) {
  KernelConfig config;
  if (node["enabled"].flag())
    config.place = {true, node["table"].number(), node["metric"].number(),
                    node["protocol"].number<std::uint8_t>()};
  config.max_paths = node["max-paths"].number<std::uint8_t>();
  config.link_bandwidth = node["link-bandwidth"].flag();
  config.resolve_via_default = node["resolve-via-default"].flag();
  config.resolve_via_bgp = node["resolve-via-bgp"].flag();
  if (config.resolve_via_bgp && !config.place.enabled)
    node["resolve-via-bgp"].fail("this needs /pathseal:kernel/enabled");
  config.announce_after_install = node["announce-after-install"].flag();
  if (config.announce_after_install && !config.place.enabled)
    node["announce-after-install"].fail("this needs /pathseal:kernel/enabled");
  config.flowspec = node["flowspec/enabled"].flag();
  config.max_flowspec_rules = node["flowspec/max-rules"].number();
  ChainUser kernel;
  config.install_policy = policies.import_chain(node.all("install-policy"), kernel);
  config.connected_policy = policies.import_chain(node.all("redistribute/connected"), kernel);
  config.static_policy = policies.import_chain(node.all("redistribute/static"), kernel);
  if (!config.place.enabled && (!config.connected_policy.empty() || !config.static_policy.empty()))
    node["redistribute"].fail("this needs /pathseal:kernel/enabled");
  return config;
}

MonitoringConfig read_monitoring(const YangNode& node, const std::filesystem::path& folder) {
  MonitoringConfig config;
  if (const YangNode prometheus = node["prometheus"]) config.prometheus = read_endpoint(prometheus);
  for (const YangNode& entry : node.all("bmp")) {
    config.stations.push_back({entry["name"].text(), read_endpoint(entry), entry["pre-policy"].flag(),
                               entry["post-policy"].flag(), entry["loc-rib"].flag(),
                               Seconds(entry["max-retry-interval"].number()), entry["adj-rib-out"].flag(),
                               Seconds(entry["statistics-interval"].number())});
  }
  if (const YangNode dump = node["table-dump"])
    config.table_dump = {read_pattern(dump["file"], folder), Seconds(dump["interval"].number())};
  if (const YangNode file = node["update-log"]) config.update_log = read_pattern(file, folder);
  return config;
}

}  // namespace pathseal::daemon
