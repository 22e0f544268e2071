#include "bgpd/northbound/commits/state_folder.hpp"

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
constexpr const char* kFlowspecFile = "flowspec-table";
constexpr const char* kFormatFile = "format";
constexpr const char* kOutstandingFile = "routes-outstanding";

}  // namespace

StateFolder::StateFolder(fs::path path) : path_(std::move(path)) {
  std::error_code error;
  if (!fs::exists(path_, error) && !error) {
    if (const std::string fault = write_fault(); !fault.empty() && !fs::exists(path_)) return;
  }
  lock();
}

void StateFolder::lock() const {
  if (lock_) return;
  Fd folder(checked(::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC),
                    "cannot open the state folder " + path_.string()));
  if (::flock(folder.get(), LOCK_EX | LOCK_NB) < 0)
    throw std::runtime_error(fmt::format("another pathseald is using the state folder {}", path_.string()));
  const fs::path file = path_ / kFormatFile;
  std::string format(fs::exists(file) ? support::trim(support::read_file(file, std::size_t{1} << 20U)) : "");
  // A file system that has lost its content may leave zeros.
  std::erase(format, '\0');
  if (!format.empty() && format != kFormat) {
    throw std::runtime_error(
        fmt::format("the state folder {} has format {}, and this version reads format {}", path_.string(),
                    support::quoted(format), kFormat));
  }
  has_format_ = !format.empty();
  lock_ = std::move(folder);
}

void StateFolder::set_up() const {
  std::error_code error;
  // Its commits are unknown to us, and must not be overwritten.
  if (!lock_ && fs::exists(path_ / kFormatFile, error))
    throw std::runtime_error(
        fmt::format("{} has appeared since the start; restart to use it", path_.string()));
  if (!lock_ && fs::create_directories(path_, error)) fs::permissions(path_, fs::perms::owner_all, error);
  if (error) throw std::system_error(error, "cannot create the state folder " + path_.string());
  lock();
  if (!has_format_) write_locked(kFormatFile, fmt::format("{}\n", kFormat));
  has_format_ = true;
}

void StateFolder::write_locked(const std::string& name, std::string_view content) const {
  const fs::path file = path_ / name;
  const std::string failure = "cannot write " + file.string();
  const fs::path draft = path_ / "draft";
  try {
    const Fd out(
        checked(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR), failure));
    while (!content.empty())
      content.remove_prefix(
          checked(static_cast<int>(::write(out.get(), content.data(), content.size())), failure));
    checked(::fsync(out.get()), failure);
    checked(name.empty() ? ::unlink(draft.c_str()) : ::rename(draft.c_str(), file.c_str()), failure);
  } catch (const std::system_error&) {
    ::unlink(draft.c_str());
    throw;
  }
  checked(::fsync(lock_.get()), failure);
}

void StateFolder::write(const std::string& name, std::string_view content) const {
  const std::lock_guard lock(writing_);
  const bool was_failing = failing_.exchange(true);
  set_up();
  write_locked(name, content);
  // An empty file fits on a full disk.
  failing_ = was_failing && content.empty();
}

std::string StateFolder::write_fault() const {
  try {
    if (failing_) write("", "a trial");
    return {};
  } catch (const std::runtime_error& error) {
    return error.what();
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

bool StateFolder::has_flowspec_table() const { return fs::exists(path_ / kFlowspecFile); }

void StateFolder::set_flowspec_table(bool exists) const {
  try {
    if (exists != has_flowspec_table())
      exists ? write(kFlowspecFile, "") : void(fs::remove(path_ / kFlowspecFile));
  } catch (const std::runtime_error& error) {
    log::error("{}", error.what());
  }
}

bool StateFolder::routes_outstanding() const { return fs::exists(path_ / kOutstandingFile); }

void StateFolder::set_routes_outstanding(bool outstanding) const {
  if (outstanding && !routes_outstanding()) write(kOutstandingFile, "");
  // If the file has to stay, the next start only takes itself for a graceful restart.
  std::error_code ignored;
  if (!outstanding) fs::remove(path_ / kOutstandingFile, ignored);
}

}  // namespace pathseal::daemon
