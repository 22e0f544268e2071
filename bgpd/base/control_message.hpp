// Ancillary data for sendmsg and recvmsg.
#pragma once

#include <sys/socket.h>

#include <array>
#include <cstring>

namespace pathseal::daemon {

/// Room for one control message with a `Value`, or with anything smaller.
template <typename Value>
struct alignas(cmsghdr) ControlRoom {
  std::array<char, CMSG_SPACE(sizeof(Value))> octets{};
};

template <typename Largest, typename Value>
  requires(sizeof(Value) <= sizeof(Largest))
void put_control(msghdr& message, ControlRoom<Largest>& room, int level, int type, const Value& value) {
  message.msg_control = &room;
  message.msg_controllen = CMSG_SPACE(sizeof value);
  cmsghdr* header = CMSG_FIRSTHDR(&message);
  header->cmsg_level = level;
  header->cmsg_type = type;
  header->cmsg_len = CMSG_LEN(sizeof value);
  std::memcpy(CMSG_DATA(header), &value, sizeof value);
}

}  // namespace pathseal::daemon
