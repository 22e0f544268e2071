// Starts the helper, and sees it end.
#pragma once

#include "bgpd/confinement/helper_client.hpp"

namespace pathseal::daemon {

class HelperProcess {
 public:
  /// Before any thread starts, and before anything is opened or read that the helper should not hold. It may
  /// start this program anew with `arguments`, and then finds the helper that it has made. Throws
  /// std::system_error.
  explicit HelperProcess(char** arguments);
  HelperProcess(const HelperProcess&) = delete;
  HelperProcess& operator=(const HelperProcess&) = delete;
  ~HelperProcess();

  [[nodiscard]] pid_t id() const { return id_; }
  HelperClient& client() { return *client_; }
  /// Such as "was killed by signal 9". Empty while it runs.
  std::string how_it_ended();

 private:
  pid_t id_ = 0;
  bool has_ended_ = false;
  std::optional<HelperClient> client_;
};

}  // namespace pathseal::daemon
