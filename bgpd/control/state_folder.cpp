#include "bgpd/control/state_folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <fstream>

#include "bgpd/base/log.hpp"
#include "support/files.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kFormat = "1";
constexpr const char* kKernelFile = "kernel-routes";
constexpr const char* kFormatFile = "format";
constexpr const char* kOutstandingFile = "routes-outstanding";

}  // namespace

void StateFolder::write(const std::string& name, std::string_view content) const {
  const fs::path file = path_ / name;
  const std::string failure = "cannot write " + file.string();
  const fs::path draft = path_ / "draft";
  const std::lock_guard lock(writing_);
  try {
    const Fd out(
        checked(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR), failure));
    while (!content.empty())
      content.remove_prefix(
          checked(static_cast<int>(::write(out.get(), content.data(), content.size())), failure));
    checked(::fsync(out.get()), failure);
    checked(::rename(draft.c_str(), file.c_str()), failure);
  } catch (const std::system_error&) {
    ::unlink(draft.c_str());
    throw;
  }
  checked(::fsync(lock_.get()), failure);
}

StateFolder::StateFolder(fs::path path) : path_(std::move(path)) {
  std::error_code error;
  if (fs::create_directories(path_, error)) fs::permissions(path_, fs::perms::owner_all, error);
  if (error)
    throw std::runtime_error(
        fmt::format("cannot create the state folder {}: {}", path_.string(), error.message()));
  lock_ = Fd(checked(::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC),
                     "cannot open the state folder " + path_.string()));
  if (::flock(lock_.get(), LOCK_EX | LOCK_NB) < 0) {
    throw std::runtime_error(fmt::format("another pathseald is using the state folder {}", path_.string()));
  }

  const fs::path format_file = path_ / kFormatFile;
  if (!fs::exists(format_file)) write(kFormatFile, fmt::format("{}\n", kFormat));
  const std::string format = support::read_file(format_file, std::size_t{1} << 20U);
  if (support::trim(format) != kFormat) {
    throw std::runtime_error(
        fmt::format("the state folder {} has format {}, and this version reads format {}", path_.string(),
                    support::quoted(support::trim(format)), kFormat));
  }
}

KernelPlace StateFolder::kernel_place() const {
  KernelPlace place{true};
  unsigned protocol = 0;
  if (!(std::ifstream(path_ / kKernelFile) >> place.table >> place.metric >> protocol)) return {};
  place.protocol = static_cast<std::uint8_t>(protocol);
  return place;
}

void StateFolder::set_kernel_place(const KernelPlace& place) const {
  if (place == kernel_place()) return;
  try {
    write(kKernelFile,
          place.enabled ? fmt::format("{} {} {}\n", place.table, place.metric, place.protocol) : "");
  } catch (const std::runtime_error& error) {
    log::error("{}", error.what());
  }
}

bool StateFolder::routes_outstanding() const { return fs::exists(path_ / kOutstandingFile); }

void StateFolder::set_routes_outstanding(bool outstanding) const {
  if (outstanding) return write(kOutstandingFile, "");
  fs::remove(path_ / kOutstandingFile);
}

}  // namespace pathseal::daemon
