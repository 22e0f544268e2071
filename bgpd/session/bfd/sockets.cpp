#include "bgpd/session/bfd/sockets.hpp"

#include <fmt/core.h>

#include <random>

#include "bgpd/base/privileged_sockets.hpp"
#include "bgpd/session/datagrams.hpp"

namespace pathseal::daemon::bfd {
namespace {

constexpr unsigned kFirstSourcePort = 49152;
constexpr unsigned kSourcePorts = 16384;
constexpr unsigned kPortAttempts = 64;
// So that a flood cannot keep our own packets from leaving.
constexpr unsigned kPacketsPerRead = 64;
constexpr unsigned kReadsPerDrain = 32;
// The highest that needs no privilege. It puts the packets ahead of bulk traffic in the host's own queues.
constexpr int kSocketPriority = 6;

std::uint16_t port_for(bool multihop) { return multihop ? 4784 : 3784; }

Fd open_udp_socket(Family family) {
  Fd socket(checked(::socket(socket_domain(family), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                    "cannot open a socket for BFD"));
  if (family == Family::ipv6) set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 1, "IPV6_V6ONLY");
  return socket;
}

// Without SO_REUSEADDR, since two daemons on one port would each lose packets to the other.
Fd open_port(const SocketAddress& local) {
  const ScopedAddress address = local.scoped();
  const bool ipv4 = address.address.family() == Family::ipv4;
  Fd socket = open_udp_socket(address.address.family());
  set_option(socket, IPPROTO_IP, IP_FREEBIND, 1, "IP_FREEBIND");
  set_option(socket, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_RECVTTL : IPV6_RECVHOPLIMIT, 1,
             "IP_RECVTTL");
  enlarge_receive_buffer(socket.get());
  if (::bind(socket.get(), local.get(), local.size) == 0) return socket;
  const int error = errno;
  throw std::runtime_error(fmt::format(
      "BFD cannot listen on {} UDP port {}: {}", address.to_string(), local.port(),
      error == EADDRINUSE
          ? "it is in use by another BFD daemon, such as FRR's bfdd or BIRD; a host can have only one"
          : error_text(error)));
}

}  // namespace

struct Receivers::Receiver {
  Fd socket;
  bool multihop = false;
  std::optional<Watch> watch = std::nullopt;
};

std::vector<Receivers::Handle> Receivers::open(const ScopedAddress& local, bool multihop) {
  std::erase_if(open_, [](const auto& item) { return item.second.expired(); });
  const SocketAddress address = SocketAddress::of(local, port_for(multihop));
  const std::tuple key(multihop, local.address, address.scope());
  std::vector<Handle> found;
  for (const auto& [other, receiver] : open_) {
    const Address& bound = std::get<Address>(other);
    const bool overlaps = other == key || bound.is_unspecified() || local.address.is_unspecified();
    if (std::get<bool>(other) == multihop && bound.family() == local.address.family() && overlaps)
      found.push_back(receiver.lock());
  }
  if (!found.empty()) return found;
  const auto receiver = std::make_shared<Receiver>();
  receiver->socket = open_port(address);
  receiver->multihop = multihop;
  const auto on_readable = [this, weak = std::weak_ptr(receiver)] { read_some(*weak.lock()); };
  receiver->watch.emplace(*loop_, receiver->socket.get(), on_readable, nullptr).want_read(true);
  open_[key] = receiver;
  return {receiver};
}

bool Receivers::read_some(const Receiver& receiver) {
  std::array<std::uint8_t, 256> buffer{};  // The length field has one octet.
  for (unsigned count = 0; count < kPacketsPerRead; ++count) {
    const auto arrival = receive_datagram(receiver.socket, buffer);
    if (!arrival) return false;
    take_({arrival->payload, arrival->source, arrival->ttl, receiver.multihop});
  }
  return true;
}

void Receivers::drain() {
  // A copy, since a packet may make a session open another.
  for (const auto& [key, weak] : std::vector(open_.begin(), open_.end())) {
    const auto receiver = weak.lock();
    for (unsigned reads = 0; receiver && reads < kReadsPerDrain && read_some(*receiver);) ++reads;
  }
}

Sender::Sender(const ScopedAddress& remote, bool multihop)
    : remote_(remote),
      target_(SocketAddress::of(remote, port_for(multihop))),
      socket_(open_udp_socket(remote.address.family())) {
  const Family family = remote.address.family();
  set_ttl(socket_, family, kMaxTtl);
  mark_as_network_control(socket_, family);
  set_option(socket_, SOL_SOCKET, SO_PRIORITY, kSocketPriority, "SO_PRIORITY");
  set_option(socket_, SOL_SOCKET, SO_RCVBUF, 0, "SO_RCVBUF");  // It is never read.
  std::random_device random;
  for (unsigned attempt = 0; attempt < kPortAttempts; ++attempt) {
    const auto port = static_cast<std::uint16_t>(kFirstSourcePort + random() % kSourcePorts);
    const auto local = SocketAddress::of({Address(family, {})}, port);
    if (::bind(socket_.get(), local.get(), local.size) == 0) return;
  }
  checked(-1, "BFD finds no source port");
}

void Sender::send(bgp::Bytes packet, const std::optional<Address>& source) const {
  send_datagram(socket_, packet, target_, source);
}

}  // namespace pathseal::daemon::bfd
