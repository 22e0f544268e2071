#include "bgpd/northbound/commits/commit_file.hpp"

#include <fmt/core.h>

#include "bgpd/northbound/yang/formats.hpp"
#include "pathseal/bgp/bytes.hpp"
#include "support/text.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::string_view kChecksumStart = "# sha256: ";
constexpr std::string_view kSetKeyStart = "set-";

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(text.size(), line.size() + 1));
  return line;
}

}  // namespace

Commit Commit::successor(std::string by, std::string why) const {
  return {number + 1, std::time(nullptr), std::move(by), std::move(why), 0, file_digest};
}

Commit Commit::rollback_to(const Commit& earlier, std::string by) const {
  Commit next = successor(
      std::move(by), fmt::format("commit {} was not confirmed; back to commit {}", number, earlier.number));
  next.sets = earlier.sets;
  return next;
}

std::string print_commit(const Commit& commit, const Document& document) {
  std::string sets;
  for (const auto& [name, digest] : commit.sets)
    sets += fmt::format("# {}{}: {}\n", kSetKeyStart, digest, name);
  const auto one_line = [](const std::string& text) { return bgp::printable(bgp::as_bytes(text)); };
  // In place, since the text may have many megabytes.
  std::string text = print_document(document, Format::text);
  text.insert(
      0,
      fmt::format(
          "# time: {}\n# author: {}\n# comment: {}\n# unconfirmed-after: {}\n# config-file-sha256: {}\n{}\n",
          commit.time, one_line(commit.author), one_line(commit.comment), commit.fallback, commit.file_digest,
          sets));
  text.insert(0, fmt::format("{}{}\n", kChecksumStart, digest_of(text)));
  return text;
}

bool has_checksum(std::string_view text) { return text.starts_with(kChecksumStart); }

Commit parse_commit(std::uint64_t number, std::string_view text) {
  if (text.empty()) throw std::runtime_error("its file is empty");
  if (has_checksum(text)) {
    const std::string_view checksum = take_line(text).substr(kChecksumStart.size());
    if (checksum != digest_of(text)) throw std::runtime_error("its file does not match its checksum");
  }
  std::map<std::string, std::string> head;
  SetDigests sets;
  while (text.starts_with("# ")) {
    const std::string_view line = take_line(text).substr(2);
    const std::size_t colon = line.find(": ");
    if (colon == std::string_view::npos) continue;
    const std::string key(line.substr(0, colon));
    head[key] = line.substr(colon + 2);
    if (key.starts_with(kSetKeyStart)) sets[head[key]] = key.substr(kSetKeyStart.size());
  }
  if (!head.contains("config-file-sha256") || support::trim(text).empty() || !text.ends_with('\n'))
    throw std::runtime_error("its file is cut short");
  return {number,
          support::parse_number<std::int64_t>(head["time"]).value_or(0),
          head["author"],
          head["comment"],
          support::parse_number<std::uint64_t>(head["unconfirmed-after"]).value_or(0),
          head["config-file-sha256"],
          sets};
}

}  // namespace pathseal::daemon
