#include "bgpd/confinement/helper/route_writer.hpp"

#include <linux/rtnetlink.h>

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {
namespace {

using Change = KernelRoutes::Change;

// The socket's default buffer holds an error for each of these, so that no refusal is lost.
constexpr std::size_t kRoutesPerSend = 64;
constexpr std::size_t kSendSize = 64U << 10U;
// RTA_MULTIPATH has a 16-bit length. Gateways beyond this size are left out.
constexpr std::size_t kMaxMessageSize = 63U << 10U;
constexpr std::size_t kLegOverhead = 64;

void put_gateway(nlmsghdr* message, Family family, const Gateway& gateway) {
  const bgp::Bytes octets = gateway.address.bytes();
  if (gateway.address.family() == family) {
    mnl_attr_put(message, RTA_GATEWAY, octets.size(), octets.data());
  } else {
    std::array<std::uint8_t, sizeof(rtvia) + 16> via{};
    const auto domain = static_cast<sa_family_t>(socket_domain(gateway.address.family()));
    std::memcpy(via.data(), &domain, sizeof domain);
    std::ranges::copy(octets, via.begin() + sizeof(rtvia));
    mnl_attr_put(message, RTA_VIA, sizeof(rtvia) + octets.size(), via.data());
  }
  if (const auto& [type, attributes] = gateway.encapsulation; !attributes.empty()) {
    mnl_attr_put_u16(message, RTA_ENCAP_TYPE, type);
    mnl_attr_put(message, RTA_ENCAP | NLA_F_NESTED, attributes.size(), attributes.data());
  }
}

void put_gateways(nlmsghdr* message, rtmsg& header, Family family, const Gateways& gateways) {
  header.rtm_type = gateways.empty() ? RTN_BLACKHOLE : RTN_UNICAST;
  if (gateways.size() == 1) {
    header.rtm_flags = gateways[0].on_link ? RTNH_F_ONLINK : 0;
    mnl_attr_put_u32(message, RTA_OIF, gateways[0].interface);
    put_gateway(message, family, gateways[0]);
  }
  if (gateways.size() < 2) return;
  // A route's own weights go up to 256, and those of a nexthop group to 65,535.
  const unsigned scale = (std::ranges::max(gateways, {}, &Gateway::weight).weight + 255U) / 256U;
  nlattr* list = mnl_attr_nest_start(message, RTA_MULTIPATH);
  for (const Gateway& gateway : gateways) {
    const std::uint32_t start = message->nlmsg_len;
    if (start + kLegOverhead + gateway.encapsulation.attributes.size() > kMaxMessageSize) break;
    auto& hop = *static_cast<rtnexthop*>(mnl_nlmsg_put_extra_header(message, sizeof(rtnexthop)));
    hop.rtnh_flags = gateway.on_link ? RTNH_F_ONLINK : 0;
    hop.rtnh_hops = static_cast<std::uint8_t>(std::max(1U, gateway.weight / std::max(1U, scale)) - 1);
    hop.rtnh_ifindex = static_cast<int>(gateway.interface);
    put_gateway(message, family, gateway);
    hop.rtnh_len = static_cast<unsigned short>(message->nlmsg_len - start);
  }
  mnl_attr_nest_end(message, list);
}

// Returns its size. The sequence number is the index of the route.
std::size_t put_route(char* output, const KernelPlace& place, const KernelRoutes& routes, std::size_t index) {
  const KernelRoutes::Route& route = routes.routes[index];
  const bool removes = route.change == Change::remove;
  const std::uint16_t how = NLM_F_CREATE | (route.change == Change::replace ? NLM_F_REPLACE : NLM_F_EXCL);
  nlmsghdr* message = mnl_nlmsg_put_header(output);
  message->nlmsg_type = removes ? RTM_DELROUTE : RTM_NEWROUTE;
  message->nlmsg_flags = NLM_F_REQUEST | (removes ? 0 : how);
  message->nlmsg_seq = static_cast<std::uint32_t>(index);
  auto& header = *static_cast<rtmsg*>(mnl_nlmsg_put_extra_header(message, sizeof(rtmsg)));
  header.rtm_family = static_cast<std::uint8_t>(socket_domain(route.prefix.family()));
  header.rtm_dst_len = route.prefix.length();
  // A removal names the protocol too, and so matches nobody else's route.
  header.rtm_protocol = place.protocol;
  header.rtm_scope = removes ? RT_SCOPE_NOWHERE : RT_SCOPE_UNIVERSE;
  const bgp::Bytes octets = route.prefix.address().bytes();
  mnl_attr_put(message, RTA_DST, octets.size(), octets.data());
  mnl_attr_put_u32(message, RTA_TABLE, place.table);
  mnl_attr_put_u32(message, RTA_PRIORITY, place.metric);
  // IPv6 joins another program's next hops to ours, and a removal that names none would take them all.
  if (!removes || route.prefix.family() == Family::ipv6)
    put_gateways(message, header, route.prefix.family(), routes.gateways[route.target]);
  return message->nlmsg_len;
}

// The kernel's own sentence, such as "Nexthop has invalid gateway", says more than the errno.
std::string reason_of(const nlmsghdr& answer) {
  std::string reason = error_text(error_of(answer));
  constexpr unsigned kExplained = NLM_F_CAPPED | NLM_F_ACK_TLVS;
  if ((answer.nlmsg_flags & kExplained) != kExplained) return reason;
  bgp::Bytes rest = body_of(answer);
  take_struct<nlmsgerr>(rest);
  for_each_attribute(rest, [&](unsigned type, bgp::Bytes value) {
    if (type == NLMSGERR_ATTR_MSG) reason = netlink_text(value);
  });
  return reason;
}

void send_routes(Netlink& netlink, const KernelPlace& place, const KernelRoutes& routes,
                 WriteResult& result) {
  // Room for one more message of any size, with an encapsulation of any size.
  const auto output = std::make_unique_for_overwrite<std::array<char, 3 * kSendSize>>();
  for (std::size_t end = 0; end < routes.routes.size();) {
    const std::size_t begin = end;
    std::size_t size = 0;
    while (end < routes.routes.size() && end - begin < kRoutesPerSend && size < kSendSize)
      size += put_route(&(*output)[size], place, routes, end++);
    try {
      netlink.send({output->data(), size});
      // The kernel has done it all by now, so every answer is waiting.
      const Netlink::Reading reading = netlink.read([&](const nlmsghdr& answer) {
        if (answer.nlmsg_type != NLMSG_ERROR || answer.nlmsg_seq < begin || answer.nlmsg_seq >= end) return;
        if (routes.routes[answer.nlmsg_seq].change == Change::remove && error_of(answer) == ESRCH) return;
        result.refusals[answer.nlmsg_seq] = reason_of(answer);
        result.collided = result.collided || error_of(answer) == EEXIST;
      });
      if (reading.overrun) throw std::system_error(ENOBUFS, std::generic_category(), "its answer was lost");
    } catch (const std::system_error& error) {
      for (std::size_t index = begin; index < end; ++index) result.refusals.emplace(index, error.what());
    }
  }
}

}  // namespace

WriteResult write_routes(Netlink& netlink, const KernelPlace& place, const KernelRoutes& routes) {
  WriteResult result;
  send_routes(netlink, place, routes, result);
  // A route that could not be replaced would go on sending traffic the old way.
  KernelRoutes outdated;
  for (const auto& [index, reason] : result.refusals) {
    const KernelRoutes::Route& route = routes.routes[index];
    if (route.change == Change::replace) outdated.add(route.prefix, Change::remove, {});
  }
  WriteResult ignored;
  if (!outdated.routes.empty()) send_routes(netlink, place, outdated, ignored);
  return result;
}

}  // namespace pathseal::daemon
