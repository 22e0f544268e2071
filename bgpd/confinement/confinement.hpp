// Takes from the daemon all that it does not need: capabilities, most system calls, and much of the file
// system.
#pragma once

#include "bgpd/confinement/helper_process.hpp"
#include "bgpd/confinement/places.hpp"
#include "bgpd/model/component.hpp"

namespace pathseal::daemon {

struct StartingFiles {
  std::filesystem::path config;
  std::filesystem::path state_folder;
  std::filesystem::path socket;
};

class Confinement final : public Component {
 public:
  /// Before any thread starts. What the host does not allow is left out, and `report` says so.
  Confinement(HelperProcess& helper, const StartingFiles& files, const Config& first);

  /// Logs what is in force.
  void report() const;
  /// Refuses MRT files in a place that root has given up.
  void prepare(const std::shared_ptr<const Config>& next) override;
  void commit(const std::shared_ptr<const Config>& /*next*/) override {}

 private:
  pid_t helper_;
  bool is_root_;
  /// The helper writes there for us, if we may not.
  Places named_;
  Places writable_{"/"};
  std::vector<std::string> in_force_;
  std::vector<std::string> missing_;
};

}  // namespace pathseal::daemon
