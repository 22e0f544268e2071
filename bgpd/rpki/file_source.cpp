// Export files and SLURM files, which are read again when they change.
#include "bgpd/base/log.hpp"
#include "bgpd/base/waiter.hpp"
#include "bgpd/rpki/file_watch.hpp"
#include "bgpd/rpki/sources.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::chrono::milliseconds kPollInterval{500};

void keep_looking(const std::stop_token& stop, const std::function<void()>& look) {
  name_this_thread("rpki-files");
  const Waiter waiter(stop);
  while (!stop.stop_requested()) {
    look();
    static_cast<void>(waiter.wait(-1, 0, std::chrono::steady_clock::now() + kPollInterval));
  }
}

class FileSource {
 public:
  explicit FileSource(const RpkiFileConfig& config) : config_(&config), watch_({config.path}) {}

  /// Returns whether the state has changed.
  bool look() {
    if (watch_.should_read() && reload()) return true;
    if (unix_now() < next_expiry_) return false;
    drop_expired();
    return true;
  }

  [[nodiscard]] const FileState& state() const { return state_; }

 private:
  bool reload() {
    try {
      rtr::ExportFile content = rtr::load_export_file(config_->path);
      if (watch_.changed_while_reading()) return false;
      if (content.may_be_cut_short && content.vrps.size() < rows_) {
        throw std::runtime_error(fmt::format(
            "{}: it has shrunk to {} rows, and ends in its header or without a line feed; is it cut short?",
            config_->path.string(), content.vrps.size()));
      }
      rows_ = content.vrps.size();
      content_ = std::move(content);
    } catch (const std::exception& error) {
      watch_.reading_failed();
      if (state_.broken && state_.last_error == error.what()) return false;
      state_.broken = true;
      state_.last_error = error.what();
      state_.last_error_time = unix_now();
      log::warning("{}{}", error.what(), state_.data ? "; the last good data stays in force" : "");
      return true;
    }
    state_.broken = false;
    state_.updated = unix_now();
    const rtr::Dataset& data = drop_expired();
    log::write(
        state_.expired != 0 ? log::Level::warning : log::Level::info,
        fmt::format("{}: {} VRPs, {} ASPAs, {} router keys; {} records have expired", config_->path.string(),
                    data.vrps->size(), data.aspas->size(), data.keys->size(), state_.expired));
    return true;
  }

  const rtr::Dataset& drop_expired() {
    auto snapshot =
        content_.at(config_->ignore_expiry ? std::numeric_limits<rtr::UnixTime>::min() : unix_now());
    state_.expired = snapshot.expired;
    next_expiry_ = config_->ignore_expiry ? rtr::kNoExpiry : snapshot.changes;
    if (next_expiry_ == rtr::kNoExpiry) content_ = {};
    return state_.data.emplace(rtr::Dataset::from(std::move(snapshot.records)));
  }

  const RpkiFileConfig* config_;
  FileWatch watch_;
  rtr::ExportFile content_;
  std::size_t rows_ = 0;
  rtr::UnixTime next_expiry_ = rtr::kNoExpiry;
  FileState state_;
};

}  // namespace

void run_file(const RpkiFileConfig& config, const Report<FileState>& report, const std::stop_token& stop) {
  FileSource source(config);
  keep_looking(stop, [&] {
    if (source.look()) report(source.state());
  });
}

void run_slurm(const RpkiConfig& config, const Report<SlurmState>& report, const std::stop_token& stop) {
  FileWatch watch(config.slurm_files);
  SlurmState state{std::make_shared<const rtr::Slurm>(config.slurm), ""};
  keep_looking(stop, [&] {
    if (!watch.should_read()) return;
    try {
      state = {std::make_shared<const rtr::Slurm>(rtr::load_slurm(config.slurm_files)), ""};
      log::info("the SLURM files are in force");
    } catch (const std::exception& error) {
      watch.reading_failed();
      if (std::exchange(state.error, error.what()) == error.what()) return;
      log::warning("{}; the last good SLURM rules stay in force", error.what());
    }
    report(state);
  });
}

}  // namespace pathseal::daemon
