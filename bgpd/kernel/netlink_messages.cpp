// Reading the kernel's messages about routes and links.
#include <linux/if.h>
#include <linux/rtnetlink.h>

#include "bgpd/kernel/netlink.hpp"

namespace pathseal::daemon {
namespace {

bgp::Bytes payload_of(const nlattr* attribute) {
  return {static_cast<const std::uint8_t*>(mnl_attr_get_payload(attribute)),
          mnl_attr_get_payload_len(attribute)};
}

template <typename Visit>
void for_each_attribute(bgp::Bytes bytes, Visit visit) {
  const auto callback = [](const nlattr* attribute, void* data) {
    (*static_cast<Visit*>(data))(attribute);
    return MNL_CB_OK;
  };
  mnl_attr_parse_payload(bytes.data(), bytes.size(), callback, &visit);
}

void read_gateway(const nlattr* attribute, Family family, Gateway& gateway) {
  const bgp::Bytes value = payload_of(attribute);
  if (mnl_attr_get_type(attribute) == RTA_GATEWAY) gateway.address = Address(family, value);
  if (mnl_attr_get_type(attribute) == RTA_VIA && value.size() > sizeof(rtvia))
    gateway.address =
        Address(value.size() > sizeof(rtvia) + 4 ? Family::ipv6 : Family::ipv4, value.subspan(sizeof(rtvia)));
}

void read_multipath(bgp::Bytes rest, Family family, Gateways& gateways) {
  for (rtnexthop hop{}; rest.size() >= sizeof hop;
       rest = rest.subspan(std::min<std::size_t>(rest.size(), RTNH_ALIGN(hop.rtnh_len)))) {
    std::memcpy(&hop, rest.data(), sizeof hop);
    if (hop.rtnh_len < sizeof hop || hop.rtnh_len > rest.size()) return;
    Gateway& gateway = gateways.emplace_back(
        Gateway{{}, static_cast<std::uint32_t>(hop.rtnh_ifindex), (hop.rtnh_flags & RTNH_F_ONLINK) != 0});
    for_each_attribute(rest.first(hop.rtnh_len).subspan(sizeof hop),
                       [&](const nlattr* attribute) { read_gateway(attribute, family, gateway); });
  }
}

ForeignRoute::Kind kind_of(const rtmsg& header, const Gateways& gateways) {
  const bool direct = !gateways.empty() && gateways[0].address.is_unspecified();
  if (direct && (header.rtm_protocol == RTPROT_KERNEL || header.rtm_protocol == RTPROT_RA))
    return ForeignRoute::Kind::connected;
  const bool by_hand = header.rtm_protocol == RTPROT_BOOT || header.rtm_protocol == RTPROT_STATIC;
  return by_hand ? ForeignRoute::Kind::static_route : ForeignRoute::Kind::other;
}

}  // namespace

std::optional<KernelRoute> parse_route(const nlmsghdr& message) {
  const bool is_route = message.nlmsg_type == RTM_NEWROUTE || message.nlmsg_type == RTM_DELROUTE;
  if (!is_route || mnl_nlmsg_get_payload_len(&message) < sizeof(rtmsg)) return std::nullopt;
  const auto& header = *static_cast<const rtmsg*>(mnl_nlmsg_get_payload(&message));
  if ((header.rtm_family != AF_INET && header.rtm_family != AF_INET6) ||
      (header.rtm_flags & RTM_F_CLONED) != 0)
    return std::nullopt;
  const Family family = header.rtm_family == AF_INET ? Family::ipv4 : Family::ipv6;
  KernelRoute found{Prefix::default_route(family), header.rtm_table, header.rtm_protocol, {}};
  ForeignRoute& route = found.route;
  Gateway single{{}, 0, (header.rtm_flags & RTNH_F_ONLINK) != 0};
  const bgp::Bytes body(reinterpret_cast<const std::uint8_t*>(&header), mnl_nlmsg_get_payload_len(&message));
  for_each_attribute(body.subspan(sizeof header), [&](const nlattr* attribute) {
    switch (mnl_attr_get_type(attribute)) {
      case RTA_DST: found.prefix = Prefix(Address(family, payload_of(attribute)), header.rtm_dst_len); break;
      case RTA_TABLE: found.table = mnl_attr_get_u32(attribute); break;
      case RTA_PRIORITY: route.metric = mnl_attr_get_u32(attribute); break;
      case RTA_OIF: single.interface = mnl_attr_get_u32(attribute); break;
      case RTA_MULTIPATH: read_multipath(payload_of(attribute), family, route.gateways); break;
      default: read_gateway(attribute, family, single);
    }
  });
  constexpr std::uint32_t kLoopback = 1;
  found.is_own = header.rtm_protocol == RTPROT_KERNEL &&
                 (header.rtm_type == RTN_LOCAL || header.rtm_type == RTN_BROADCAST);
  // The main table does not show an IPv4 address on the loopback interface, which counts as connected too.
  const bool on_loopback =
      found.is_own && header.rtm_type == RTN_LOCAL && family == Family::ipv4 && single.interface == kLoopback;
  if ((header.rtm_type == RTN_UNICAST || on_loopback) && route.gateways.empty())
    route.gateways.push_back(single);
  std::ranges::sort(route.gateways);
  route.kind = kind_of(header, route.gateways);
  route.refuses = on_loopback || header.rtm_type == RTN_UNREACHABLE || header.rtm_type == RTN_PROHIBIT;
  found.is_plain = header.rtm_src_len == 0 && header.rtm_tos == 0 &&
                   (header.rtm_type == RTN_UNICAST || header.rtm_type == RTN_BLACKHOLE || route.refuses);
  return found;
}

std::optional<LinkState> parse_link(const nlmsghdr& message) {
  const bool is_link = message.nlmsg_type == RTM_NEWLINK || message.nlmsg_type == RTM_DELLINK;
  if (!is_link || mnl_nlmsg_get_payload_len(&message) < sizeof(ifinfomsg)) return std::nullopt;
  const auto& header = *static_cast<const ifinfomsg*>(mnl_nlmsg_get_payload(&message));
  // A bridge uses these messages for its ports too.
  if (header.ifi_family != AF_UNSPEC) return std::nullopt;
  constexpr unsigned kWorking = unsigned{IFF_UP} | unsigned{IFF_LOWER_UP};
  return LinkState{static_cast<std::uint32_t>(header.ifi_index),
                   message.nlmsg_type == RTM_NEWLINK && (header.ifi_flags & kWorking) == kWorking};
}

}  // namespace pathseal::daemon
