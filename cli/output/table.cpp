#include "cli/output/table.hpp"

#include <fmt/core.h>

#include "cli/output/output.hpp"
#include "cli/output/terminal.hpp"

namespace pathseal::cli {
namespace {

constexpr std::size_t kGap = 2;
/// Of what finds no room in its column.
constexpr std::size_t kIndent = 4;
/// The last column wraps, so it needs no more than this.
constexpr std::size_t kLeastForLast = 12;
/// An IPv4 prefix.
constexpr std::size_t kLongestUsualCell = 18;

class RowWriter {
 public:
  explicit RowWriter(std::size_t room) : room_(room) {}

  void break_line() {
    if (std::exchange(at_, 0) != 0) text_ += '\n';
  }

  void put(const std::string& cell, std::size_t column) {
    constexpr std::size_t kLeastForWrapping = 24;
    if (cell.empty()) return;
    const std::size_t width = width_of(cell);
    const auto fits_from = [&](std::size_t start) {
      return std::ranges::all_of(wrap(cell, room_ - start, room_ - start),
                                 [&](const std::string& line) { return start + width_of(line) <= room_; });
    };
    if (column + width <= room_) return write(paint_state(cell), column, width);
    if (column != 0 && (column + kLeastForWrapping > room_ || !fits_from(column))) column = kIndent;
    for (const std::string& line : wrap(cell, room_ - column, room_ - column))
      write(paint_state(line), column, width_of(line));
  }

  void put_note(const std::string& note) {
    const std::string text = "(" + note + ")";
    put(text, at_ + kGap + width_of(text) <= room_ ? at_ + kGap : kIndent);
  }

  std::string take() { return std::move(text_); }

 private:
  void write(const std::string& text, std::size_t column, std::size_t width) {
    if (at_ + kGap > column) break_line();
    text_.append(column - at_, ' ').append(text);
    at_ = column + width;
  }

  std::size_t room_;
  std::string text_;
  std::size_t at_ = 0;
};

}  // namespace

Table::Table(Row headings, const std::map<std::string, std::string>& unused)
    : has_headings_(!headings.empty()) {
  for (std::string& heading : headings) {
    const auto word = unused.find(heading);
    columns_.push_back({std::move(heading), word != unused.end() ? word->second : ""});
  }
}

bool Table::measure() {
  bool has_new_column = false;
  for (const Entry& row : rows_) {
    columns_.resize(std::max(columns_.size(), row.cells.size()));
    for (std::size_t i = 0; i < row.cells.size(); ++i) {
      Column& column = columns_[i];
      const std::string& cell = row.cells[i];
      column.width = std::max({column.width, width_of(cell), column.heading.size()});
      const bool has_value = i == 0 || (!cell.empty() && cell != "-" && cell != column.unused);
      if (has_value && !std::exchange(column.is_shown, true)) has_new_column = true;
    }
  }
  return has_new_column;
}

std::vector<Table::Place> Table::arrange(std::size_t room) const {
  std::vector<Place> places;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (columns_[i].is_shown) places.push_back({i, columns_[i].width});
  }
  places.back().width = std::min(places.back().width, kLeastForLast);
  const auto total = [](const std::vector<Place>& all) {
    std::size_t sum = 0;
    for (const Place& place : all) sum += place.width + kGap;
    return sum - kGap;
  };
  // A few long addresses among short ones get a line of their own, so that they do not widen every row.
  for (std::size_t i = 0; i + 1 < places.size() && total(places) > room; ++i) {
    std::size_t usual = columns_[places[i].column].heading.size();
    std::size_t long_cells = 0;
    for (const Entry& row : rows_) {
      const std::size_t width =
          places[i].column < row.cells.size() ? width_of(row.cells[places[i].column]) : 0;
      width > kLongestUsualCell ? ++long_cells : usual = std::max(usual, width);
    }
    if (2 * long_cells <= rows_.size()) places[i].width = usual;
  }
  std::size_t start = 0;
  for (Place& place : places) {
    place.begins_line = start != 0 && start + place.width > room;
    place.start = place.begins_line ? kIndent : start;
    start = place.start + place.width + kGap;
  }
  return places;
}

std::string Table::lay_out(const Entry& entry, std::size_t room) const {
  RowWriter writer(room);
  for (const Place& place : places_) {
    if (place.column >= entry.cells.size() || entry.cells[place.column].empty()) continue;
    if (place.begins_line) writer.break_line();
    writer.put(entry.cells[place.column], place.start);
  }
  if (!entry.note.empty()) writer.put_note(entry.note);
  return writer.take();
}

void Table::flush() {
  if (rows_.empty() && (has_begun_ || !has_headings_)) return;
  Entry headings;
  for (const Column& column : columns_) headings.cells.push_back(column.heading);
  const bool is_empty = rows_.empty();
  if (is_empty) rows_.push_back(headings);
  const bool has_new_column = measure();
  const std::size_t room = table_width() == 0 ? SIZE_MAX / 2 : table_width();
  const std::string old_headings = lay_out(headings, room);
  places_ = arrange(room);
  // A program that reads the rows has no use for the headings again, unless there are more of them.
  const bool has_moved = table_width() != 0 && lay_out(headings, room) != old_headings;
  if ((has_new_column || has_moved) && has_headings_ && !is_empty)
    fmt::print("{}\n", lay_out(headings, room));
  for (const Entry& row : rows_) fmt::print("{}\n", lay_out(row, room));
  rows_.clear();
  has_begun_ = true;
}

}  // namespace pathseal::cli
