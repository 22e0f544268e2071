// Export files, certificates and SLURM files, which are read again when they change.
#include "bgpd/rpki/file_source.hpp"

#include "bgpd/base/log.hpp"
#include "bgpd/base/waiter.hpp"
#include "pathseal/bgpsec/certificate.hpp"
#include "support/files.hpp"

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

rtr::ExportFile load_records(const std::filesystem::path& file) {
  std::string data;
  rtr::ExportFile content;
  try {
    data = support::read_file(file, rtr::kMaxExportFileSize);
    if (bgpsec::looks_like_certificates(bgp::as_bytes(data))) {
      for (const auto& [key, ski, asns, expires] : bgpsec::parse_router_certificates(bgp::as_bytes(data))) {
        for (const Asn asn : asns) content.keys.push_back({{asn, ski, key.to_der()}, expires});
      }
      return content;
    }
  } catch (const std::exception& error) {
    throw std::runtime_error(fmt::format("{}: {}", file.string(), error.what()));
  }
  return rtr::parse_export_file(std::move(data), file.string());
}

}  // namespace

bool FileSource::look(rtr::UnixTime now) {
  if (watch_.should_read() && reload(now)) return true;
  // Records may have expired only by a clock that has since been put right.
  const bool clock_went_back = now < evaluated_at_ && state_.expired != 0;
  if (now < next_expiry_ && !clock_went_back) return false;
  drop_expired(now);
  return true;
}

bool FileSource::reload(rtr::UnixTime now) {
  try {
    rtr::ExportFile content = load_records(config_->path);
    if (watch_.changed_while_reading()) return false;
    if (content.may_be_cut_short && content.vrps.size() < rows_) {
      throw std::runtime_error(fmt::format(
          "{}: it has shrunk to {} rows, and ends in its header or without a line feed; is it cut short?",
          config_->path.string(), content.vrps.size()));
    }
    rows_ = content.vrps.size();
    if (std::exchange(state_.warnings, content.warnings) != content.warnings) {
      for (const std::string& warning : content.warnings)
        log::warning("{}: {}", config_->path.string(), warning);
    }
    content_ = std::move(content);
  } catch (const std::exception& error) {
    watch_.reading_failed();
    if (state_.broken && state_.last_error == error.what()) return false;
    state_.broken = true;
    state_.last_error = error.what();
    state_.last_error_time = now;
    log::warning("{}{}", error.what(), state_.data ? "; the last good data stays in force" : "");
    return true;
  }
  state_.broken = false;
  state_.updated = now;
  const rtr::Dataset& data = drop_expired(now);
  log::write(
      state_.expired != 0 ? log::Level::warning : log::Level::info,
      fmt::format("{}: {} VRPs, {} ASPAs, {} router keys; {} records have expired", config_->path.string(),
                  data.vrps->size(), data.aspas->size(), data.keys->size(), state_.expired));
  return true;
}

const rtr::Dataset& FileSource::drop_expired(rtr::UnixTime now) {
  auto snapshot = content_.at(config_->ignore_expiry ? std::numeric_limits<rtr::UnixTime>::min() : now);
  evaluated_at_ = now;
  state_.expired = snapshot.expired;
  next_expiry_ = config_->ignore_expiry ? rtr::kNoExpiry : snapshot.changes;
  if (next_expiry_ == rtr::kNoExpiry && state_.expired == 0) content_ = {};
  return state_.data.emplace(rtr::Dataset::from(std::move(snapshot.records)));
}

void run_file(const RpkiFileConfig& config, const Report<FileState>& report, const std::stop_token& stop) {
  FileSource source(config);
  keep_looking(stop, [&] {
    if (source.look(unix_now())) report(source.state());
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
