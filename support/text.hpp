// Text as people save it.
#pragma once

#include <charconv>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace pathseal::support {

/// A fault at a line of some text. The caller knows which file it is.
class TextError : public std::runtime_error {
 public:
  TextError(std::size_t line, const std::string& cause) : std::runtime_error(cause), line_(line) {}
  [[nodiscard]] std::size_t line() const { return line_; }

 private:
  std::size_t line_;
};

/// Turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and with any kind of line end, into
/// UTF-8 with line feeds. Throws TextError for data that is not text.
std::string normalize_text(std::string data);

/// Without the spaces, tabs and no-break spaces around it.
std::string_view trim(std::string_view text);

/// Takes the first line, with its line feed if it has one, off `text`.
std::string_view take_line(std::string_view& text);

/// In quotes, shortened, and safe for a terminal.
std::string quoted(std::string_view text);

/// For the text of XML and HTML, and their attributes.
std::string escape_markup(std::string_view text);

template <typename Number>
std::optional<Number> parse_number(std::string_view text) {
  Number value{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return value;
}

}  // namespace pathseal::support
