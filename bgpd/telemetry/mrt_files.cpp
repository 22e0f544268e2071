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
constexpr Seconds kRetryInterval{1};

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
  ++state.failures;
  if (!state.has_failed_a_write.exchange(true) || state.working) log::error("MRT: {}", error.what());
  state.set_fault(error.what());
}

void try_file(const std::string& name, support::Opening opening, SinkState& state) {
  try {
    open_file(name, opening);
    state.set_fault({});
  } catch (const std::runtime_error& error) {
    state.set_fault(error.what());
  }
}

// Once a real write has failed, as on a full disk, only a real write can show that all is well.
bool has_failed_its_try(const SinkState& state) { return !state.working && !state.has_failed_a_write; }

}  // namespace

void try_table_dump(const MrtDumpConfig& config, SinkState& state) {
  const std::string draft = file_name(config.pattern) + ".new";
  try_file(draft, support::Opening::replace_shared, state);
  support::remove_file(draft);
}

void try_update_log(const std::string& pattern, SinkState& state) {
  try_file(file_name(pattern), support::Opening::append_shared, state);
}

void run_table_dumps(const MrtDumpConfig& config, RoutingMailbox& routing, SinkState& state,
                     const std::stop_token& stop) {
  name_this_thread("mrt-dump");
  const Waiter waiter(stop);
  while (true) {
    // At whole multiples of the interval, as collectors do.
    const auto since_1970 = std::chrono::system_clock::now().time_since_epoch();
    const Time due = Clock::now() + config.interval - since_1970 % config.interval;
    const bool tries_again = has_failed_its_try(state);
    static_cast<void>(waiter.wait(-1, 0, tries_again ? std::min(due, Clock::now() + kRetryInterval) : due));
    if (stop.stop_requested()) return;
    if (tries_again) try_table_dump(config, state);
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
      state.set_fault({});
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
  for (bool last = false; !last;) {
    static_cast<void>(waiter.wait(-1, 0, Clock::now() + kFlushInterval));
    last = stop.stop_requested();
    const FeedChunk taken = feed_.ask<message::ReadFeed>();
    state_->failures += taken.dropped;
    if (taken.dropped != 0)
      throttle.write(log::Level::error, [&] {
        return fmt::format("MRT: {} records came faster than they could be written", taken.dropped);
      });
    if (has_failed_its_try(*state_)) try_update_log(pattern_, *state_);
    if (taken.bytes.empty()) continue;
    const std::string name = file_name(pattern_);
    Fd file;
    off_t whole_records = 0;
    try {
      file = open_file(name, support::Opening::append_shared);
      whole_records = ::lseek(file.get(), 0, SEEK_END);
      write_all(file, taken.bytes, name);
      state_->set_fault({});
    } catch (const std::runtime_error& error) {
      note_failure(*state_, error);
      if (file && ::ftruncate(file.get(), whole_records) < 0)
        log::debug("MRT: {} may end in half a record", name);
    }
  }
}

}  // namespace pathseal::daemon
