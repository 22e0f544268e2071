// The state machine of one BFD session, in asynchronous mode and the active role (RFC 5880 section 6.8).
//
// It owns no socket and reads no clock. The caller reports events with the time, and then sends what
// `take_packet` returns.
//
// Each interval has three values: the one that is wanted, the one that our packets announce, and the one in
// use. A Poll Sequence carries a change from the first to the last. Until the neighbor has answered, we send
// at the faster of the old and the new rate, and wait for the slower, so a change never fails the session.
#pragma once

#include <random>

#include "bgpd/session/bfd/packet.hpp"

namespace pathseal::daemon::bfd {

/// The session has left Up, and not because either end was shut down (RFC 5882 section 4.2).
struct Failure {
  std::string reason;
  /// When the neighbor last said that it was up.
  Time last_heard;
  Diagnostic remote_diagnostic = Diagnostic::none;
  /// The neighbor's BFD does not stop with its control plane, so its forwarding has failed.
  bool control_plane_independent = false;
};

class Machine {
 public:
  /// The seed drives the jitter, and gives the first sequence number.
  Machine(Settings settings, std::uint32_t discriminator, std::uint32_t seed);

  /// Yields why the packet is discarded, or nothing.
  std::optional<Fault> receive(const Received& received, Time now);
  /// Call it at `next_deadline`, after reading all packets that have arrived.
  void run_timers(Time now);
  void set_settings(const Settings& settings);
  /// RFC 5880 section 6.8.16.
  void set_enabled(bool enabled);

  /// The packet that is due, if any.
  std::optional<bgp::Buffer> take_packet(Time now);
  std::optional<Failure> take_failure() { return std::exchange(failure_, std::nullopt); }
  [[nodiscard]] Time next_deadline() const { return std::min(next_transmission(), detection_deadline()); }
  [[nodiscard]] Time detection_deadline() const;

  [[nodiscard]] State state() const { return state_; }
  /// The neighbor's last packet. It is that of a new session once the detection time has passed.
  [[nodiscard]] const Packet& remote() const { return remote_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] std::uint32_t discriminator() const { return discriminator_; }
  [[nodiscard]] Microseconds transmit_interval() const {
    return std::max(in_use_.tx, remote_.required_min_rx);
  }
  [[nodiscard]] Microseconds detection_time() const {
    return remote_.multiplier * std::max(in_use_.rx, remote_.desired_min_tx);
  }

 private:
  struct Intervals {
    Microseconds tx{0};
    Microseconds rx{0};

    bool operator==(const Intervals&) const = default;
  };
  static constexpr Packet kUnknown{.required_min_rx = Microseconds(1)};

  std::optional<Fault> check_authentication(const Received& received, Time now);
  void follow_remote_state();
  void set_state(State state, Diagnostic diagnostic);
  void fail(std::string reason, Diagnostic diagnostic);
  void negotiate();
  [[nodiscard]] Time next_transmission() const;

  Settings settings_;
  std::uint32_t discriminator_;
  std::minstd_rand random_;
  State state_ = State::down;
  Diagnostic diagnostic_ = Diagnostic::none;
  Packet remote_ = kUnknown;
  Time last_received_;
  Time last_heard_up_;
  std::optional<Failure> failure_;

  Intervals announced_;
  Intervals in_use_;
  bool polling_ = false;
  /// The last packet was a Final. More may be on their way, and would end a new Poll Sequence too early.
  bool after_final_ = false;

  bool final_due_ = false;
  /// The neighbor has not been told our present state.
  bool state_due_ = true;
  Time last_sent_;
  /// The share of the interval that passes before the next packet.
  unsigned jitter_percent_ = 100;

  std::uint32_t sequence_;
  std::uint32_t remote_sequence_ = 0;
  Time remote_sequence_known_until_ = Time::min();
};

}  // namespace pathseal::daemon::bfd
