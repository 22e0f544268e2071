// What the daemon keeps between runs.
#pragma once

#include <filesystem>
#include <mutex>

#include "bgpd/base/system.hpp"
#include "bgpd/config/operations.hpp"

namespace pathseal::daemon {

class StateFolder {
 public:
  /// Creates and locks it. Throws std::runtime_error if another daemon has it, or it is of a later format.
  explicit StateFolder(std::filesystem::path path);

  /// Whether the last run ended without telling its neighbours to drop our routes.
  [[nodiscard]] bool routes_outstanding() const;
  void set_routes_outstanding(bool outstanding) const;
  /// Where the last run has put routes, so that they are found under another configuration too.
  [[nodiscard]] KernelPlace kernel_place() const;
  /// A failure is only logged.
  void set_kernel_place(const KernelPlace& place) const;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// Whole or not at all, also across a power cut, and for our user alone. Throws std::runtime_error.
  void write(const std::string& name, std::string_view content) const;

 private:
  std::filesystem::path path_;
  Fd lock_;
  /// All files share one draft.
  mutable std::mutex writing_;
};

}  // namespace pathseal::daemon
