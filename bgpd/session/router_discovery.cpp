#include "bgpd/session/router_discovery.hpp"

#include <net/if_arp.h>
#include <netinet/icmp6.h>
#include <sys/ioctl.h>

#include <random>

#include "bgpd/base/privileged_sockets.hpp"
#include "bgpd/session/datagrams.hpp"
#include "bgpd/session/ip_options.hpp"

namespace pathseal::daemon {
namespace {

// RFC 4861 sections 6.2.1 and 10. The interval is FRR's for such a link.
constexpr Seconds kAdvertisementInterval{10};
constexpr Seconds kLeastTimeBetweenAdvertisements{3};
constexpr unsigned kSolicitations = 3;
constexpr Seconds kLinkCheckInterval{1};
constexpr unsigned kMessagesPerRead = 64;

constexpr std::uint64_t kLinkScopeMulticast = std::uint64_t{0xff02} << 48U;
Address all_nodes() { return Address::from_words(Family::ipv6, kLinkScopeMulticast, 1); }
Address all_routers() { return Address::from_words(Family::ipv6, kLinkScopeMulticast, 2); }

bool is_well_formed(bgp::Bytes message, std::uint8_t type, std::size_t fixed_size) {
  bgp::Reader reader(message);
  if (reader.u8() != type || reader.u8() != 0) return false;
  reader.take(fixed_size - 2);
  while (!reader.empty()) {
    reader.u8();
    const std::size_t size = std::size_t{8} * reader.u8();
    if (size == 0) return false;
    reader.take(size - 2);
  }
  return !reader.failed();
}

// The kernel fills the checksum in. FRR takes our MAC address from the option, for its IPv4 routes over us.
bgp::Buffer make_message(const Fd& socket, const std::string& interface, std::uint8_t type,
                         std::size_t size) {
  constexpr std::size_t kMacSize = 6;
  bgp::Buffer message(size);
  message[0] = type;
  ifreq request{};
  interface.copy(static_cast<char*>(request.ifr_name), IFNAMSIZ - 1);
  if (::ioctl(socket.get(), SIOCGIFHWADDR, &request) == 0 && request.ifr_hwaddr.sa_family == ARPHRD_ETHER) {
    const std::string_view mac(static_cast<const char*>(request.ifr_hwaddr.sa_data), kMacSize);
    bgp::Writer(message).u8(ND_OPT_SOURCE_LINKADDR).u8(1).bytes(bgp::as_bytes(mac));
  }
  return message;
}

// The address that the kernel would send from. While the link-local one is tentative, that may be a global
// one, and a neighbor would ignore the message.
Address link_local_source(const SocketAddress& target) {
  const Fd probe(checked(::socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0), "cannot open a socket"));
  SocketAddress local;
  if (::connect(probe.get(), target.get(), target.size) < 0 ||
      ::getsockname(probe.get(), local.get(), &local.size) < 0 ||
      !SocketAddress::address_of(local.get()).is_ipv6_link_local())
    throw std::runtime_error("the interface is down, or has no usable IPv6 link-local address");
  return SocketAddress::address_of(local.get());
}

}  // namespace

bool is_router_solicitation(bgp::Bytes message) {
  return is_well_formed(message, ND_ROUTER_SOLICIT, sizeof(nd_router_solicit));
}

bool is_router_advertisement(bgp::Bytes message) {
  return is_well_formed(message, ND_ROUTER_ADVERT, sizeof(nd_router_advert));
}

RouterDiscovery::RouterDiscovery(EventLoop& loop, Found found)
    : loop_(&loop), found_(std::move(found)), timer_(loop, [this] { on_timer(); }) {}

void RouterDiscovery::open() {
  Fd socket(checked(open_icmpv6_socket(),
                    "an interface-neighbor needs IPv6 and CAP_NET_RAW, for router advertisements"));
  icmp6_filter filter{};
  ICMP6_FILTER_SETBLOCKALL(&filter);
  ICMP6_FILTER_SETPASS(ND_ROUTER_SOLICIT, &filter);
  ICMP6_FILTER_SETPASS(ND_ROUTER_ADVERT, &filter);
  set_option(socket, IPPROTO_ICMPV6, ICMP6_FILTER, filter, "ICMP6_FILTER");
  set_option(socket, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1, "IPV6_RECVHOPLIMIT");
  set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, kMaxTtl, "the TTL");
  set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0, "IPV6_MULTICAST_LOOP");
  mark_as_network_control(socket, Family::ipv6);
  socket_ = std::move(socket);
  watch_.emplace(*loop_, socket_.get(), [this] { on_readable(); }, nullptr).want_read(true);
}

void RouterDiscovery::prepare(std::set<std::string> interfaces) {
  if (!interfaces.empty() && !socket_) open();
  prepared_ = std::move(interfaces);
}

void RouterDiscovery::commit() {
  std::erase_if(links_, [this](const auto& item) {
    if (!prepared_.contains(item.first)) set_membership(item.second.index, false);
    return !prepared_.contains(item.first);
  });
  for (const std::string& name : prepared_) links_.try_emplace(name);
  if (!links_.empty()) timer_.fire_by(std::chrono::steady_clock::now());
  abort();
}

void RouterDiscovery::abort() {
  prepared_.clear();
  if (!links_.empty()) return;
  watch_.reset();
  socket_ = {};
}

std::string RouterDiscovery::fault_of(const std::string& interface) const {
  const auto found = links_.find(interface);
  return found == links_.end() ? "" : found->second.fault;
}

// Linux hears solicitations by itself only while it forwards. Without them, being found just takes longer.
void RouterDiscovery::set_membership(unsigned index, bool member) const {
  ipv6_mreq request{{}, index};
  std::memcpy(&request.ipv6mr_multiaddr, all_routers().bytes().data(), sizeof request.ipv6mr_multiaddr);
  if (index != 0)
    ::setsockopt(socket_.get(), IPPROTO_IPV6, member ? IPV6_JOIN_GROUP : IPV6_LEAVE_GROUP, &request,
                 sizeof request);
}

void RouterDiscovery::follow_interface(const std::string& name, Link& link) {
  const unsigned index = if_nametoindex(name.c_str());
  if (index != link.index) {
    set_membership(link.index, false);
    set_membership(index, true);
    link = {index, kSolicitations};
  }
  if (index == 0) link.fault = "there is no such interface";
}

void RouterDiscovery::advertise(const std::string& name, Link& link, Time now) {
  try {
    const SocketAddress nodes = SocketAddress::of({all_nodes(), name}, 0);
    const Address source = link_local_source(nodes);
    send_datagram(socket_, make_message(socket_, name, ND_ROUTER_ADVERT, sizeof(nd_router_advert)), nodes,
                  source);
    link.last_advertised = now;
    link.fault.clear();
    // Between three quarters of the interval and all of it, so that routers do not fall into step.
    const std::chrono::milliseconds jitter{std::random_device()() % (250 * kAdvertisementInterval.count())};
    link.next_advertisement = now + kAdvertisementInterval - jitter;
    if (link.solicitations_left == 0) return;
    --link.solicitations_left;
    link.next_advertisement = now + kLeastTimeBetweenAdvertisements + Seconds(1);
    send_datagram(socket_, make_message(socket_, name, ND_ROUTER_SOLICIT, sizeof(nd_router_solicit)),
                  SocketAddress::of({all_routers(), name}, 0), source);
  } catch (const std::runtime_error& error) {
    link.fault = error.what();
    link.solicitations_left = kSolicitations;
  }
}

void RouterDiscovery::on_timer() {
  const Time now = std::chrono::steady_clock::now();
  for (auto& [name, link] : links_) {
    follow_interface(name, link);
    if (link.index != 0 && link.next_advertisement <= now) advertise(name, link, now);
    timer_.fire_by(link.next_advertisement > now ? std::min(link.next_advertisement, now + kLinkCheckInterval)
                                                 : now + kLinkCheckInterval);
  }
}

void RouterDiscovery::on_readable() {
  std::array<std::uint8_t, 9216> buffer;  // recvmsg fills what is used
  for (unsigned count = 0; count < kMessagesPerRead; ++count) {
    const auto arrival = receive_datagram(socket_, buffer);
    if (!arrival) return;
    // A router further away cannot have sent it with the whole hop limit.
    if (arrival->ttl != kMaxTtl) continue;
    const ScopedAddress source = arrival->source.scoped();
    const auto found = links_.find(source.zone);
    if (found == links_.end() || !source.address.is_ipv6_link_local()) continue;
    Link& link = found->second;
    if (is_router_solicitation(arrival->payload)) {
      link.next_advertisement =
          std::min(link.next_advertisement, link.last_advertised + kLeastTimeBetweenAdvertisements);
      timer_.fire_by(std::max(link.next_advertisement, std::chrono::steady_clock::now()));
    } else if (is_router_advertisement(arrival->payload)) {
      link.solicitations_left = 0;
      found_(source);
    }
  }
}

}  // namespace pathseal::daemon
