// An rtnetlink socket, and the framing of its messages. Failures throw std::system_error.
#pragma once

#include <libmnl/libmnl.h>

#include <algorithm>
#include <functional>
#include <memory>

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::daemon {

inline bgp::Bytes body_of(const nlmsghdr& message) {
  return {static_cast<const std::uint8_t*>(mnl_nlmsg_get_payload(&message)),
          mnl_nlmsg_get_payload_len(&message)};
}

/// Takes it from the front of `bytes`. What is missing reads as zero.
template <typename Struct>
Struct take_struct(bgp::Bytes& bytes) {
  Struct value{};
  const std::size_t size = std::min(bytes.size(), sizeof value);
  std::copy_n(bytes.begin(), size, reinterpret_cast<std::uint8_t*>(&value));
  bytes = bytes.subspan(size);
  return value;
}

inline std::string_view netlink_text(bgp::Bytes value) {
  return bgp::as_text(value).substr(0, bgp::as_text(value).find('\0'));
}

/// `visit` gets each attribute's type and value.
template <typename Visit>
void for_each_attribute(bgp::Bytes bytes, Visit visit) {
  const auto callback = [](const nlattr* attribute, void* data) {
    (*static_cast<Visit*>(data))(mnl_attr_get_type(attribute),
                                 bgp::Bytes(static_cast<const std::uint8_t*>(mnl_attr_get_payload(attribute)),
                                            mnl_attr_get_payload_len(attribute)));
    return MNL_CB_OK;
  };
  if (!bytes.empty()) mnl_attr_parse_payload(bytes.data(), bytes.size(), callback, &visit);
}

/// The errno in an NLMSG_ERROR or NLMSG_DONE.
inline int error_of(const nlmsghdr& message) {
  bgp::Bytes body = body_of(message);
  return -take_struct<int>(body);
}

class Netlink {
 public:
  using Take = std::function<void(const nlmsghdr&)>;

  Netlink();
  [[nodiscard]] int descriptor() const { return mnl_socket_get_fd(socket_.get()); }

  [[nodiscard]] std::uint32_t port() const { return mnl_socket_get_portid(socket_.get()); }
  /// Hears of every change from now on, except those that the socket with that port makes.
  void subscribe(std::uint32_t writer);
  void send(std::span<const char> messages);

  struct Reading {
    /// The kernel had to drop some.
    bool overrun = false;
    /// Nothing more is waiting.
    bool drained = false;
  };
  /// Takes what is waiting, up to a limit.
  Reading read(const Take& take);

  /// `type` is RTM_GETLINK or the like, and `filter` the header that goes with it. Returns false if the
  /// kernel says that a change has interrupted the dump. It never says so for routes.
  template <typename Header>
  bool dump(std::uint16_t type, const Header& filter, const Take& take) {
    return dump_bytes(type, {reinterpret_cast<const std::uint8_t*>(&filter), sizeof filter}, take);
  }

 private:
  bool dump_bytes(std::uint16_t type, bgp::Bytes filter, const Take& take);
  void for_each_message(ssize_t size, const Take& take) const;

  std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> socket_;
  std::vector<char> input_;
};

}  // namespace pathseal::daemon
