#include "bgpd/session/our_open.hpp"

namespace pathseal::daemon {

bgp::Open our_open(const Config& global, const NeighborConfig& config, bool restarting,
                   PerFamily<bool> forwarding_kept) {
  bgp::Open open{
      global.as_towards(config), config.hold_time, global.router_id, {}, config.extended_parameters};
  bgp::Capabilities& offer = open.capabilities;
  offer.multiprotocol = offer.route_refresh = offer.enhanced_route_refresh = offer.four_octet_as = true;
  offer.families = config.families;
  offer.flowspec = config.flowspec;
  offer.extended_message = config.extended_messages;
  offer.extended_next_hop = config.extended_next_hop && config.families.ipv4;
  offer.role = config.role;
  if (config.send_hostname && !global.hostname.empty()) offer.hostname = {global.hostname};
  for (const Family family : kFamilies) {
    if (!config.families[family]) continue;
    offer.add_path[family] = config.add_path;
    if (config.bgpsec_families[family]) offer.bgpsec[family] = config.bgpsec;
  }
  if (config.restart_mode == RestartMode::disabled) return open;
  bgp::GracefulRestart& restart = offer.graceful_restart.emplace();
  restart.restarted = restarting;
  restart.notification = true;
  restart.restart_time = config.restart_time;
  if (config.restart_mode == RestartMode::full) {
    restart.families = config.families;
    restart.flowspec = config.flowspec;
    for (const Family family : kFamilies) {
      restart.forwarding_kept[family] = config.families[family] && forwarding_kept[family];
      restart.flowspec_kept[family] = config.flowspec[family] && forwarding_kept[family];
    }
  }
  if (config.long_lived_time == Seconds(0)) return open;
  bgp::LongLivedRestart& long_lived = offer.long_lived_restart.emplace();
  for (const Family family : kFamilies) {
    if (!restart.families[family] || !config.long_lived_families[family]) continue;
    long_lived.families[family] = true;
    long_lived.forwarding_kept[family] = restart.forwarding_kept[family];
    long_lived.stale_time[family] = static_cast<std::uint32_t>(config.long_lived_time.count());
  }
  return open;
}

}  // namespace pathseal::daemon
