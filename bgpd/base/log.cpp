#include "bgpd/base/log.hpp"

#include <fmt/chrono.h>
#include <spdlog/async.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <array>
#include <boost/json/serialize.hpp>
#include <deque>
#include <mutex>

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::log {
namespace {

constexpr std::size_t kQueuedLines = 2048;

spdlog::level::level_enum native(Level level) {
  return std::array{spdlog::level::debug, spdlog::level::info, spdlog::level::warn, spdlog::level::err}.at(
      static_cast<std::size_t>(level));
}

std::shared_ptr<spdlog::logger>& logger() {
  static std::shared_ptr<spdlog::logger> instance;
  return instance;
}

bool writes_json = false;

struct RecentLines {
  std::mutex mutex;
  std::deque<Line> lines;
};

RecentLines& recent() {
  static RecentLines instance;
  return instance;
}

void remember(Level level, std::string_view text) {
  constexpr std::size_t kLinesKept = 1000;
  constexpr std::size_t kLongestKept = 2000;
  const std::lock_guard lock(recent().mutex);
  std::deque<Line>& lines = recent().lines;
  if (lines.size() == kLinesKept) lines.pop_front();
  lines.push_back({std::chrono::system_clock::now(), level, std::string(text.substr(0, kLongestKept))});
}

std::string json_line(Level level, std::string_view message) {
  const auto now = std::chrono::duration_cast<std::chrono::milliseconds>(
                       std::chrono::system_clock::now().time_since_epoch())
                       .count();
  const auto name = spdlog::level::to_string_view(native(level));
  return boost::json::serialize(boost::json::object{
      {"time", fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:03}Z", fmt::gmtime(std::time_t{now / 1000}), now % 1000)},
      {"level", std::string_view(name.data(), name.size())},
      {"message", bgp::printable(bgp::as_bytes(message))}});
}

}  // namespace

void start(Level threshold, bool as_json) {
  writes_json = as_json;
  spdlog::init_thread_pool(kQueuedLines, 1);
  logger() = spdlog::create_async_nb<spdlog::sinks::stderr_color_sink_mt>("pathseald");
  logger()->set_pattern(as_json ? "%v" : "%Y-%m-%dT%H:%M:%S.%eZ %^%l%$: %v", spdlog::pattern_time_type::utc);
  logger()->set_level(native(threshold));
}

void stop() {
  logger().reset();
  spdlog::shutdown();
}

std::vector<Line> recent_lines() {
  const std::lock_guard lock(recent().mutex);
  return {recent().lines.begin(), recent().lines.end()};
}

void write(Level level, std::string_view line) {
  if (logger() && level != Level::debug) remember(level, line);
  if (!logger() || !logger()->should_log(native(level))) return;
  const std::string text = writes_json ? json_line(level, line) : std::string(line);
  logger()->log(native(level), spdlog::string_view_t(text));
}

}  // namespace pathseal::log
