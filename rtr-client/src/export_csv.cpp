// CSV exports, also after a trip through a spreadsheet.
#include "fields.hpp"

namespace pathseal::rtr {
namespace {

using support::TextError;
using Row = std::vector<std::string_view>;

constexpr std::size_t kMaxColumns = 256;
constexpr std::size_t kMaxLinesAboveHeader = 50;

class Rows {
 public:
  Rows(std::string_view text, char separator, std::size_t lines_before)
      : rest_(text), separator_(separator), line_(lines_before) {}

  /// Skips blank rows. The cells have lost their quotes.
  bool next(Row& row) {
    while (!rest_.empty()) {
      row.clear();
      ++line_;
      for (ended_ = false; !ended_;) {
        if (row.size() == kMaxColumns)
          throw TextError(line_, fmt::format("there are more than {} columns", kMaxColumns));
        row.push_back(support::trim(take_cell()));
      }
      if (!std::ranges::all_of(row, &std::string_view::empty)) return true;
    }
    return false;
  }

  [[nodiscard]] std::size_t line() const { return line_; }
  /// The row ran into the end of the file, without a line feed.
  [[nodiscard]] bool was_open() const { return open_; }

 private:
  std::string_view take_cell() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(' '), rest_.size()));
    const auto inside = rest_.starts_with('"') ? std::optional(take_quoted()) : std::nullopt;
    const auto* end =
        std::ranges::find_if(rest_, [&](char letter) { return letter == separator_ || letter == '\n'; });
    const std::string_view bare(rest_.begin(), end);
    if (inside && !support::trim(bare).empty()) throw TextError(line_, "there is text after a closing quote");
    ended_ = end == rest_.end() || *end == '\n';
    open_ = end == rest_.end();
    rest_.remove_prefix(std::min(bare.size() + 1, rest_.size()));
    return inside.value_or(bare);
  }

  std::string_view take_quoted() {
    std::size_t end = rest_.find('"', 1);
    while (end != std::string_view::npos && rest_.substr(end + 1).starts_with('"'))
      end = rest_.find('"', end + 2);
    const std::string_view inside = rest_.substr(1, end - 1);
    // No export has a line break in a cell, and two stray quotes must not swallow the rows between them.
    if (end == std::string_view::npos || inside.find('\n') != std::string_view::npos) {
      throw TextError(line_, "a quote is not closed on its line");
    }
    rest_.remove_prefix(end + 1);
    return inside;
  }

  std::string_view rest_;
  char separator_;
  std::size_t line_;
  bool ended_ = false;
  bool open_ = false;
};

struct Header {
  char separator = ',';
  std::size_t columns = 0;
  std::optional<std::size_t> asn = {};
  std::optional<std::size_t> prefix = {};
  std::optional<std::size_t> max_length = {};
  std::optional<std::size_t> expires = {};
  std::optional<std::size_t> trust_anchor = {};
};

std::optional<std::size_t>* column_named(std::string_view cell, Header& header) {
  std::string name;
  for (const unsigned char letter : cell) {
    if (std::isalnum(letter) != 0) name += static_cast<char>(std::tolower(letter));
  }
  if (name == "asn" || name == "as" || name == "origin" || name == "originas") return &header.asn;
  if (name == "ipprefix" || name == "prefix") return &header.prefix;
  if (name == "maxlength" || name == "maxlen" || name == "maxprefixlength") return &header.max_length;
  if ((name == "trustanchor" || name == "ta") && !header.trust_anchor) return &header.trust_anchor;
  return name == "expires" || name == "notafter" ? &header.expires : nullptr;
}

// A line above the header is a title, unless it looks like data, which must not be lost.
std::optional<Header> read_header(std::string_view line, std::size_t number) {
  if (std::ranges::count(line, '"') % 2 != 0) return std::nullopt;
  for (const char separator : {',', ';', '\t', '|'}) {
    Row row;
    try {
      if (!Rows(line, separator, 0).next(row)) return std::nullopt;
    } catch (const TextError&) {
      continue;  // Quotes make no sense with this separator.
    }
    Header header{separator, row.size()};
    std::string_view repeated;
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (bgp::Prefix::parse(row[i]))
        throw TextError(number, "there is data, but no header with ASN, IP Prefix and Max Length above it");
      auto* column = column_named(row[i], header);
      if (column != nullptr && std::exchange(*column, i)) repeated = row[i];
    }
    if (!header.asn || !header.prefix) continue;
    if (!repeated.empty())
      throw TextError(number, "the header names this column twice: " + support::quoted(repeated));
    if (!header.max_length) throw TextError(number, "the header has no column Max Length");
    return header;
  }
  return std::nullopt;
}

ExportFile read_rows(Rows rows, const Header& header, const Limits& limits) {
  ExportFile file;
  for (Row row; rows.next(row);) {
    while (row.size() > header.columns && row.back().empty()) row.pop_back();
    if (row.size() != header.columns) {
      throw TextError(rows.line(),
                      fmt::format("the row has {} columns, and the header {}{}", row.size(), header.columns,
                                  rows.was_open() ? "; is the file cut short?" : ""));
    }
    const auto field = [&](std::optional<std::size_t> column) {
      return Field(column ? row[*column] : "", rows.line());
    };
    const UnixTime expires = read_expiry(field(header.expires));
    // A time that has lost its last digits would pass for a record that expired long ago.
    if (rows.was_open() && header.expires == row.size() - 1 &&
        (row.back().empty() || expires < 1'000'000'000)) {
      field(header.expires).fail("is not a whole time; is the file cut short?");
    }
    // RIPE's archive leaves it empty for a ROA that has none. At the end of the file it may have been cut
    // off.
    const bool has_max_length =
        !row[*header.max_length].empty() || (rows.was_open() && header.max_length == row.size() - 1);
    const auto max_length = has_max_length ? std::optional(field(header.max_length)) : std::nullopt;
    file.vrps.push_back({read_vrp(field(header.prefix), max_length, field(header.asn)), expires});
    file.anchors_of_vrps.push_back(header.trust_anchor ? read_trust_anchor(row[*header.trust_anchor], file)
                                                       : 0);
    check_limit(file.vrps.size(), limits.vrps, "VRPs", rows.line());
  }
  file.may_be_cut_short = file.vrps.empty() || rows.was_open();
  return file;
}

}  // namespace

ExportFile read_csv_export(std::string_view text, const Limits& limits) {
  for (std::size_t line = 1; line <= kMaxLinesAboveHeader && !text.empty(); ++line) {
    if (const auto header = read_header(support::take_line(text), line)) {
      return read_rows(Rows(text, header->separator, line), *header, limits);
    }
  }
  throw TextError(1, "this is neither JSON nor CSV with a header that names ASN, IP Prefix and Max Length");
}

}  // namespace pathseal::rtr
