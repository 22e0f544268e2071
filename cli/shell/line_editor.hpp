// Lines from a terminal, with history, Tab and ?. This hides libedit.
#pragma once

#include <histedit.h>

#include "cli/commands/commands.hpp"

namespace pathseal::cli {

/// Throws std::runtime_error for an unclosed quote. Signs such as [ are refused, since they need quotes.
std::vector<std::string> split_line(std::string_view line);

class LineEditor {
 public:
  using Complete =
      std::function<Suggestions(const std::vector<std::string>& words, const std::string& begun)>;

  explicit LineEditor(Complete complete);
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  /// Yields nothing at the end of input, and an empty line after Ctrl-C.
  std::optional<std::string> read(std::string prompt);

 private:
  static LineEditor& of(EditLine* editor);
  unsigned char on_key(bool help);

  Complete complete_;
  std::string prompt_;
  std::string history_file_;
  History* history_;
  EditLine* editor_;
};

}  // namespace pathseal::cli
