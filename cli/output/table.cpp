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

class RowWriter {
 public:
  explicit RowWriter(std::size_t room) : room_(room) {}

  void put(const std::string& cell, std::size_t column) {
    constexpr std::size_t kLeastForWrapping = 24;
    if (cell.empty()) return;
    const std::size_t width = width_of(cell);
    if (column >= room_) column = at_ + kGap;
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
    if (at_ != 0 && at_ + kGap > column) {
      text_ += '\n';
      at_ = 0;
    }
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

// Each step takes the column that saves the most for each further row that it breaks.
void Table::narrow_to(std::size_t room) {
  std::vector<std::size_t> shown;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (columns_[i].is_shown) shown.push_back(i);
  }
  std::size_t total = std::min(columns_[shown.back()].width, kLeastForLast);
  shown.pop_back();
  std::vector<std::map<std::size_t, std::size_t>> rows_by_width(columns_.size());
  for (const std::size_t i : shown) {
    total += columns_[i].width + kGap;
    rows_by_width[i][columns_[i].heading.size()] = 0;
    for (const Entry& row : rows_) {
      if (i < row.cells.size())
        ++rows_by_width[i][std::max(width_of(row.cells[i]), columns_[i].heading.size())];
    }
  }
  while (total > room) {
    std::pair<Column*, std::size_t> choice{nullptr, 0};
    double best_gain = 0;
    for (const std::size_t i : shown) {
      std::size_t broken = 0;
      for (auto count = std::make_reverse_iterator(rows_by_width[i].upper_bound(columns_[i].width));
           count != rows_by_width[i].rend(); broken += count->second, ++count) {
        const auto gain = static_cast<double>(std::min(columns_[i].width - count->first, total - room)) /
                          static_cast<double>(broken + 1);
        if (gain <= best_gain) continue;
        best_gain = gain;
        choice = {&columns_[i], count->first};
      }
    }
    if (choice.first == nullptr) return;
    total -= std::exchange(choice.first->width, choice.second) - choice.second;
  }
}

std::string Table::lay_out(const Entry& entry, std::size_t room) const {
  RowWriter writer(room);
  std::size_t start = 0;
  for (std::size_t i = 0; i < entry.cells.size(); ++i) {
    if (!columns_[i].is_shown) continue;
    writer.put(entry.cells[i], start);
    start += columns_[i].width + kGap;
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
  if (table_width() != 0) narrow_to(room);
  if (has_new_column && has_headings_ && !is_empty) fmt::print("{}\n", lay_out(headings, room));
  for (const Entry& row : rows_) fmt::print("{}\n", lay_out(row, room));
  rows_.clear();
  has_begun_ = true;
}

}  // namespace pathseal::cli
