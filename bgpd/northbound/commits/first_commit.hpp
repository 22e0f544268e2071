// What runs at the start: the last commit that is whole and confirmed, unless the --config file has changed
// since it was last loaded.
#pragma once

#include "bgpd/northbound/commits/history.hpp"

namespace pathseal::daemon {

struct FirstCommit {
  /// It may be a new one, which is not stored yet.
  Commit commit;
  std::shared_ptr<const Document> document;
  /// Why it is this one, for the log.
  std::string note;
  std::vector<std::string> warnings = {};
};

struct Draft {
  std::shared_ptr<const Document> document;
  /// Of the content that it was read from, if any, as Commit::file_digest has it.
  std::string digest;
};

struct ConfigFile {
  std::string name;
  std::string digest;
  /// Masked secrets are taken from `before`, which may be null.
  std::function<Draft(std::shared_ptr<const Document> before)> read;
};

FirstCommit choose_first_commit(const History& history, const ConfigFile& file);

}  // namespace pathseal::daemon
