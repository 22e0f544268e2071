#include "bgpd/confinement/helper/file_service.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "bgpd/confinement/places.hpp"

namespace pathseal::daemon {
namespace {

namespace fs = std::filesystem;

// Opening a device can do something by itself, and the files of /proc and /sys show memory and more.
void require_stored_file(const Fd& file) {
  struct stat status{};
  struct statfs system{};
  checked(::fstat(file.get(), &status), "fstat");
  checked(::fstatfs(file.get(), &system), "fstatfs");
  const auto kernels_own =
      std::to_array<long>({PROC_SUPER_MAGIC, SYSFS_MAGIC, DEBUGFS_MAGIC, TRACEFS_MAGIC, SECURITYFS_MAGIC});
  if ((!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)) ||
      std::ranges::count(kernels_own, system.f_type) != 0)
    throw Refused("that is no stored file");
}

// Checked before it is opened, and after, since another may take its name between the two.
Fd open_stored_file(int folder, const fs::path& name, int flags, mode_t mode) {
  if (const Fd found(::openat(folder, name.c_str(), O_PATH | O_CLOEXEC | (flags & O_NOFOLLOW))); found)
    require_stored_file(found);
  Fd file(checked(::openat(folder, name.c_str(), flags, mode), "open"));
  require_stored_file(file);
  return file;
}

}  // namespace

void FileService::name_places(const std::vector<std::string>& paths) {
  if (places_) throw Refused("the places for writing have been named already");
  places_.emplace(paths.begin(), paths.end());
}

Fd FileService::open_folder_of(const fs::path& file) const {
  const fs::path name = file.filename();
  const fs::path real = fs::canonical(file.parent_path());
  if (name.empty() || name == "." || name == ".." || !places_ || !lies_within(real / name, *places_))
    throw Refused("that place was not named at the start");
  // One step at a time, so that no link can have come in since the check.
  Fd folder(checked(::open("/", O_PATH | O_CLOEXEC), "open"));
  for (const fs::path& step : real.relative_path())
    folder = Fd(
        checked(::openat(folder.get(), step.c_str(), O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC), "open"));
  return folder;
}

Fd FileService::open(const fs::path& file, support::Opening opening) const {
  const int flags = support::open_flags(opening);
  if (opening == support::Opening::read) return open_stored_file(AT_FDCWD, file, flags, 0);
  const fs::path target = place_of(file);
  return open_stored_file(open_folder_of(target).get(), target.filename(), flags | O_NOFOLLOW,
                          support::creation_mode(opening));
}

struct stat FileService::status(const fs::path& file) {
  struct stat result{};
  checked(::stat(file.c_str(), &result), "stat");
  return result;
}

void FileService::rename(const fs::path& from, const fs::path& to) const {
  checked(::renameat(open_folder_of(from).get(), from.filename().c_str(), open_folder_of(to).get(),
                     to.filename().c_str()),
          "rename");
}

void FileService::remove(const fs::path& file) const {
  checked(::unlinkat(open_folder_of(file).get(), file.filename().c_str(), 0), "unlink");
}

}  // namespace pathseal::daemon
