#include "bgpd/confinement/landlock.hpp"

#include <fcntl.h>
#include <linux/landlock.h>
#include <sys/syscall.h>

#include "bgpd/base/system.hpp"
#include "bgpd/confinement/system_calls.hpp"

namespace pathseal::daemon {
namespace {

// It came with version 3 of the interface, which the headers of Debian 12 do not know.
constexpr std::uint64_t kTruncate = 1U << 14U;
constexpr std::uint64_t kToWriteFile = LANDLOCK_ACCESS_FS_WRITE_FILE | kTruncate;
constexpr std::uint64_t kToWriteFolder =
    kToWriteFile | LANDLOCK_ACCESS_FS_MAKE_REG | LANDLOCK_ACCESS_FS_MAKE_DIR | LANDLOCK_ACCESS_FS_REMOVE_FILE;
constexpr std::uint64_t kNowhere = (kIsSanitized ? 0 : LANDLOCK_ACCESS_FS_EXECUTE) |
                                   LANDLOCK_ACCESS_FS_REMOVE_DIR | LANDLOCK_ACCESS_FS_MAKE_CHAR |
                                   LANDLOCK_ACCESS_FS_MAKE_BLOCK | LANDLOCK_ACCESS_FS_MAKE_FIFO |
                                   LANDLOCK_ACCESS_FS_MAKE_SOCK | LANDLOCK_ACCESS_FS_MAKE_SYM;

}  // namespace

std::string limit_file_system(const Places& writable) {
  const long version = ::syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION);
  if (version < 0) return error_text(errno);
  landlock_ruleset_attr handled{};
  handled.handled_access_fs = (kToWriteFolder | kNowhere) & ~(version < 3 ? kTruncate : 0);
  const Fd rules(static_cast<int>(::syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0)));
  if (!rules) return error_text(errno);
  for (const std::filesystem::path& place : writable) {
    // One that does not exist yet is left to the helper.
    const Fd found(::open(place.c_str(), O_PATH | O_CLOEXEC));
    std::error_code unknown;
    const std::uint64_t rights =
        std::filesystem::is_directory(place, unknown) ? kToWriteFolder : kToWriteFile;
    const landlock_path_beneath_attr rule{rights & handled.handled_access_fs, found.get()};
    if (found) ::syscall(SYS_landlock_add_rule, rules.get(), LANDLOCK_RULE_PATH_BENEATH, &rule, 0);
  }
  return ::syscall(SYS_landlock_restrict_self, rules.get(), 0) < 0 ? error_text(errno) : "";
}

}  // namespace pathseal::daemon
