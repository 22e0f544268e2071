// A command's line of syntax. Small letters are keywords, capitals stand for values, a|b is a choice, and
// what is in [ ] may be left out.
#pragma once

#include "cli/commands/commands.hpp"

namespace pathseal::cli {

using Words = std::vector<std::string>;

Words split(const std::string& text, char separator = ' ');

/// A keyword, a value, or a keyword and its value.
struct SyntaxElement {
  std::string keyword;
  std::string value;
  bool is_optional = false;

  /// Empty unless the value is a choice.
  [[nodiscard]] Words choices() const {
    return value.find('|') != std::string::npos ? split(value, '|') : Words();
  }
};

std::vector<SyntaxElement> read_syntax(const std::string& syntax);
Words keywords_of(const Command& command);
/// Writes shortened keywords and choices out. Throws UsageError for one that is ambiguous.
void expand_arguments(const Command& command, Words& arguments);

}  // namespace pathseal::cli
