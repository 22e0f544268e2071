// The numbered commits in the state folder. Each is a configuration in text form, under a head of comments.
#pragma once

#include <map>

#include "bgpd/config/document.hpp"
#include "bgpd/control/state_folder.hpp"

namespace pathseal::daemon {

/// By a file's name in the configuration.
using SetDigests = std::map<std::string, std::string>;
/// By digest.
using SetContents = std::map<std::string, std::string>;

struct Commit {
  std::uint64_t number = 0;
  std::int64_t time = 0;
  std::string author;
  std::string comment;
  /// While this commit is unconfirmed, the one to go back to; else 0.
  std::uint64_t fallback = 0;
  /// Of the --config file, as it was last loaded.
  std::string file_digest;
  /// A commit keeps copies of its sets, so that it runs the same whatever becomes of their files.
  SetDigests sets = {};
};

class History {
 public:
  static constexpr std::size_t kKept = 100;

  explicit History(const StateFolder& folder);

  [[nodiscard]] const std::map<std::uint64_t, Commit>& commits() const { return commits_; }
  /// Throws std::runtime_error.
  [[nodiscard]] Document read(std::uint64_t number) const;
  [[nodiscard]] std::optional<std::string> read_set(const std::string& digest) const;
  /// Adds or replaces it, and then forgets the oldest. Throws std::runtime_error, and then nothing has
  /// changed.
  void write(const Commit& commit, const Document& document, const SetContents& fresh_sets = {});

 private:
  void forget_unused_sets() const;

  const StateFolder* folder_;
  std::map<std::uint64_t, Commit> commits_;
};

}  // namespace pathseal::daemon
