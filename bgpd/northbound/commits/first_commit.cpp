#include "bgpd/northbound/commits/first_commit.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/yang/edit.hpp"

namespace pathseal::daemon {
namespace {

// If the one that `newest` falls back to is damaged, an earlier one has to do. Null if there is none.
const Commit* last_confirmed(const std::map<std::uint64_t, Commit>& commits, const Commit& newest) {
  const std::uint64_t wanted = newest.fallback != 0 ? newest.fallback : newest.number;
  const Commit* found = nullptr;
  for (const auto& [number, commit] : commits) {
    if (number == wanted || (number < wanted && commit.fallback == 0)) found = &commit;
  }
  return found;
}

FirstCommit resume(const History& history, const Commit& newest, const Commit& confirmed,
                   const ConfigFile& file) {
  FirstCommit first{newest, std::make_shared<const Document>(history.read(confirmed.number)),
                    file.name + " has not changed since it was last loaded"};
  if (newest.fallback == 0) return first;
  first.commit = newest.rollback_to(confirmed, "start");
  first.note = first.commit.comment;
  return first;
}

FirstCommit load_file(const History& history, const Commit& newest, const ConfigFile& file) {
  std::shared_ptr<const Document> before;
  std::string note;
  try {
    if (newest.number != 0) before = std::make_shared<const Document>(history.read(newest.number));
  } catch (const std::runtime_error& error) {
    // A new file is the way out of a commit that this version cannot read.
    note = fmt::format("{}; ", error.what());
  }
  const auto [document, digest] = file.read(before);
  const bool same = before && newest.sets.empty() && compare(*before, *document).empty();
  Commit commit = same ? newest : newest.successor("start", "loaded " + file.name);
  commit.fallback = 0;
  commit.file_digest = digest;
  note +=
      newest.number == 0 || same
          ? "it is " + file.name
          : fmt::format("{}{} has changed, and replaced commit {}", file.name,
                        digest.find(' ') != std::string::npos ? " or what it includes" : "", newest.number);
  return {commit, document, note};
}

// What runs in place of a damaged commit gets a number after it, so that the next start need not fall back
// again.
void step_over_damage(const History& history, const Commit& newest, FirstCommit& first) {
  for (const auto& [number, damage] : history.damaged()) {
    if (number > newest.number || number == newest.fallback)
      first.warnings.push_back(damage + "; its changes are not in force");
  }
  const std::uint64_t last = history.damaged().empty() ? 0 : history.damaged().rbegin()->first;
  if (last <= newest.number) return;
  const Commit before = first.commit;
  const std::string instead =
      before.number == newest.number ? fmt::format("back to commit {}", newest.number) : before.comment;
  first.note = fmt::format("commit {} is damaged; {}", last, instead);
  first.commit = before.successor("start", first.note);
  first.commit.number = last + 1;
  first.commit.sets = before.sets;
}

}  // namespace

FirstCommit choose_first_commit(const History& history, const ConfigFile& file) {
  const Commit newest = history.commits().empty() ? Commit() : history.commits().rbegin()->second;
  const Commit* confirmed = last_confirmed(history.commits(), newest);
  FirstCommit first = confirmed != nullptr && newest.file_digest == file.digest
                          ? resume(history, newest, *confirmed, file)
                          : load_file(history, newest, file);
  step_over_damage(history, newest, first);
  return first;
}

}  // namespace pathseal::daemon
