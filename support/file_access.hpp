// The system calls on files that the running daemon makes.
//
// Root can use every user's files only by its capabilities, and the daemon gives those up. So a call that is
// denied goes to a deputy, if there is one. Results are those of the system calls: -1 and errno for a
// failure.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace pathseal::support {

/// All but `read` create the file. The group may read one that is shared.
enum class Opening : std::uint8_t { read, replace_private, replace_shared, append_shared };

/// With O_NONBLOCK, since a pipe of that name would hold the caller for ever.
int open_flags(Opening opening);
mode_t creation_mode(Opening opening);

class FileDeputy {
 public:
  virtual ~FileDeputy() = default;
  virtual int open(const std::filesystem::path& file, Opening opening) = 0;
  virtual int status(const std::filesystem::path& file, struct stat& result) = 0;
  virtual int rename(const std::filesystem::path& from, const std::filesystem::path& to) = 0;
  virtual int remove(const std::filesystem::path& file) = 0;
};

/// For the whole process. Null ends it.
void set_file_deputy(FileDeputy* deputy);

int open_file(const std::filesystem::path& file, Opening opening);
int file_status(const std::filesystem::path& file, struct stat& result);
int rename_file(const std::filesystem::path& from, const std::filesystem::path& to);
int remove_file(const std::filesystem::path& file);

bool file_exists(const std::filesystem::path& file);
bool is_same_file(const std::filesystem::path& one, const std::filesystem::path& other);
/// The names in it, in no order. Those before a failure are returned too.
std::vector<std::string> list_folder(const std::filesystem::path& folder, std::error_code& error);

}  // namespace pathseal::support
