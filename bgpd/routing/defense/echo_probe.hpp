// A hijack whose path ends in our AS may be our own mitigation route coming back, which would then keep
// itself alive. So that route is withdrawn now and then, for as long as an echo lasts. A real hijack outlasts
// the pause, and the next pause comes later.
#pragma once

#include "bgpd/routing/defense/echoes.hpp"

namespace pathseal::daemon {

class EchoProbe {
 public:
  /// Does nothing if it is running.
  void start(Time now) {
    if (pause_at_ == bgp::kNever) pause_at_ = now + interval_;
  }
  void stop() { *this = {}; }
  /// Returns whether the route is to stay withdrawn.
  bool is_pausing(Time now) {
    if (pause_at_ != bgp::kNever && now >= pause_at_ + Echoes::kLifetime) {
      interval_ = std::min(kGrowth * interval_, kLongestInterval);
      pause_at_ = now + interval_;
    }
    return now >= pause_at_;
  }
  [[nodiscard]] Time next_change(Time now) const {
    return now < pause_at_ ? pause_at_ : pause_at_ + Echoes::kLifetime;
  }

 private:
  static constexpr int kGrowth = 12;
  static constexpr Seconds kLongestInterval = std::chrono::hours(24);

  Seconds interval_ = Echoes::kLifetime;
  Time pause_at_ = bgp::kNever;
};

}  // namespace pathseal::daemon
