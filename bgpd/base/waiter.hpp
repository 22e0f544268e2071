// Waits for a descriptor, but no longer than until the thread is told to stop.
#pragma once

#include <functional>
#include <stop_token>

#include "bgpd/base/system.hpp"

namespace pathseal::daemon {

class Waiter {
 public:
  using Time = std::chrono::steady_clock::time_point;

  explicit Waiter(const std::stop_token& stop);

  /// Returns whether it became ready. A negative descriptor never does.
  [[nodiscard]] bool wait(int descriptor, short events, Time deadline) const;
  /// Throws "`step` timed out" if it does not.
  void require(int descriptor, short events, Time deadline, std::string_view step) const;

 private:
  std::stop_token stop_;
  /// Missing if the process was out of descriptors.
  Fd wake_;
  std::stop_callback<std::function<void()>> on_stop_;
};

}  // namespace pathseal::daemon
