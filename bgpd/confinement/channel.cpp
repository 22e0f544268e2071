#include "bgpd/confinement/channel.hpp"

#include <sys/socket.h>

#include <array>
#include <cstring>

#include "bgpd/base/control_message.hpp"

namespace pathseal::daemon {
namespace {

// A stop by a signal or a debugger can interrupt either call.
template <typename Call>
ssize_t without_interruption(Call call) {
  ssize_t result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

bool send_rest(const Fd& socket, bgp::Bytes rest) {
  while (!rest.empty()) {
    const ssize_t count =
        without_interruption([&] { return ::send(socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL); });
    if (count < 0) return false;
    rest = rest.subspan(count);
  }
  return true;
}

bool receive_rest(const Fd& socket, std::span<std::uint8_t> rest) {
  while (!rest.empty()) {
    const ssize_t count =
        without_interruption([&] { return ::recv(socket.get(), rest.data(), rest.size(), 0); });
    if (count <= 0) return false;
    rest = rest.subspan(count);
  }
  return true;
}

}  // namespace

std::pair<Channel, Channel> Channel::open_pair() {
  std::array<int, 2> ends{};
  checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "cannot start the helper");
  return {Channel(Fd(ends[0])), Channel(Fd(ends[1]))};
}

bool Channel::send(bgp::Bytes body, int descriptor) const {
  auto size = static_cast<std::uint32_t>(body.size());
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): sendmsg only reads
  std::array<iovec, 2> parts{{{&size, sizeof size}, {const_cast<std::uint8_t*>(body.data()), body.size()}}};
  msghdr message{nullptr, 0, parts.data(), parts.size(), nullptr, 0, 0};
  ControlRoom<int> room;
  if (descriptor >= 0) put_control(message, room, SOL_SOCKET, SCM_RIGHTS, descriptor);
  const ssize_t count =
      without_interruption([&] { return ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL); });
  return std::cmp_greater_equal(count, sizeof size) && send_rest(socket_, body.subspan(count - sizeof size));
}

std::optional<Channel::Message> Channel::receive(std::size_t max_size) const {
  std::uint32_t size = 0;
  iovec part{&size, sizeof size};
  ControlRoom<int> room;
  msghdr message{nullptr, 0, &part, 1, &room, sizeof room, 0};
  const ssize_t count = without_interruption(
      [&] { return ::recvmsg(socket_.get(), &message, MSG_WAITALL | MSG_CMSG_CLOEXEC); });
  if (count <= 0) return std::nullopt;
  Message received;
  const cmsghdr* header = CMSG_FIRSTHDR(&message);
  const bool has_descriptors =
      header != nullptr && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS;
  // The padding has room for a second one. Only the last stays open.
  for (std::size_t at = 0; has_descriptors && CMSG_LEN(at + sizeof(int)) <= header->cmsg_len;
       at += sizeof(int)) {
    int descriptor = -1;
    std::memcpy(&descriptor, CMSG_DATA(header) + at, sizeof descriptor);
    received.descriptor = Fd(descriptor);
  }
  if (std::cmp_not_equal(count, sizeof size) || size > max_size) return std::nullopt;
  received.body.resize(size);
  if (!receive_rest(socket_, received.body)) return std::nullopt;
  return received;
}

}  // namespace pathseal::daemon
