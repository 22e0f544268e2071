#include "bgpd/base/waiter.hpp"

#include <fmt/core.h>
#include <sys/eventfd.h>

#include <array>

namespace pathseal::daemon {

Waiter::Waiter(const std::stop_token& stop)
    : stop_(stop),
      wake_(::eventfd(0, EFD_CLOEXEC)),
      on_stop_(stop, [this] { ::eventfd_write(wake_.get(), 1); }) {}

bool Waiter::wait(int descriptor, short events, Time deadline) const {
  // How often it looks for a stop, when nothing can wake it.
  constexpr std::chrono::milliseconds kGlance{100};
  std::array<pollfd, 2> watched{{{descriptor, events, 0}, {wake_.get(), POLLIN, 0}}};
  do {
    poll_until(watched, wake_ ? deadline : std::min(deadline, std::chrono::steady_clock::now() + kGlance));
    if (stop_.stop_requested()) return false;
  } while (watched[0].revents == 0 && std::chrono::steady_clock::now() < deadline);
  return watched[0].revents != 0;
}

void Waiter::require(int descriptor, short events, Time deadline, std::string_view step) const {
  if (std::chrono::steady_clock::now() >= deadline || !wait(descriptor, events, deadline))
    throw std::runtime_error(fmt::format("{} timed out", step));
}

}  // namespace pathseal::daemon
