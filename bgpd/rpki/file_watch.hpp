// Says when files should be read again. They are polled, since inotify misses network file systems and
// swapped links.
#pragma once

#include "bgpd/model/config.hpp"
#include "support/file_access.hpp"

namespace pathseal::daemon {

class FileWatch {
 public:
  explicit FileWatch(std::vector<std::filesystem::path> files) : files_(std::move(files)) {}

  /// True at first, and then when the files have changed and have since stood still for one poll: a
  /// CSV file that is still being written looks whole at every line.
  bool should_read() {
    const Stamp now = stamp();
    const bool settled = std::exchange(seen_, now) == now;
    if (read_ && (!settled || (now == *read_ && Clock::now() < retry_at_))) return false;
    read_ = now;
    began_ = Clock::now();
    retry_at_ = bgp::kNever;
    return true;
  }

  [[nodiscard]] bool changed_while_reading() const { return stamp() != read_; }

  /// The fault may lie with the host, so the files are read again even if they do not change. A large file
  /// that is broken gets only a small share of a core.
  void reading_failed() {
    constexpr int kRestForEachEffort = 50;
    retry_at_ = Clock::now() + kRestForEachEffort * (Clock::now() - began_);
  }

 private:
  using Clock = std::chrono::steady_clock;
  using Stamp = std::vector<std::array<std::int64_t, 4>>;

  [[nodiscard]] Stamp stamp() const {
    Stamp result;
    for (const std::filesystem::path& file : files_) {
      struct stat status{};
      support::file_status(file, status);
      result.push_back({static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
                        status.st_ctim.tv_nsec});
    }
    return result;
  }

  std::vector<std::filesystem::path> files_;
  Stamp seen_;
  std::optional<Stamp> read_;
  Time began_;
  Time retry_at_ = bgp::kNever;
};

}  // namespace pathseal::daemon
