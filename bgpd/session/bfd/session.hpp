// One BFD session on the BFD thread: its state machine, its socket and its timer.
#pragma once

#include "bgpd/session/bfd/machine.hpp"
#include "bgpd/session/bfd/sockets.hpp"

namespace pathseal::daemon::bfd {

/// What a BGP neighbor asks of BFD.
struct Request {
  ScopedAddress remote;
  bool multihop = false;
  /// Absent while it is not known.
  std::optional<Address> local;
  /// Packets with a lower one are discarded.
  int least_ttl = kMaxTtl;
  Settings settings;

  bool operator==(const Request&) const = default;
};

/// What BFD tells a BGP neighbor.
struct Status {
  bool up = false;
  /// The neighbor's operator has turned BFD off.
  bool remote_admin_down = false;
  std::optional<Failure> failure = std::nullopt;
};

class Session {
 public:
  struct Events {
    std::function<void(const ScopedAddress& neighbor, Status)> changed;
    /// It has been released, and has told the neighbor so for long enough. It may be destroyed in this call.
    std::function<void()> finished;
  };

  Session(EventLoop& loop, Receivers& receivers, Events events, std::uint32_t discriminator);

  /// Puts it to work for that BGP neighbor, or changes its settings. The remote address must stay the same.
  void serve(const ScopedAddress& neighbor, const Request& request);
  /// Goes to AdminDown.
  void release();
  void receive(const Datagram& datagram, const std::variant<Received, Fault>& decoded);

  [[nodiscard]] bool is_multihop() const { return report_.multihop; }
  [[nodiscard]] Report report() const;

 private:
  void on_timer();
  /// Sends and tells what is due. Every event ends with it.
  void advance(Time now);
  void report_change(Time now);
  void send(bgp::Bytes packet);
  void tell(std::optional<Failure> failure);

  Receivers* receivers_;
  Events events_;
  Machine machine_;
  Timer timer_;
  int least_ttl_ = kMaxTtl;
  /// Both are opened when they are needed, and tried again with each packet after a failure.
  std::optional<Sender> sender_;
  std::vector<Receivers::Handle> receiving_on_;
  Time finished_at_ = bgp::kNever;
  /// The fields that the machine does not have, and its states as they were last told.
  Report report_;
};

}  // namespace pathseal::daemon::bfd
