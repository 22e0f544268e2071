// The faults of a configuration. A reader goes on after one, so that the user hears of all at once.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace pathseal::daemon {

struct ConfigFault {
  std::string file;
  std::size_t line = 0;
  std::string path;
  std::string cause;

  bool operator==(const ConfigFault&) const = default;
};

/// Reads "FILE:LINE: YANG-PATH: cause", with a line for each fault. A line number of 0 is left out.
class ConfigError : public std::runtime_error {
 public:
  ConfigError(std::string_view file, std::size_t line, std::string_view path, std::string_view cause);
  /// There must be at least one.
  explicit ConfigError(std::vector<ConfigFault> faults);

  /// Both are those of the first fault.
  [[nodiscard]] const std::string& path() const { return faults_.front().path; }
  [[nodiscard]] const std::string& cause() const { return faults_.front().cause; }
  [[nodiscard]] const std::vector<ConfigFault>& faults() const { return faults_; }

 private:
  std::vector<ConfigFault> faults_;
};

class ConfigFaults {
 public:
  static constexpr std::size_t kMost = 50;

  /// Throws all of them once there are kMost, which bounds the work on a file that is no configuration.
  void add(const ConfigFault& fault);
  void add(const ConfigError& error) {
    for (const ConfigFault& fault : error.faults()) add(fault);
  }
  /// Keeps the faults that `work` throws. Returns whether there were none.
  template <typename Work>
  bool attempt(const Work& work) {
    try {
      work();
      return true;
    } catch (const ConfigError& error) {
      add(error);
      return false;
    }
  }
  /// Throws them, if there are any, in the order of their lines.
  void raise() const;
  [[nodiscard]] const std::vector<ConfigFault>& all() const { return faults_; }

 private:
  /// With those that repeat another.
  std::size_t added_ = 0;
  std::vector<ConfigFault> faults_;
};

}  // namespace pathseal::daemon
