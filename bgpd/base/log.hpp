// Logging to stderr. It never blocks: when stderr is not being read, the oldest lines are dropped.
#pragma once

#include <fmt/core.h>

#include <chrono>
#include <optional>
#include <vector>

namespace pathseal::log {

enum class Level : std::uint8_t { debug, info, warning, error };

/// Until this is called, nothing is logged.
void start(Level threshold, bool as_json);
/// Writes out what is waiting.
void stop();
void write(Level level, std::string_view line);

struct Line {
  std::chrono::system_clock::time_point time;
  Level level;
  std::string text;
};
/// The last thousand that are more than debugging, the oldest first.
std::vector<Line> recent_lines();

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::debug, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::info, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::warning, fmt::format(format, std::forward<Args>(args)...));
}
template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::error, fmt::format(format, std::forward<Args>(args)...));
}

/// For lines that others can provoke: lets ten through in each ten seconds, and counts the rest.
class Throttle {
 public:
  /// `make_line` is called only if the line will be written.
  template <typename MakeLine>
  void write(Level level, MakeLine make_line) {
    const auto now = std::chrono::steady_clock::now();
    if (now >= window_end_) {
      window_end_ = now + std::chrono::seconds(10);
      allowance_ = 10;
    }
    if (allowance_ == 0) {
      ++dropped_;
      return;
    }
    --allowance_;
    std::string line = make_line();
    if (dropped_ != 0) line += fmt::format(" ({} similar lines were not logged)", dropped_);
    dropped_ = 0;
    log::write(level, line);
  }

 private:
  std::chrono::steady_clock::time_point window_end_;
  unsigned allowance_ = 0;
  std::uint64_t dropped_ = 0;
};

}  // namespace pathseal::log
