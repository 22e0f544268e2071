#include "bgpd/base/netlink.hpp"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>

#include "bgpd/base/privileged_sockets.hpp"

namespace pathseal::daemon {
namespace {

// A message is at most 64 KiB of attributes and its headers.
constexpr std::size_t kInputSize = 128U << 10U;
constexpr unsigned kReadsPerTurn = 16384;

}  // namespace

Netlink::Netlink()
    : socket_(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close), input_(kInputSize) {
  checked(socket_ ? mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) : -1, "cannot open netlink");
  int on = 1;
  // Without these an old kernel only sends more than is needed, and explains less.
  for (const int option : {NETLINK_CAP_ACK, NETLINK_EXT_ACK, NETLINK_GET_STRICT_CHK})
    mnl_socket_setsockopt(socket_.get(), option, &on, sizeof on);
}

void Netlink::subscribe(std::uint32_t writer) {
  std::array<sock_filter, 4> code{{{BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(nlmsghdr, nlmsg_pid)},
                                   {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, ntohl(writer)},
                                   {BPF_RET | BPF_K, 0, 0, 0},
                                   {BPF_RET | BPF_K, 0, 0, UINT32_MAX}}};
  const sock_fprog program{code.size(), code.data()};
  checked(::setsockopt(descriptor(), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program),
          "cannot filter netlink");
  enlarge_receive_buffer(descriptor());
  for (int group : {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV4_ROUTE,
                    RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP}) {
    checked(mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group),
            "cannot watch the kernel's tables");
  }
}

void Netlink::send(std::span<const char> messages) {
  checked(static_cast<int>(mnl_socket_sendto(socket_.get(), messages.data(), messages.size())),
          "cannot write to the kernel");
}

void Netlink::for_each_message(ssize_t size, const Take& take) const {
  int left = static_cast<int>(size);
  for (const auto* message = reinterpret_cast<const nlmsghdr*>(input_.data()); mnl_nlmsg_ok(message, left);
       message = mnl_nlmsg_next(message, &left))
    take(*message);
}

Netlink::Reading Netlink::read(const Take& take) {
  Reading reading;
  for (unsigned reads = 0; reads < kReadsPerTurn && !reading.drained; ++reads) {
    const ssize_t size = ::recv(descriptor(), input_.data(), input_.size(), MSG_DONTWAIT);
    if (size >= 0) {
      for_each_message(size, take);
    } else {
      (errno == ENOBUFS ? reading.overrun : reading.drained) = true;
    }
  }
  return reading;
}

bool Netlink::dump_bytes(std::uint16_t type, bgp::Bytes filter, const Take& take) {
  const std::string failure = "cannot read the kernel's tables";
  // A socket runs one dump at a time, and the last may have failed halfway.
  while (!read([](const nlmsghdr&) {}).drained) {
  }
  nlmsghdr* request = mnl_nlmsg_put_header(input_.data());
  request->nlmsg_type = type;
  request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
  std::ranges::copy(filter, static_cast<std::uint8_t*>(mnl_nlmsg_put_extra_header(request, filter.size())));
  send({input_.data(), request->nlmsg_len});
  bool whole = true;
  for (bool done = false; !done;) {
    const int size =
        checked(static_cast<int>(mnl_socket_recvfrom(socket_.get(), input_.data(), input_.size())), failure);
    for_each_message(size, [&](const nlmsghdr& message) {
      whole = whole && (message.nlmsg_flags & NLM_F_DUMP_INTR) == 0;
      done = message.nlmsg_type == NLMSG_DONE || message.nlmsg_type == NLMSG_ERROR;
      if (!done) return take(message);
      // A kernel may lack IPv6 or nexthop objects.
      if (error_of(message) != 0 && error_of(message) != EOPNOTSUPP)
        throw std::system_error(error_of(message), std::generic_category(), failure);
    });
  }
  return whole;
}

}  // namespace pathseal::daemon
