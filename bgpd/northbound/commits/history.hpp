// The numbered commits in the state folder.
#pragma once

#include <set>

#include "bgpd/northbound/commits/commit_file.hpp"
#include "bgpd/northbound/commits/state_folder.hpp"

namespace pathseal::daemon {

/// By digest.
using SetContents = std::map<std::string, std::string>;

class History {
 public:
  static constexpr std::size_t kKept = 100;

  explicit History(const StateFolder& folder);

  /// Those that are whole.
  [[nodiscard]] const std::map<std::uint64_t, Commit>& commits() const { return commits_; }
  /// The others, each with a sentence that says what is wrong with it.
  [[nodiscard]] const std::map<std::uint64_t, std::string>& damaged() const { return damaged_; }
  /// Whether it is stored as it is, with a checksum.
  [[nodiscard]] bool has(const Commit& commit) const;
  /// Throws std::runtime_error.
  [[nodiscard]] Document read(std::uint64_t number) const;
  /// Nothing if the copy is missing or damaged.
  [[nodiscard]] std::optional<std::string> read_set(const std::string& digest) const;
  /// Adds or replaces it, and then forgets the oldest. Throws std::runtime_error, and then nothing has
  /// changed.
  void write(const Commit& commit, const Document& document, const SetContents& fresh_sets = {});

 private:
  void load(std::uint64_t number);
  void forget_oldest(std::uint64_t except);
  void forget_unused_sets() const;

  const StateFolder* folder_;
  std::map<std::uint64_t, Commit> commits_;
  std::map<std::uint64_t, std::string> damaged_;
  std::set<std::uint64_t> without_checksum_;
};

}  // namespace pathseal::daemon
