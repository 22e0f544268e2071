// MRT table dumps and update logs.
#include "bgpd/base/log.hpp"
#include "bgpd/base/waiter.hpp"
#include "bgpd/model/route_listing.hpp"
#include "bgpd/telemetry/sinks.hpp"
#include "support/file_access.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kFlushInterval{100};

std::string file_name(const std::string& pattern) {
  const std::time_t time = std::time(nullptr);
  std::tm parts{};
  std::array<char, 4096> name{};
  return {name.data(), std::strftime(name.data(), name.size(), pattern.c_str(), gmtime_r(&time, &parts))};
}

Fd open_file(const std::string& name, support::Opening opening) {
  return Fd(checked(support::open_file(name, opening), "cannot write " + name));
}

void write_all(const Fd& file, bgp::Bytes bytes, const std::string& name) {
  while (!bytes.empty())
    bytes = bytes.subspan(
        checked(static_cast<int>(::write(file.get(), bytes.data(), bytes.size())), "cannot write " + name));
}

void note_failure(SinkState& state, const std::exception& error) {
  if (state.failures++ == 0 || state.working) log::error("MRT: {}", error.what());
  state.working = false;
}

}  // namespace

void run_table_dumps(const MrtDumpConfig& config, RoutingMailbox& routing, SinkState& state,
                     const std::stop_token& stop) {
  name_this_thread("mrt-dump");
  const Waiter waiter(stop);
  state.working = true;
  while (true) {
    // At whole multiples of the interval, as collectors do.
    const auto since_1970 = std::chrono::system_clock::now().time_since_epoch();
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + config.interval - since_1970 % config.interval));
    if (stop.stop_requested()) return;
    if (std::chrono::system_clock::now().time_since_epoch() / config.interval == since_1970 / config.interval)
      continue;
    const std::string name = file_name(config.pattern);
    const std::string draft = name + ".new";
    try {
      const Fd file = open_file(draft, support::Opening::replace_shared);
      dump_table(routing, false, [&](bgp::Bytes bytes) {
        write_all(file, bytes, draft);
        return !stop.stop_requested();
      });
      if (!stop.stop_requested()) checked(support::rename_file(draft, name), "cannot write " + name);
      state.working = true;
    } catch (const std::runtime_error& error) {
      note_failure(state, error);
    }
    support::remove_file(draft);
  }
}

// The file is opened for each write, so that it can be moved away at any time.
void UpdateLog::run(const std::stop_token& stop) {
  name_this_thread("mrt-log");
  const Waiter waiter(stop);
  log::Throttle throttle;
  state_->working = true;
  for (bool last = false; !last;) {
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + kFlushInterval));
    last = stop.stop_requested();
    const FeedChunk taken = feed_.ask<message::ReadFeed>();
    state_->failures += taken.dropped;
    if (taken.dropped != 0)
      throttle.write(log::Level::error, [&] {
        return fmt::format("MRT: {} records came faster than they could be written", taken.dropped);
      });
    if (taken.bytes.empty()) continue;
    const std::string name = file_name(pattern_);
    Fd file;
    off_t whole_records = 0;
    try {
      file = open_file(name, support::Opening::append_shared);
      whole_records = ::lseek(file.get(), 0, SEEK_END);
      write_all(file, taken.bytes, name);
      state_->working = true;
    } catch (const std::runtime_error& error) {
      note_failure(*state_, error);
      if (file && ::ftruncate(file.get(), whole_records) < 0)
        log::debug("MRT: {} may end in half a record", name);
    }
  }
}

}  // namespace pathseal::daemon
