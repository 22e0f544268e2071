// MRT table dumps and update logs.
#include <fcntl.h>

#include "bgpd/base/waiter.hpp"
#include "bgpd/telemetry/sinks.hpp"
#include "pathseal/bgp/mrt.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::size_t kMaxWaiting = std::size_t{64} << 20U;
constexpr std::chrono::milliseconds kFlushInterval{100};
constexpr std::size_t kChunkSize = 256U << 10U;

std::uint32_t now() { return static_cast<std::uint32_t>(std::time(nullptr)); }

std::string file_name(const std::string& pattern) {
  const std::time_t time = now();
  std::tm parts{};
  std::array<char, 4096> name{};
  return {name.data(), std::strftime(name.data(), name.size(), pattern.c_str(), gmtime_r(&time, &parts))};
}

// Without O_NONBLOCK, a pipe of that name would hold us for ever.
Fd open_file(const std::string& name, int how) {
  return Fd(checked(::open(name.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NONBLOCK | how, 0640),
                    "cannot write " + name));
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

void dump_table(RoutingThread& engine, bool accepted_only, const std::function<bool(bgp::Bytes)>& write) {
  RouteFilter filter;
  filter.view = accepted_only ? RouteView::imported : RouteView::received;
  filter.with_reasons = false;
  if (accepted_only) filter.accepted = true;
  const std::vector<Prefix> prefixes = engine.matching_prefixes(filter);
  std::map<std::string, std::uint16_t> indexes;
  std::vector<bgp::MrtPeer> peers;
  for (const auto& [name, sender] : engine.ask([](Router& router) { return router.table().senders(); })) {
    indexes[name] = static_cast<std::uint16_t>(peers.size());
    peers.push_back({sender.address, sender.asn, sender.router_id});
  }
  bgp::Buffer output;
  bgp::MrtTableWriter writer(now());
  writer.append_peers(output, peers[indexes["local"]].router_id, peers);
  std::vector<bgp::MrtTableWriter::Entry> entries;
  const bool whole = engine.for_each_route(prefixes, filter, [&](std::span<const RouteReport> reports) {
    for (const RouteReport& report : reports) {
      // A neighbor that has come since the dump began is not in it.
      if (const auto index = indexes.find(report.neighbor); index != indexes.end())
        entries.push_back({index->second, report.path_id, report.attributes.as_view()});
      if (&report == &reports.back() || (&report)[1].prefix != report.prefix)
        writer.append_routes(output, report.prefix, std::exchange(entries, {}));
    }
    return output.size() < kChunkSize || write(std::exchange(output, {}));
  });
  if (whole) write(output);
}

void run_table_dumps(const MrtDumpConfig& config, RoutingThread& engine, SinkState& state,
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
      const Fd file = open_file(draft, O_TRUNC);
      dump_table(engine, false, [&](bgp::Bytes bytes) {
        write_all(file, bytes, draft);
        return !stop.stop_requested();
      });
      if (!stop.stop_requested()) checked(::rename(draft.c_str(), name.c_str()), "cannot write " + name);
      state.working = true;
    } catch (const std::runtime_error& error) {
      note_failure(state, error);
    }
    ::unlink(draft.c_str());
  }
}

class UpdateLog::Recorder : public RibListener {
 public:
  explicit Recorder(const Config& config) : config_(&config) {}

  void session_up(const std::shared_ptr<Neighbor>& neighbor) override {
    if (begun && has_room()) bgp::append_mrt_state(waiting, now(), session_of(*neighbor), true);
  }
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) override {
    if (has_room()) bgp::append_mrt_state(waiting, now(), session_of(neighbor), false);
  }
  void update_received(const Neighbor& neighbor, bgp::Bytes message) override {
    if (has_room())
      bgp::append_mrt_message(waiting, now(), session_of(neighbor), message, neighbor.session->decoding);
  }

  /// The sessions that are up at the start have not just come up.
  bool begun = false;
  bgp::Buffer waiting;
  std::uint64_t dropped = 0;

 private:
  bool has_room() { return waiting.size() < kMaxWaiting || ++dropped == 0; }
  [[nodiscard]] bgp::MrtSession session_of(const Neighbor& neighbor) const {
    const Session& session = neighbor.session.value();
    return {{neighbor.config->address.address, session.negotiated.remote.asn},
            {session.link.local, config_->as_towards(*neighbor.config)}};
  }

  const Config* config_;
};

UpdateLog::UpdateLog(std::string pattern, RoutingThread& engine, SinkState& state)
    : pattern_(std::move(pattern)), routing_(&engine), state_(&state) {
  engine.ask([this](Router& router) {
    router.attach(*(recorder_ = std::make_shared<Recorder>(router.config())));
    recorder_->begun = true;
  });
}

UpdateLog::~UpdateLog() {
  routing_->ask([this](Router& router) { router.detach(*recorder_); });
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
    const auto taken = routing_->ask([this](Router&) {
      return std::pair(std::exchange(recorder_->waiting, {}), std::exchange(recorder_->dropped, 0));
    });
    state_->failures += taken.second;
    if (taken.second != 0)
      throttle.write(log::Level::error, [&] {
        return fmt::format("MRT: {} records came faster than they could be written", taken.second);
      });
    if (taken.first.empty()) continue;
    const std::string name = file_name(pattern_);
    Fd file;
    off_t whole_records = 0;
    try {
      file = open_file(name, O_APPEND);
      whole_records = ::lseek(file.get(), 0, SEEK_END);
      write_all(file, taken.first, name);
      state_->working = true;
    } catch (const std::runtime_error& error) {
      note_failure(*state_, error);
      if (file && ::ftruncate(file.get(), whole_records) < 0)
        log::debug("MRT: {} may end in half a record", name);
    }
  }
}

}  // namespace pathseal::daemon
