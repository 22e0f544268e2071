#include "bgpd/northbound/commits/state_folder.hpp"

#include <fmt/core.h>
#include <sys/file.h>

#include <sstream>

#include "bgpd/base/log.hpp"
#include "support/file_access.hpp"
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

void create_private_folder(const fs::path& path) {
  const std::string failure = "cannot create the state folder " + path.string();
  const fs::path parent = (path / "").lexically_normal().parent_path().parent_path();
  std::error_code error;
  if (!parent.empty() && !fs::create_directories(parent, error) && error)
    throw std::system_error(error, failure);
  checked(::mkdir(path.c_str(), S_IRWXU), failure);
}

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
  Fd folder(checked(support::open_file(path_ / ".", support::Opening::read),
                    "cannot open the state folder " + path_.string()));
  if (::flock(folder.get(), LOCK_EX | LOCK_NB) < 0)
    throw std::runtime_error(fmt::format("another pathseald is using the state folder {}", path_.string()));
  const fs::path file = path_ / kFormatFile;
  std::string format(
      support::file_exists(file) ? support::trim(support::read_file(file, std::size_t{1} << 20U)) : "");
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
  // Its commits are unknown to us, and must not be overwritten.
  if (!lock_ && support::file_exists(path_ / kFormatFile))
    throw std::runtime_error(
        fmt::format("{} has appeared since the start; restart to use it", path_.string()));
  if (!lock_ && !support::file_exists(path_)) create_private_folder(path_);
  lock();
  if (!has_format_) write_locked(kFormatFile, fmt::format("{}\n", kFormat));
  has_format_ = true;
}

void StateFolder::write_locked(const std::string& name, std::string_view content) const {
  const fs::path file = path_ / name;
  const std::string failure = "cannot write " + file.string();
  const fs::path draft = path_ / "draft";
  try {
    const Fd out(checked(support::open_file(draft, support::Opening::replace_private), failure));
    while (!content.empty())
      content.remove_prefix(
          checked(static_cast<int>(::write(out.get(), content.data(), content.size())), failure));
    checked(::fsync(out.get()), failure);
    checked(name.empty() ? support::remove_file(draft) : support::rename_file(draft, file), failure);
  } catch (const std::system_error&) {
    support::remove_file(draft);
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

std::string StateFolder::read_note(const std::string& name) const {
  try {
    return support::read_file(path_ / name, std::size_t{1} << 20U);
  } catch (const std::runtime_error&) {
    return {};
  }
}

KernelPlace StateFolder::kernel_place() const {
  KernelPlace place{true};
  unsigned protocol = 0;
  if (!(std::istringstream(read_note(kKernelFile)) >> place.table >> place.metric >> protocol)) return {};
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

bool StateFolder::has_flowspec_table() const { return support::file_exists(path_ / kFlowspecFile); }

void StateFolder::set_flowspec_table(bool exists) const {
  try {
    if (exists == has_flowspec_table()) return;
    if (exists) return write(kFlowspecFile, "");
    checked(support::remove_file(path_ / kFlowspecFile), "cannot remove " + (path_ / kFlowspecFile).string());
  } catch (const std::runtime_error& error) {
    log::error("{}", error.what());
  }
}

bool StateFolder::routes_outstanding() const { return support::file_exists(path_ / kOutstandingFile); }

void StateFolder::set_routes_outstanding(bool outstanding) const {
  if (outstanding && !routes_outstanding()) write(kOutstandingFile, "");
  // If the file has to stay, the next start only takes itself for a graceful restart.
  if (!outstanding) support::remove_file(path_ / kOutstandingFile);
}

}  // namespace pathseal::daemon
