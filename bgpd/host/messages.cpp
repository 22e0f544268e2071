#include "bgpd/host/messages.hpp"

#include <linux/nexthop.h>

#include "bgpd/base/netlink.hpp"

namespace pathseal::daemon {
namespace {

std::optional<Family> family_of_domain(std::uint8_t domain) {
  if (domain != AF_INET && domain != AF_INET6) return std::nullopt;
  return domain == AF_INET ? Family::ipv4 : Family::ipv6;
}

bool names_vrf(bgp::Bytes link_info) {
  bool found = false;
  for_each_attribute(link_info, [&](unsigned type, bgp::Bytes value) {
    if (type == IFLA_INFO_KIND || type == IFLA_INFO_SLAVE_KIND) found = found || netlink_text(value) == "vrf";
  });
  return found;
}

KernelMessage parse_link(bgp::Bytes body, bool removed) {
  const auto header = take_struct<ifinfomsg>(body);
  // A bridge uses these messages for its ports too.
  if (header.ifi_family != AF_UNSPEC) return {};
  LinkMessage link{removed, static_cast<std::uint32_t>(header.ifi_index), header.ifi_flags};
  for_each_attribute(body, [&](unsigned type, bgp::Bytes value) {
    if (type == IFLA_LINKINFO) link.in_vrf = names_vrf(value);
  });
  return link;
}

KernelMessage parse_address(bgp::Bytes body, bool removed) {
  const auto header = take_struct<ifaddrmsg>(body);
  const auto family = family_of_domain(header.ifa_family);
  if (!family) return {};
  // IFA_ADDRESS is the far end where there is one. IPv6 sends IFA_LOCAL only then.
  std::optional<Address> local;
  std::optional<Address> far_end;
  std::optional<Address> broadcast;
  for_each_attribute(body, [&](unsigned type, bgp::Bytes value) {
    if (type == IFA_LOCAL) local = Address(*family, value);
    if (type == IFA_ADDRESS) far_end = Address(*family, value);
    if (type == IFA_BROADCAST) broadcast = Address(*family, value);
  });
  if (!local && !far_end) return {};
  // IFA_F_SECONDARY is also IPv6's IFA_F_TEMPORARY.
  return AddressMessage{removed,
                        header.ifa_index,
                        {local ? *local : *far_end, Prefix(far_end ? *far_end : *local, header.ifa_prefixlen),
                         broadcast, (header.ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)) == 0,
                         (header.ifa_flags & (IFA_F_SECONDARY | IFA_F_DEPRECATED)) == 0}};
}

Address address_by_size(bgp::Bytes octets) {
  return {octets.size() > 4 ? Family::ipv6 : Family::ipv4, octets};
}

KernelMessage parse_nexthop(bgp::Bytes body, bool removed) {
  const auto header = take_struct<nhmsg>(body);
  NexthopMessage found{removed, 0, {}};
  Gateway& gateway = found.object.gateway;
  gateway.on_link = (header.nh_flags & RTNH_F_ONLINK) != 0;
  for_each_attribute(body, [&](unsigned type, bgp::Bytes value) {
    switch (type) {
      case NHA_ID: found.id = take_struct<std::uint32_t>(value); break;
      case NHA_BLACKHOLE: found.object.blackhole = true; break;
      case NHA_OIF: gateway.interface = take_struct<std::uint32_t>(value); break;
      case NHA_GATEWAY: gateway.address = address_by_size(value); break;
      case NHA_ENCAP_TYPE: gateway.encapsulation.type = take_struct<std::uint16_t>(value); break;
      case NHA_ENCAP: gateway.encapsulation.attributes = bgp::to_buffer(value); break;
      case NHA_GROUP:
        while (value.size() >= sizeof(nexthop_grp)) {
          // Linux 6.12 put the weight's high octet after the low one, where older kernels send zero.
          const unsigned high = value[offsetof(nexthop_grp, weight) + 1];
          const auto member = take_struct<nexthop_grp>(value);
          found.object.group[member.id] = static_cast<std::uint16_t>((high << 8U | member.weight) + 1);
        }
        break;
      default: break;
    }
  });
  return found;
}

Leg leg_with_flags(unsigned flags) {
  return {{{}, 0, (flags & RTNH_F_ONLINK) != 0}, (flags & RTNH_F_DEAD) != 0};
}

void read_leg_attribute(unsigned type, bgp::Bytes value, Gateway& gateway) {
  if (type == RTA_GATEWAY) gateway.address = address_by_size(value);
  if (type == RTA_VIA && value.size() > sizeof(rtvia))
    gateway.address = address_by_size(value.subspan(sizeof(rtvia)));
  if (type == RTA_OIF) gateway.interface = take_struct<std::uint32_t>(value);
  if (type == RTA_ENCAP_TYPE) gateway.encapsulation.type = take_struct<std::uint16_t>(value);
  if (type == RTA_ENCAP) gateway.encapsulation.attributes = bgp::to_buffer(value);
}

void read_multipath(bgp::Bytes rest, std::vector<Leg>& legs) {
  while (rest.size() >= sizeof(rtnexthop)) {
    const auto hop = take_struct<rtnexthop>(rest);
    if (hop.rtnh_len < sizeof hop || hop.rtnh_len - sizeof hop > rest.size()) return;
    Gateway& gateway = legs.emplace_back(leg_with_flags(hop.rtnh_flags)).gateway;
    gateway.interface = static_cast<std::uint32_t>(hop.rtnh_ifindex);
    gateway.weight = static_cast<std::uint16_t>(hop.rtnh_hops + 1);
    for_each_attribute(rest.first(hop.rtnh_len - sizeof hop),
                       [&](unsigned type, bgp::Bytes value) { read_leg_attribute(type, value, gateway); });
    rest = rest.subspan(hop.rtnh_len - sizeof hop);
  }
}

RouteMessage::Action action_of(const nlmsghdr& message, Family family) {
  using enum RouteMessage::Action;
  const auto has = [&](unsigned flag) { return (message.nlmsg_flags & flag) != 0; };
  if (message.nlmsg_type == RTM_DELROUTE) return remove;
  if (has(NLM_F_MULTI)) return append;
  if (has(NLM_F_REPLACE)) return replace;
  if (has(NLM_F_EXCL)) return only;
  return family == Family::ipv6 || has(NLM_F_APPEND) ? append : prepend;
}

KernelMessage parse_route(const nlmsghdr& message, bgp::Bytes body) {
  const auto header = take_struct<rtmsg>(body);
  const auto family = family_of_domain(header.rtm_family);
  if (!family || (header.rtm_flags & RTM_F_CLONED) != 0 || header.rtm_src_len != 0 || header.rtm_tos != 0)
    return {};
  RouteMessage found{action_of(message, *family),
                     Prefix::default_route(*family),
                     {header.rtm_table, 0, header.rtm_protocol, header.rtm_type, header.rtm_scope}};
  KernelRoute& route = found.route;
  Leg single = leg_with_flags(header.rtm_flags);
  for_each_attribute(body, [&](unsigned type, bgp::Bytes value) {
    switch (type) {
      case RTA_DST: found.prefix = Prefix(Address(*family, value), header.rtm_dst_len); break;
      case RTA_TABLE: route.table = take_struct<std::uint32_t>(value); break;
      case RTA_PRIORITY: route.metric = take_struct<std::uint32_t>(value); break;
      case RTA_NH_ID: route.nexthop_id = take_struct<std::uint32_t>(value); break;
      case RTA_MULTIPATH: read_multipath(value, route.legs); break;
      case RTA_PREFSRC:
        if (family == Family::ipv4) route.source = Address(*family, value);
        break;
      default: read_leg_attribute(type, value, single.gateway);
    }
  });
  if (route.nexthop_id != 0) {
    // The gateways, which nexthop_compat_mode adds, and the blackhole type only mirror the object.
    route.legs.clear();
    if (route.type == RTN_BLACKHOLE) route.type = RTN_UNICAST;
  } else if (route.type == RTN_UNICAST && route.legs.empty()) {
    route.legs.push_back(std::move(single));
  }
  return found;
}

}  // namespace

Gateways KernelRoute::gateways() const {
  Gateways all;
  std::ranges::transform(legs, std::back_inserter(all), &Leg::gateway);
  std::ranges::sort(all);
  return all;
}

KernelMessage parse_message(const nlmsghdr& message) {
  const bgp::Bytes body = body_of(message);
  const std::uint16_t type = message.nlmsg_type;
  if (type == RTM_NEWROUTE || type == RTM_DELROUTE) return parse_route(message, body);
  if (type == RTM_NEWLINK || type == RTM_DELLINK) return parse_link(body, type == RTM_DELLINK);
  if (type == RTM_NEWADDR || type == RTM_DELADDR) return parse_address(body, type == RTM_DELADDR);
  if (type == RTM_NEWNEXTHOP || type == RTM_DELNEXTHOP) return parse_nexthop(body, type == RTM_DELNEXTHOP);
  return {};
}

}  // namespace pathseal::daemon
