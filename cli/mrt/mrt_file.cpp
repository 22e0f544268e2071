#include "cli/mrt/mrt_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "cli/commands/named_files.hpp"
#include "support/compression.hpp"

namespace pathseal::cli {
namespace {

constexpr std::size_t kMaxFileSize = std::size_t{8} << 30U;
constexpr std::size_t kMaxRecordSize = std::size_t{256} << 20U;
constexpr std::uint16_t kHighestType = 49;

class ProgressBar {
 public:
  explicit ProgressBar(std::size_t total) : total_(total) {}
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() {
    if (on_terminal_) static_cast<void>(std::fputs("\r\x1b[K", stderr));
  }

  void show(std::size_t done) {
    constexpr std::size_t kWidth = 50;
    const std::size_t percent = done * 100 / total_;
    if (on_terminal_ && std::exchange(percent_, percent) != percent)
      fmt::print(stderr, "\r[{:{}}] {:3}%", std::string(percent * kWidth / 100, '#'), kWidth, percent);
  }

 private:
  std::size_t total_;
  std::size_t percent_ = SIZE_MAX;
  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
};

// Stands apart from what the sink may throw.
struct SinkFailure {
  std::exception_ptr error;
};

}  // namespace

MrtStream::MrtStream(bgp::MrtReader::Sink sink) : sink_(std::move(sink)) {
  sink_.announced = [this, announced = sink_.announced](const auto&... route) {
    has_routes_ = true;
    announced(route...);
  };
  sink_.skipped = [this](const bgp::MrtRecord& record) {
    const bool is_known = record.type == bgp::kMrtTableDumpV2 || record.type == bgp::kMrtBgp4mp ||
                          record.type == bgp::kMrtBgp4mpExtendedTime;
    skipped_unknown_ = skipped_unknown_ || !is_known;
    if (skipped_++ == 0) first_skipped_ = fmt::format("type {} and subtype {}", record.type, record.subtype);
  };
}

void MrtStream::add(std::string_view piece) {
  rest_ += piece;
  bgp::Bytes bytes = bgp::as_bytes(rest_);
  while (true) {
    bgp::Reader header(bytes);
    header.u32();
    const std::uint16_t type = header.u16();
    header.u16();
    if (header.u32() > kMaxRecordSize || type > kHighestType)
      throw std::invalid_argument(offset_ == 0 ? "this is not an MRT file" : "what follows is no MRT record");
    const std::size_t before = bytes.size();
    const auto record = bgp::take_mrt_record(bytes);
    if (!record) break;
    if (!reader_.read(*record, sink_) && malformed_++ == 0) first_malformed_ = offset_;
    offset_ += before - bytes.size();
  }
  rest_.erase(0, rest_.size() - bytes.size());
}

std::vector<std::string> MrtStream::warnings(const std::string& fault) const {
  if (offset_ == 0) throw std::invalid_argument(fault.empty() ? "it has no whole MRT record" : fault);
  std::vector<std::string> all;
  if (malformed_ != 0)
    all.push_back(
        fmt::format("{} records are malformed, and what is so is left out; the first is at offset {}",
                    malformed_, first_malformed_));
  if (skipped_ != 0 && (skipped_unknown_ || !has_routes_))
    all.push_back(fmt::format(
        "{} records are skipped, since they hold no unicast routes that a router received; the first has {}",
        skipped_, first_skipped_));
  if (!rest_.empty() || !fault.empty())
    all.push_back(fmt::format(
        "it is truncated at offset {} of the MRT data ({}); the whole records before that are used", offset_,
        fault.empty() ? "a record is cut short" : fault));
  return all;
}

MrtFile::MrtFile(std::string name) : name_(std::move(name)) {
  try {
    data_ = read_named_file(name_, kMaxFileSize);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{}: {}", name_, error.what()));
  }
}

std::vector<std::string> MrtFile::read(const bgp::MrtReader::Sink& sink) const {
  MrtStream stream(sink);
  std::string fault;
  try {
    ProgressBar progress(data_.size());
    support::decompress_in_pieces(data_, [&](std::string_view piece, std::size_t used) {
      try {
        stream.add(piece);
      } catch (const std::runtime_error&) {
        throw SinkFailure{std::current_exception()};
      }
      progress.show(used);
    });
  } catch (const SinkFailure& failure) {
    std::rethrow_exception(failure.error);
  } catch (const std::exception& error) {
    fault = error.what();
  }
  try {
    std::vector<std::string> warnings = stream.warnings(fault);
    for (std::string& warning : warnings)
      fmt::print(stderr, "pathseal: warning: {}\n", warning = fmt::format("{}: {}", name_, warning));
    return warnings;
  } catch (const std::invalid_argument& error) {
    throw std::runtime_error(fmt::format("{}: {}", name_, error.what()));
  }
}

}  // namespace pathseal::cli
