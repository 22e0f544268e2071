// What the daemon keeps between runs.
#pragma once

#include <atomic>
#include <filesystem>
#include <mutex>

#include "bgpd/base/system.hpp"
#include "bgpd/model/operations_config.hpp"

namespace pathseal::daemon {

class StateFolder {
 public:
  /// Creates and locks it. Throws std::runtime_error if another daemon has it, it cannot be read, or it is of
  /// a later format. One that cannot be written is no reason to stop routing.
  explicit StateFolder(std::filesystem::path path);

  /// Whether the last run ended without telling its neighbors to drop our routes.
  [[nodiscard]] bool routes_outstanding() const;
  /// Throws std::runtime_error if it cannot be set.
  void set_routes_outstanding(bool outstanding) const;
  /// Where the last run has put routes, so that they are found under another configuration too.
  [[nodiscard]] KernelPlace kernel_place() const;
  /// A failure is only logged.
  void set_kernel_place(const KernelPlace& place) const;
  /// Whether the last run may have left its table in nftables.
  [[nodiscard]] bool has_flowspec_table() const;
  /// A failure is only logged.
  void set_flowspec_table(bool exists) const;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// A small file; empty if it cannot be read.
  [[nodiscard]] std::string read_note(const std::string& name) const;
  /// Whole or not at all, also across a power cut, and for our user alone. Throws std::runtime_error.
  void write(const std::string& name, std::string_view content) const;
  /// Why it cannot be written; empty if nothing is known against it.
  [[nodiscard]] std::string write_fault() const;

 private:
  // These need `writing_`.
  /// Does what the start could not: creates the folder, locks it and marks its format.
  void set_up() const;
  void lock() const;
  /// With an empty name it keeps no file, and so only tests that the folder can be written.
  void write_locked(const std::string& name, std::string_view content) const;

  std::filesystem::path path_;
  /// All files share one draft.
  mutable std::mutex writing_;
  mutable Fd lock_;
  mutable bool has_format_ = false;
  mutable std::atomic<bool> failing_ = true;
};

}  // namespace pathseal::daemon
