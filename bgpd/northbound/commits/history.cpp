#include "bgpd/northbound/commits/history.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/config/load.hpp"
#include "bgpd/northbound/config/set_files.hpp"
#include "bgpd/northbound/yang/formats.hpp"
#include "support/file_access.hpp"
#include "support/files.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::string_view kStart = "commit-";
constexpr std::string_view kEnd = ".conf";
const std::string kSetStart = "set-";

std::string file_name(std::uint64_t number) { return fmt::format("{}{}{}", kStart, number, kEnd); }

std::string describe_damage(std::uint64_t number, const std::exception& error) {
  return fmt::format("commit {} is damaged: {}", number, error.what());
}

}  // namespace

History::History(const StateFolder& folder) : folder_(&folder) {
  if (!std::filesystem::exists(folder.path())) return;
  for (const auto& entry : std::filesystem::directory_iterator(folder.path())) {
    const std::string stem = entry.path().stem().string();
    const auto number =
        support::parse_number<std::uint64_t>(stem.substr(std::min(stem.size(), kStart.size())));
    if (number && entry.path().filename() == file_name(*number)) load(*number);
  }
}

void History::load(std::uint64_t number) {
  try {
    const std::string text = support::read_file(folder_->path() / file_name(number), kMaxConfigSize);
    const Commit commit = parse_commit(number, text);
    if (!has_checksum(text)) {
      read_document(text, file_name(number));
      without_checksum_.insert(number);
    }
    commits_[number] = commit;
  } catch (const std::runtime_error& error) {
    damaged_[number] = describe_damage(number, error);
  }
}

bool History::has(const Commit& commit) const {
  const auto stored = commits_.find(commit.number);
  return stored != commits_.end() && stored->second.file_digest == commit.file_digest &&
         !without_checksum_.contains(commit.number);
}

Document History::read(std::uint64_t number) const {
  const std::filesystem::path file = folder_->path() / file_name(number);
  const std::string text = read_config_file(file);
  try {
    parse_commit(number, text);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(describe_damage(number, error));
  }
  return read_document(text, file.string());
}

std::optional<std::string> History::read_set(const std::string& digest) const {
  const std::filesystem::path file = folder_->path() / (kSetStart + digest);
  if (!support::file_exists(file)) return std::nullopt;
  std::string content = read_set_file(file);
  return digest_of(content) == digest ? std::optional(std::move(content)) : std::nullopt;
}

void History::forget_oldest(std::uint64_t except) {
  const auto remove = [&](std::uint64_t number) {
    support::remove_file(folder_->path() / file_name(number));
  };
  while (commits_.size() > kKept) {
    const auto oldest = std::next(commits_.begin(), commits_.begin()->first == except ? 1 : 0);
    while (!damaged_.empty() && damaged_.begin()->first < oldest->first)
      remove(damaged_.extract(damaged_.begin()).key());
    remove(commits_.extract(oldest).key());
  }
}

void History::forget_unused_sets() const {
  std::set<std::string> used;
  for (const auto& [number, commit] : commits_) {
    for (const auto& [name, digest] : commit.sets) used.insert(kSetStart + digest);
  }
  std::error_code ignored;
  for (const std::string& name : support::list_folder(folder_->path(), ignored)) {
    if (name.starts_with(kSetStart) && !used.contains(name)) support::remove_file(folder_->path() / name);
  }
}

void History::write(const Commit& commit, const Document& document, const SetContents& fresh_sets) {
  const std::string text = print_commit(commit, document);
  // What is stored must open again.
  if (text.size() > kMaxConfigSize)
    throw std::runtime_error(
        fmt::format("the configuration would be larger than the limit of {} MiB", kMaxConfigSize >> 20U));
  try {
    for (const auto& [digest, content] : fresh_sets) {
      if (!read_set(digest)) folder_->write(kSetStart + digest, content);
    }
    folder_->write(file_name(commit.number), text);
  } catch (const std::runtime_error&) {
    // It may have got its name before the failure, and would then run at the next start.
    if (!commits_.contains(commit.number)) support::remove_file(folder_->path() / file_name(commit.number));
    forget_unused_sets();
    throw;
  }
  commits_[commit.number] = commit;
  without_checksum_.erase(commit.number);
  forget_oldest(commit.fallback);
  forget_unused_sets();
}

}  // namespace pathseal::daemon
