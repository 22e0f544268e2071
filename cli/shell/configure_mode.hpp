// The shell's configure mode. The candidate lives here, so nothing is locked and a lost shell leaves nothing
// behind.
#pragma once

#include "cli/commands/commands.hpp"

namespace pathseal::cli {

class ConfigureMode {
 public:
  /// Starts from the running commit.
  explicit ConfigureMode(const Call& call);
  ConfigureMode(const ConfigureMode&) = delete;
  ConfigureMode& operator=(const ConfigureMode&) = delete;

  /// They refer to this object.
  Commands commands();
  [[nodiscard]] bool has_changes() const {
    return !candidate_.edits().empty() || candidate_.start_case() != v1::Candidate::START_NOT_SET;
  }

 private:
  /// Keeps the candidate only if the daemon can read it.
  void adopt(const Call& call, v1::Candidate candidate);
  void edit(Call& call, v1::Edit::Operation operation);
  void commit_changes(Call& call);

  v1::Candidate candidate_;
};

}  // namespace pathseal::cli
