// A commit as a file: its configuration in text form, under a head of comments. The first of them is a
// checksum of the rest, since a configuration that is cut between two sections is still a valid one.
#pragma once

#include <map>

#include "bgpd/northbound/config/digest.hpp"
#include "bgpd/northbound/yang/document.hpp"

namespace pathseal::daemon {

/// By a file's name in the configuration.
using SetDigests = std::map<std::string, std::string>;

struct Commit {
  std::uint64_t number = 0;
  std::int64_t time = 0;
  std::string author;
  std::string comment;
  /// While this commit is unconfirmed, the one to go back to; else 0.
  std::uint64_t fallback = 0;
  /// Of the --config file, as it was last loaded. If it includes files, a space and their digest follow.
  std::string file_digest;
  /// A commit keeps copies of its sets, so that it runs the same whatever becomes of their files.
  SetDigests sets = {};

  /// The next one, made now, and without sets.
  [[nodiscard]] Commit successor(std::string by, std::string why) const;
  /// The next one, which takes this unconfirmed one back.
  [[nodiscard]] Commit rollback_to(const Commit& earlier, std::string by) const;
};

std::string print_commit(const Commit& commit, const Document& document);
/// Version 0.1 wrote none.
bool has_checksum(std::string_view text);
/// Reads the head. Throws std::runtime_error with the cause if the text is damaged.
Commit parse_commit(std::uint64_t number, std::string_view text);

}  // namespace pathseal::daemon
