// Routes and links over rtnetlink. Failures throw std::system_error.
#pragma once

#include <libmnl/libmnl.h>

#include "bgpd/engine/fib.hpp"

namespace pathseal::daemon {

struct KernelRoute {
  Prefix prefix;
  std::uint32_t table = 0;
  std::uint8_t protocol = 0;
  ForeignRoute route;
  /// It forwards, discards or refuses by destination alone.
  bool is_plain = false;
  /// The kernel has made it for an address of ours, or for broadcast.
  bool is_own = false;
};

struct LinkState {
  std::uint32_t index = 0;
  bool up = false;
};

std::optional<KernelRoute> parse_route(const nlmsghdr& message);
std::optional<LinkState> parse_link(const nlmsghdr& message);

class Netlink {
 public:
  using Take = std::function<void(const nlmsghdr&)>;

  Netlink();
  [[nodiscard]] int descriptor() const { return mnl_socket_get_fd(socket_.get()); }

  /// Hears of links from now on, but nothing of what `writer` causes.
  void subscribe(const Netlink& writer);
  void hear_of_routes(bool wanted);
  /// Takes what is waiting. Returns false if the kernel had to drop some.
  bool read_events(const Take& take);

  void dump_links(const Take& take);
  /// Protocol 0 stands for all.
  void dump_routes(std::uint8_t protocol, const Take& take);

  struct Failures {
    std::size_t count = 0;
    std::string first;
    /// Removals of the routes that could not be replaced.
    KernelRoutes outdated = {};
  };
  /// Many routes go in one system call, and only failures are answered.
  Failures write(const KernelPlace& place, const KernelRoutes& routes);

 private:
  void dump(nlmsghdr& request, const Take& take);
  void send_batch(std::size_t size, const KernelRoutes& routes, Failures& failures);

  std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> socket_;
  std::vector<char> output_;
  std::vector<char> input_;
};

}  // namespace pathseal::daemon
