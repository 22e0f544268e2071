#include "bgpd/control/history.hpp"

#include <fmt/core.h>

#include <fstream>
#include <set>

#include "bgpd/config/formats.hpp"
#include "bgpd/config/load.hpp"
#include "bgpd/config/set_files.hpp"
#include "pathseal/bgp/bytes.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::string_view kStart = "commit-";
constexpr std::string_view kEnd = ".conf";
const std::string kSetStart = "set-";

std::string file_name(std::uint64_t number) { return fmt::format("{}{}{}", kStart, number, kEnd); }

Commit read_head(std::uint64_t number, const std::filesystem::path& file) {
  std::map<std::string, std::string> head;
  SetDigests sets;
  std::ifstream stream(file);
  for (std::string line; std::getline(stream, line) && line.starts_with("# ");) {
    const std::size_t colon = line.find(": ");
    if (colon == std::string::npos) continue;
    const std::string key = line.substr(2, colon - 2);
    head[key] = line.substr(colon + 2);
    if (key.starts_with(kSetStart)) sets[head[key]] = key.substr(kSetStart.size());
  }
  return {number,
          support::parse_number<std::int64_t>(head["time"]).value_or(0),
          head["author"],
          head["comment"],
          support::parse_number<std::uint64_t>(head["unconfirmed-after"]).value_or(0),
          head["config-file-sha256"],
          sets};
}

}  // namespace

History::History(const StateFolder& folder) : folder_(&folder) {
  if (!std::filesystem::exists(folder.path())) return;
  for (const auto& entry : std::filesystem::directory_iterator(folder.path())) {
    const std::string stem = entry.path().stem().string();
    const auto number =
        support::parse_number<std::uint64_t>(stem.substr(std::min(stem.size(), kStart.size())));
    if (number && entry.path().filename() == file_name(*number))
      commits_[*number] = read_head(*number, entry.path());
  }
}

Document History::read(std::uint64_t number) const {
  const std::filesystem::path file = folder_->path() / file_name(number);
  return read_document(read_config_file(file), file.string());
}

std::optional<std::string> History::read_set(const std::string& digest) const {
  const std::filesystem::path file = folder_->path() / (kSetStart + digest);
  return std::filesystem::exists(file) ? std::optional(read_set_file(file)) : std::nullopt;
}

void History::forget_unused_sets() const {
  std::set<std::string> used;
  for (const auto& [number, commit] : commits_) {
    for (const auto& [name, digest] : commit.sets) used.insert(kSetStart + digest);
  }
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder_->path(), ignored)) {
    const std::string name = entry.path().filename().string();
    if (name.starts_with(kSetStart) && !used.contains(name)) std::filesystem::remove(entry.path(), ignored);
  }
}

void History::write(const Commit& commit, const Document& document, const SetContents& fresh_sets) {
  std::string sets;
  for (const auto& [name, digest] : commit.sets) sets += fmt::format("# {}{}: {}\n", kSetStart, digest, name);
  const auto one_line = [](const std::string& text) { return bgp::printable(bgp::as_bytes(text)); };
  const std::string text = fmt::format(
      "# time: {}\n# author: {}\n# comment: {}\n# unconfirmed-after: {}\n# config-file-sha256: {}\n{}\n{}",
      commit.time, one_line(commit.author), one_line(commit.comment), commit.fallback, commit.file_digest,
      sets, print_document(document, Format::text));
  // What is stored must open again.
  if (text.size() > kMaxConfigSize)
    throw std::runtime_error(
        fmt::format("the configuration would be larger than the limit of {} MiB", kMaxConfigSize >> 20U));
  try {
    for (const auto& [digest, content] : fresh_sets) {
      if (!std::filesystem::exists(folder_->path() / (kSetStart + digest)))
        folder_->write(kSetStart + digest, content);
    }
    folder_->write(file_name(commit.number), text);
  } catch (const std::runtime_error&) {
    forget_unused_sets();
    throw;
  }
  commits_[commit.number] = commit;
  while (commits_.size() > kKept) {
    const auto oldest = std::next(commits_.begin(), commits_.begin()->first == commit.fallback ? 1 : 0);
    std::error_code ignored;
    std::filesystem::remove(folder_->path() / file_name(oldest->first), ignored);
    commits_.erase(oldest);
  }
  forget_unused_sets();
}

}  // namespace pathseal::daemon
