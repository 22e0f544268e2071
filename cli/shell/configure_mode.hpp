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
  /// Statements as in a file, from the level that `edit` has chosen. All or none of them are taken.
  void set_statements(const Call& call, std::string_view text);
  /// Whether the word may stand for a node at that level.
  [[nodiscard]] bool is_node(const Call& call, const std::string& word) const;
  /// Empty at the top.
  [[nodiscard]] std::string level() const;
  /// Returns to where the last `edit` came from, and false at the top.
  bool leave_level();
  [[nodiscard]] bool has_changes() const {
    return !candidate_.edits().empty() || candidate_.start_case() != v1::Candidate::START_NOT_SET;
  }

 private:
  /// Keeps the candidate only if the daemon can read it.
  void adopt(const Call& call, v1::Candidate candidate);
  void edit(Call& call, v1::Edit::Operation operation);
  void commit_changes(Call& call);

  void enter_level(Call& call);
  /// Puts the words of the level before the arguments, unless those are a YANG path.
  void start_at_level(Call& call) const;

  v1::Candidate candidate_;
  /// The name and keys of each.
  std::vector<std::vector<std::string>> levels_;
  /// How many levels there were before each `edit`.
  std::vector<std::size_t> entered_from_;
};

}  // namespace pathseal::cli
