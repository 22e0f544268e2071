#include "support/file_access.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <memory>

namespace pathseal::support {
namespace {

std::atomic<FileDeputy*> file_deputy = nullptr;

template <typename Ask>
int or_by_deputy(int result, Ask ask) {
  FileDeputy* deputy = file_deputy;
  return result < 0 && errno == EACCES && deputy != nullptr ? ask(*deputy) : result;
}

}  // namespace

int open_flags(Opening opening) {
  constexpr int kAlways = O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  if (opening == Opening::read) return kAlways | O_RDONLY;
  return kAlways | O_WRONLY | O_CREAT | (opening == Opening::append_shared ? O_APPEND : O_TRUNC);
}

mode_t creation_mode(Opening opening) { return opening == Opening::replace_private ? 0600 : 0640; }

void set_file_deputy(FileDeputy* deputy) { file_deputy = deputy; }

int open_file(const std::filesystem::path& file, Opening opening) {
  return or_by_deputy(::open(file.c_str(), open_flags(opening), creation_mode(opening)),
                      [&](FileDeputy& deputy) { return deputy.open(file, opening); });
}

int file_status(const std::filesystem::path& file, struct stat& result) {
  return or_by_deputy(::stat(file.c_str(), &result),
                      [&](FileDeputy& deputy) { return deputy.status(file, result); });
}

int rename_file(const std::filesystem::path& from, const std::filesystem::path& to) {
  return or_by_deputy(::rename(from.c_str(), to.c_str()),
                      [&](FileDeputy& deputy) { return deputy.rename(from, to); });
}

int remove_file(const std::filesystem::path& file) {
  return or_by_deputy(::unlink(file.c_str()), [&](FileDeputy& deputy) { return deputy.remove(file); });
}

bool file_exists(const std::filesystem::path& file) {
  struct stat status{};
  return file_status(file, status) == 0;
}

bool is_same_file(const std::filesystem::path& one, const std::filesystem::path& other) {
  struct stat first{};
  struct stat second{};
  return file_status(one, first) == 0 && file_status(other, second) == 0 && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

std::vector<std::string> list_folder(const std::filesystem::path& folder, std::error_code& error) {
  std::vector<std::string> names;
  const int descriptor = open_file(folder / ".", Opening::read);
  const std::unique_ptr<DIR, int (*)(DIR*)> listing(descriptor < 0 ? nullptr : ::fdopendir(descriptor),
                                                    ::closedir);
  while (listing) {
    errno = 0;
    const dirent* entry = ::readdir(listing.get());  // NOLINT(concurrency-mt-unsafe): the listing is ours
    if (entry == nullptr) break;
    const std::string name(static_cast<const char*>(entry->d_name));
    if (name != "." && name != "..") names.push_back(name);
  }
  error.assign(errno, std::generic_category());
  if (!listing && descriptor >= 0) ::close(descriptor);
  return names;
}

}  // namespace pathseal::support
