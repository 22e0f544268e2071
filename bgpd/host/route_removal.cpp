#include "bgpd/host/route_removal.hpp"

#include <random>

#include "bgpd/base/socket_address.hpp"
#include "bgpd/host/messages.hpp"

namespace pathseal::daemon {
namespace {

constexpr unsigned kRemovalRounds = 8;

KernelRoutes list_for_removal(Netlink& netlink, const KernelPlace& place) {
  KernelRoutes ours;
  for (const Family family : kFamilies) {
    rtmsg filter{};
    filter.rtm_family = static_cast<std::uint8_t>(socket_domain(family));
    filter.rtm_protocol = place.protocol;
    netlink.dump(RTM_GETROUTE, filter, [&](const nlmsghdr& message) {
      const KernelMessage parsed = parse_message(message);
      const auto* found = std::get_if<RouteMessage>(&parsed);
      if (found != nullptr && found->route.is_ours(place))
        ours.add(found->prefix, KernelRoutes::Change::remove, found->route.gateways());
    });
  }
  // After each removal the IPv4 trie searches its node from the start for a route that is left. In the order
  // of a dump, that search gets longer and longer.
  std::ranges::shuffle(ours.routes, std::minstd_rand());
  return ours;
}

}  // namespace

Refusals remove_all_routes(Netlink& netlink, KernelAccess& kernel, const KernelPlace& place) {
  // Metric 0 matches any.
  const KernelPlace any_metric{place.enabled, place.table, 0, place.protocol};
  Refusals refusals;
  // A dump can miss routes while another program changes the table.
  for (unsigned round = 0; place.enabled && round < kRemovalRounds && refusals.empty(); ++round) {
    const KernelRoutes ours = list_for_removal(netlink, place);
    if (ours.routes.empty()) break;
    refusals = kernel.write_routes(any_metric, ours).refusals;
  }
  return refusals;
}

}  // namespace pathseal::daemon
