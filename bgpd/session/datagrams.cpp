#include "bgpd/session/datagrams.hpp"

#include "bgpd/base/control_message.hpp"

namespace pathseal::daemon {

std::optional<Arrival> receive_datagram(const Fd& socket, std::span<std::uint8_t> buffer) {
  Arrival arrival;
  iovec part{buffer.data(), buffer.size()};
  ControlRoom<in6_pktinfo> control;
  msghdr message{arrival.source.get(), arrival.source.size, &part, 1, &control, sizeof control, 0};
  const ssize_t size = ::recvmsg(socket.get(), &message, 0);
  if (size < 0) return std::nullopt;
  arrival.payload = buffer.first(size);
  for (cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr; header = CMSG_NXTHDR(&message, header)) {
    if (header->cmsg_type == (header->cmsg_level == IPPROTO_IP ? IP_TTL : IPV6_HOPLIMIT))
      std::memcpy(&arrival.ttl, CMSG_DATA(header), sizeof arrival.ttl);
  }
  return arrival;
}

void send_datagram(const Fd& socket, bgp::Bytes payload, SocketAddress target,
                   const std::optional<Address>& source) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): sendmsg only reads
  iovec part{const_cast<std::uint8_t*>(payload.data()), payload.size()};
  msghdr message{target.get(), target.size, &part, 1, nullptr, 0, 0};
  ControlRoom<in6_pktinfo> control;
  if (source && source->family() == Family::ipv4) {
    in_pktinfo info{};
    std::memcpy(&info.ipi_spec_dst, source->bytes().data(), sizeof info.ipi_spec_dst);
    put_control(message, control, IPPROTO_IP, IP_PKTINFO, info);
  } else if (source) {
    in6_pktinfo info{{}, target.scope()};
    std::memcpy(&info.ipi6_addr, source->bytes().data(), sizeof info.ipi6_addr);
    put_control(message, control, IPPROTO_IPV6, IPV6_PKTINFO, info);
  }
  if (::sendmsg(socket.get(), &message, 0) < 0) checked(-1, "cannot send");
}

}  // namespace pathseal::daemon
