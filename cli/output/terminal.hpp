// The terminal that standard output led to at the start, also while the shell sends it through a filter or
// pager.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace pathseal::cli {

/// The first call must come before standard output is redirected.
bool is_on_terminal();

/// 0 stands for no limit.
struct TerminalSize {
  std::size_t columns = 0;
  std::size_t rows = 0;
};
/// Where there is no terminal to ask, COLUMNS and LINES count.
TerminalSize terminal_size();

/// A filter works on lines, so it needs each row of a table on one.
void keep_rows_whole(bool whole);
/// 0 for no limit.
std::size_t table_width();

/// Empty if it is not set.
std::string environment_variable(const char* name);
std::string without_colour(std::string_view text);
/// In characters.
std::size_t width_of(std::string_view text);
/// Breaks it at spaces. A word that is too long gets a line of its own.
std::vector<std::string> wrap(std::string_view text, std::size_t first_width, std::size_t width);

}  // namespace pathseal::cli
