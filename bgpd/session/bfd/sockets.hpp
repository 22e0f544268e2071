// The UDP sockets of BFD (RFC 5881 section 4, RFC 5883 section 5). They belong to the BFD thread. Failures
// throw std::runtime_error.
#pragma once

#include <map>

#include "bgpd/base/event_loop.hpp"
#include "bgpd/session/ip_options.hpp"

namespace pathseal::daemon::bfd {

struct Datagram {
  bgp::Bytes payload;
  SocketAddress source;
  int ttl = 0;
  bool multihop = false;
};

/// The sockets that packets arrive on. Each stays open while someone holds its handle.
class Receivers {
 public:
  using Handle = std::shared_ptr<void>;
  using Take = std::function<void(const Datagram&)>;

  Receivers(EventLoop& loop, Take take) : loop_(&loop), take_(std::move(take)) {}

  /// An unspecified address stands for all of its family. Linux cannot have such a socket beside one for a
  /// single address, so the kind that is open already is kept, and the result may cover more or less.
  std::vector<Handle> open(const ScopedAddress& local, bool multihop);
  /// Reads what is waiting on all of them.
  void drain();

 private:
  struct Receiver;

  /// Returns whether more may be waiting.
  bool read_some(const Receiver& receiver);

  EventLoop* loop_;
  Take take_;
  /// By whether it is for multihop, the address, and the index of its interface.
  std::map<std::tuple<bool, Address, std::uint32_t>, std::weak_ptr<Receiver>> open_;
};

/// Sends the packets of one session, all from one port.
class Sender {
 public:
  Sender(const ScopedAddress& remote, bool multihop);

  /// Without `source`, the kernel chooses one.
  void send(bgp::Bytes packet, const std::optional<Address>& source) const;
  /// Follows an interface that has been made again.
  void find_interface() { target_ = SocketAddress::of(remote_, target_.port()); }

 private:
  ScopedAddress remote_;
  SocketAddress target_;
  Fd socket_;
};

}  // namespace pathseal::daemon::bfd
