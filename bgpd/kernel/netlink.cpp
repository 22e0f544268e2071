#include "bgpd/kernel/netlink.hpp"

#include <linux/filter.h>
#include <linux/rtnetlink.h>

#include "bgpd/base/socket_address.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kBatchSize = 64U << 10U;
// A gateway takes at most 32 octets.
constexpr std::size_t kMaxGateways = 256;
constexpr std::size_t kMaxMessageSize = 128 + 32 * kMaxGateways;
constexpr int kEventBuffer = 4 << 20;

template <typename Header>
Header& begin_message(nlmsghdr*& message, char* place, std::uint16_t type, std::uint16_t flags) {
  message = mnl_nlmsg_put_header(place);
  message->nlmsg_type = type;
  message->nlmsg_flags = NLM_F_REQUEST | flags;
  return *static_cast<Header*>(mnl_nlmsg_put_extra_header(message, sizeof(Header)));
}

void for_each_message(const std::vector<char>& input, ssize_t size, const Netlink::Take& take) {
  int left = static_cast<int>(size);
  for (const auto* message = reinterpret_cast<const nlmsghdr*>(input.data()); mnl_nlmsg_ok(message, left);
       message = mnl_nlmsg_next(message, &left))
    take(*message);
}

// Both NLMSG_ERROR and NLMSG_DONE start with it.
int error_of(const nlmsghdr& message) { return -*static_cast<const int*>(mnl_nlmsg_get_payload(&message)); }

void put_gateway(nlmsghdr* message, Family family, const Address& address) {
  const bgp::Bytes octets = address.bytes();
  if (address.family() == family) return mnl_attr_put(message, RTA_GATEWAY, octets.size(), octets.data());
  std::array<std::uint8_t, sizeof(rtvia) + 16> via{};
  const auto domain = static_cast<sa_family_t>(socket_domain(address.family()));
  std::memcpy(via.data(), &domain, sizeof domain);
  std::ranges::copy(octets, via.begin() + sizeof(rtvia));
  mnl_attr_put(message, RTA_VIA, sizeof(rtvia) + octets.size(), via.data());
}

void put_gateways(nlmsghdr* message, rtmsg& header, Family family, const Gateways& gateways) {
  header.rtm_type = gateways.empty() ? RTN_BLACKHOLE : RTN_UNICAST;
  if (gateways.size() == 1) {
    header.rtm_flags = gateways[0].on_link ? RTNH_F_ONLINK : 0;
    mnl_attr_put_u32(message, RTA_OIF, gateways[0].interface);
    put_gateway(message, family, gateways[0].address);
  }
  if (gateways.size() < 2) return;
  nlattr* list = mnl_attr_nest_start(message, RTA_MULTIPATH);
  for (const Gateway& gateway : std::span(gateways).first(std::min(gateways.size(), kMaxGateways))) {
    const std::uint32_t start = message->nlmsg_len;
    auto& hop = *static_cast<rtnexthop*>(mnl_nlmsg_put_extra_header(message, sizeof(rtnexthop)));
    hop.rtnh_flags = gateway.on_link ? RTNH_F_ONLINK : 0;
    hop.rtnh_ifindex = static_cast<int>(gateway.interface);
    put_gateway(message, family, gateway.address);
    hop.rtnh_len = static_cast<unsigned short>(message->nlmsg_len - start);
  }
  mnl_attr_nest_end(message, list);
}

}  // namespace

Netlink::Netlink()
    : socket_(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close),
      output_(kBatchSize + kMaxMessageSize),
      input_(kBatchSize) {
  checked(socket_ ? mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) : -1, "cannot open netlink");
  int on = 1;
  // Without these an old kernel only sends more than is needed.
  for (const int option : {NETLINK_CAP_ACK, NETLINK_GET_STRICT_CHK})
    mnl_socket_setsockopt(socket_.get(), option, &on, sizeof on);
}

void Netlink::subscribe(const Netlink& writer) {
  std::array<sock_filter, 4> code{
      {{BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(nlmsghdr, nlmsg_pid)},
       {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, ntohl(mnl_socket_get_portid(writer.socket_.get()))},
       {BPF_RET | BPF_K, 0, 0, 0},
       {BPF_RET | BPF_K, 0, 0, UINT32_MAX}}};
  const sock_fprog program{code.size(), code.data()};
  checked(::setsockopt(descriptor(), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program),
          "cannot filter netlink");
  ::setsockopt(descriptor(), SOL_SOCKET, SO_RCVBUF, &kEventBuffer, sizeof kEventBuffer);
  int group = RTNLGRP_LINK;
  checked(mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group),
          "cannot watch links");
}

void Netlink::hear_of_routes(bool wanted) {
  for (int group : {RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE})
    checked(mnl_socket_setsockopt(socket_.get(), wanted ? NETLINK_ADD_MEMBERSHIP : NETLINK_DROP_MEMBERSHIP,
                                  &group, sizeof group),
            "cannot watch routes");
}

bool Netlink::read_events(const Take& take) {
  constexpr unsigned kReadsPerTurn = 4096;
  bool whole = true;
  for (unsigned reads = 0; reads < kReadsPerTurn; ++reads) {
    const ssize_t size = ::recv(descriptor(), input_.data(), input_.size(), MSG_DONTWAIT);
    if (size < 0 && errno != ENOBUFS) break;
    whole = whole && size >= 0;
    for_each_message(input_, size, take);
  }
  return whole;
}

void Netlink::dump(nlmsghdr& request, const Take& take) {
  const std::string failure = "cannot read the kernel's tables";
  checked(static_cast<int>(mnl_socket_sendto(socket_.get(), &request, request.nlmsg_len)), failure);
  for (bool done = false; !done;) {
    const int size =
        checked(static_cast<int>(mnl_socket_recvfrom(socket_.get(), input_.data(), input_.size())), failure);
    for_each_message(input_, size, [&](const nlmsghdr& message) {
      done = message.nlmsg_type == NLMSG_DONE || message.nlmsg_type == NLMSG_ERROR;
      if (!done) return take(message);
      if (error_of(message) != 0 && error_of(message) != EOPNOTSUPP)
        throw std::system_error(error_of(message), std::generic_category(), failure);
    });
  }
}

void Netlink::dump_links(const Take& take) {
  nlmsghdr* request = nullptr;
  begin_message<ifinfomsg>(request, output_.data(), RTM_GETLINK, NLM_F_DUMP);
  dump(*request, take);
}

void Netlink::dump_routes(std::uint8_t protocol, const Take& take) {
  for (const Family family : kFamilies) {
    nlmsghdr* request = nullptr;
    auto& header = begin_message<rtmsg>(request, output_.data(), RTM_GETROUTE, NLM_F_DUMP);
    header.rtm_family = static_cast<std::uint8_t>(socket_domain(family));
    header.rtm_protocol = protocol;
    dump(*request, take);
  }
}

void Netlink::send_batch(std::size_t size, const KernelRoutes& routes, Failures& failures) {
  checked(static_cast<int>(mnl_socket_sendto(socket_.get(), output_.data(), size)),
          "cannot write to the kernel");
  // The kernel has done it all by now, so every answer is waiting.
  const bool whole = read_events([&](const nlmsghdr& message) {
    if (message.nlmsg_type != NLMSG_ERROR || message.nlmsg_seq >= routes.routes.size()) return;
    const KernelRoutes::Route& route = routes.routes[message.nlmsg_seq];
    if (route.change == KernelRoutes::Change::remove && error_of(message) == ESRCH) return;
    if (route.change == KernelRoutes::Change::replace)
      failures.outdated.add(route.prefix, KernelRoutes::Change::remove, {});
    if (failures.count++ == 0)
      failures.first = route.prefix.to_string() + ": " + error_text(error_of(message));
  });
  if (!whole && failures.count == 0) failures = {1, "some answers were lost"};
}

Netlink::Failures Netlink::write(const KernelPlace& place, const KernelRoutes& routes) {
  Failures failures;
  std::size_t size = 0;
  for (const KernelRoutes::Route& route : routes.routes) {
    const bool removes = route.change == KernelRoutes::Change::remove;
    const std::uint16_t how =
        NLM_F_CREATE | (route.change == KernelRoutes::Change::replace ? NLM_F_REPLACE : NLM_F_EXCL);
    nlmsghdr* message = nullptr;
    auto& header = begin_message<rtmsg>(message, &output_[size], removes ? RTM_DELROUTE : RTM_NEWROUTE,
                                        removes ? 0 : how);
    message->nlmsg_seq = static_cast<std::uint32_t>(&route - routes.routes.data());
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
    size += message->nlmsg_len;
    if (size >= kBatchSize || &route == &routes.routes.back())
      send_batch(std::exchange(size, 0), routes, failures);
  }
  return failures;
}

}  // namespace pathseal::daemon
