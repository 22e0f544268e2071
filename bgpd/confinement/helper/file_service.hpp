// What the helper does to files, for a daemon that was started with the right to use other users' files.
//
// It reads any file that a commit could name, but writes only in the places that were named at the start.
// Failures throw std::system_error or Refused.
#pragma once

#include "bgpd/base/system.hpp"
#include "bgpd/confinement/requests.hpp"

namespace pathseal::daemon {

class FileService {
 public:
  void name_places(const std::vector<std::string>& paths);
  [[nodiscard]] Fd open(const std::filesystem::path& file, support::Opening opening) const;
  [[nodiscard]] static struct stat status(const std::filesystem::path& file);
  void rename(const std::filesystem::path& from, const std::filesystem::path& to) const;
  void remove(const std::filesystem::path& file) const;

 private:
  /// The folder of a file that may be written.
  [[nodiscard]] Fd open_folder_of(const std::filesystem::path& file) const;

  std::optional<std::vector<std::filesystem::path>> places_;
};

}  // namespace pathseal::daemon
