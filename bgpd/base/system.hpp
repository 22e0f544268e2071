// Small helpers around system calls.
#pragma once

#include <malloc.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <span>
#include <string>
#include <system_error>
#include <utility>

namespace pathseal::daemon {

/// An owned file descriptor.
class Fd {
 public:
  Fd() = default;
  explicit Fd(int descriptor) : descriptor_(descriptor) {}
  Fd(Fd&& other) noexcept : descriptor_(other.release()) {}
  Fd& operator=(Fd&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~Fd() {
    if (descriptor_ >= 0) ::close(descriptor_);
  }

  [[nodiscard]] int get() const { return descriptor_; }
  int release() { return std::exchange(descriptor_, -1); }
  explicit operator bool() const { return descriptor_ >= 0; }

 private:
  int descriptor_ = -1;
};

inline std::string error_text(int number) { return std::generic_category().message(number); }

/// Passes on the result of a system call, or throws "`failure`: the reason".
inline int checked(int result, const std::string& failure) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), failure);
  return result;
}

/// Waits for the descriptors until the deadline, and for an hour at most.
inline void poll_until(std::span<pollfd> watched, std::chrono::steady_clock::time_point deadline) {
  const auto now = std::chrono::steady_clock::now();
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(
      std::clamp(deadline, now, now + std::chrono::hours(1)) - now);
  while (::poll(watched.data(), watched.size(), static_cast<int>(left.count())) < 0 && errno == EINTR) {
  }
}

/// Each thread has a heap of its own, so what one has freed after a large job would serve no other.
inline void return_free_memory() { static_cast<void>(malloc_trim(0)); }

inline void name_this_thread(const char* name) { pthread_setname_np(pthread_self(), name); }

}  // namespace pathseal::daemon
