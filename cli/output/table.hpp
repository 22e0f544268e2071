// Tables for people, which fit the terminal.
//
// A column in which no row has a value is left out. If the rest is too wide, a long cell is printed whole and
// its row goes on in the next line, as on other routers; or else the last columns of every row move to a
// second line.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace pathseal::cli {

class Table {
 public:
  using Row = std::vector<std::string>;

  /// An empty cell and "-" are no value. `unused` has, by heading, one more word that is none.
  explicit Table(Row headings, const std::map<std::string, std::string>& unused = {});

  /// The note follows the row, in brackets.
  void add(Row row, std::string note = {}) { rows_.push_back({std::move(row), std::move(note)}); }
  /// Prints the rows so far. Columns only ever come and widen, so a long listing can be printed in parts.
  void flush();

 private:
  struct Column {
    std::string heading;
    std::string unused = {};
    bool is_shown = false;
    std::size_t width = 0;
  };
  struct Entry {
    Row cells;
    std::string note;
  };

  /// Of a column that is shown.
  struct Place {
    std::size_t column;
    std::size_t width;
    std::size_t start = 0;
    bool begins_line = false;
  };

  /// Returns whether a column has come.
  bool measure();
  [[nodiscard]] std::vector<Place> arrange(std::size_t room) const;
  [[nodiscard]] std::string lay_out(const Entry& entry, std::size_t room) const;

  std::vector<Column> columns_;
  std::vector<Place> places_;
  std::vector<Entry> rows_;
  bool has_headings_;
  bool has_begun_ = false;
};

}  // namespace pathseal::cli
