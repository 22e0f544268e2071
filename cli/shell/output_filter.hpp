// The filters after a | in the shell: include, exclude, begin, count and no-more.
#pragma once

#include <memory>

#include "cli/commands/commands.hpp"

namespace re2 {
class RE2;
}

namespace pathseal::cli {

/// Where the first | that starts a filter is, or npos. One within a word or in quotes does not.
std::size_t find_pipe(std::string_view line);
Suggestions suggest_filters(const std::vector<std::string>& words, const std::string& begun);

class OutputFilter {
 public:
  /// `text` is empty, or starts at the first |. Throws UsageError.
  explicit OutputFilter(std::string_view text);

  [[nodiscard]] bool changes_output() const { return !stages_.empty() || counts_; }
  [[nodiscard]] bool allows_pager() const { return allows_pager_; }
  /// Whether the line is to be printed.
  bool pass(std::string_view line);
  /// What follows the last line.
  [[nodiscard]] std::string ending() const { return counts_ ? std::to_string(count_) + "\n" : ""; }

 private:
  struct Stage {
    enum class Kind : std::uint8_t { include, exclude, begin };
    Kind kind;
    std::shared_ptr<const re2::RE2> pattern;
    bool has_begun = false;
  };

  void add(std::string_view text);

  std::vector<Stage> stages_;
  bool counts_ = false;
  bool allows_pager_ = true;
  std::size_t count_ = 0;
};

}  // namespace pathseal::cli
