#include "support/text.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>

namespace pathseal::support {
namespace {

using namespace std::string_view_literals;

std::size_t line_after(std::string_view text) { return 1 + std::ranges::count(text, '\n'); }

// Null for UTF-8. Without a mark, the zeros around the first character tell: every format starts in ASCII.
const char* wide_encoding(std::string_view data) {
  if (data.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (data.starts_with("\0\0"sv)) return data.starts_with("\0\0\0\0"sv) ? nullptr : "UTF-32BE";
  if (data.starts_with("\xff\xfe")) return "UTF-16LE";
  if (data.starts_with("\xfe\xff")) return "UTF-16BE";
  if (data.size() < 2) return nullptr;
  if (data[0] == 0) return "UTF-16BE";
  if (data.substr(1, 3) == "\0\0\0"sv) return "UTF-32LE";
  return data[1] == 0 ? "UTF-16LE" : nullptr;
}

std::string convert(std::string& data, const char* encoding) {
  iconv_t descriptor = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(descriptor) == -1) {
    throw TextError(1, fmt::format("this system cannot read {}; save the file as UTF-8", encoding));
  }
  const std::unique_ptr<void, decltype(&iconv_close)> cleanup(descriptor, iconv_close);
  std::string text(data.size() * 3 / 2 + 4, '\0');
  char* in = data.data();
  char* out = text.data();
  std::size_t in_left = data.size();
  std::size_t out_left = text.size();
  iconv(descriptor, &in, &in_left, &out, &out_left);
  text.resize(text.size() - out_left);
  if (in_left != 0)
    throw TextError(line_after(text), fmt::format("the {} text is broken or cut short", encoding));
  return text;
}

void unify_line_ends(std::string& text) {
  std::size_t kept = text.find('\r');
  if (kept == std::string::npos) return;
  for (std::size_t i = kept; i < text.size(); ++i) {
    if (text[i] != '\r') {
      text[kept++] = text[i];
    } else if (text[i + 1] != '\n') {
      text[kept++] = '\n';
    }
  }
  text.resize(kept);
}

}  // namespace

std::string normalize_text(std::string data) {
  if (const char* encoding = wide_encoding(data)) data = convert(data, encoding);
  std::size_t marks = 0;
  while (data.compare(marks, 3, "\xef\xbb\xbf") == 0) marks += 3;
  data.erase(0, marks);
  unify_line_ends(data);
  if (const std::size_t zero = data.find('\0'); zero != std::string::npos) {
    throw TextError(line_after(std::string_view(data).substr(0, zero)),
                    "there is a NUL byte; this is not a text file");
  }
  return data;
}

std::string_view trim(std::string_view text) {
  constexpr std::array kBlanks{" "sv, "\t"sv, "\n"sv, "\xc2\xa0"sv};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : kBlanks) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::string_view take_line(std::string_view& text) {
  const std::size_t end = text.find('\n');
  const std::string_view line = end == std::string_view::npos ? text : text.substr(0, end + 1);
  text.remove_prefix(line.size());
  return line;
}

std::string escape_markup(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    const std::size_t special = "&<>\""sv.find(letter);
    special == std::string_view::npos ? escaped += letter
                                      : escaped += std::array{"&amp;", "&lt;", "&gt;", "&quot;"}.at(special);
  }
  return escaped;
}

std::string quoted(std::string_view text) {
  constexpr std::size_t kShown = 60;
  std::string shown = "\"";
  for (const char letter : text.substr(0, kShown)) {
    const auto octet = static_cast<unsigned char>(letter);
    shown += octet < 0x20 || octet >= 0x7f ? fmt::format("\\x{:02x}", octet) : std::string(1, letter);
  }
  return shown + (text.size() > kShown ? "...\"" : "\"");
}

}  // namespace pathseal::support
