#include "cli/output/terminal.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>

#include "support/text.hpp"

namespace pathseal::cli {
namespace {

int terminal_descriptor() {
  static const int descriptor = isatty(STDOUT_FILENO) != 0 ? ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3) : -1;
  return descriptor;
}

bool rows_stay_whole = false;

}  // namespace

bool is_on_terminal() { return terminal_descriptor() >= 0; }

std::string environment_variable(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing changes the environment
  return value != nullptr ? value : "";
}

TerminalSize terminal_size() {
  winsize size{};
  if (is_on_terminal()) ::ioctl(terminal_descriptor(), TIOCGWINSZ, &size);
  const auto or_variable = [](std::size_t known, const char* name) {
    return known != 0 ? known : support::parse_number<std::uint16_t>(environment_variable(name)).value_or(0);
  };
  return {or_variable(size.ws_col, "COLUMNS"), or_variable(size.ws_row, "LINES")};
}

void keep_rows_whole(bool whole) { rows_stay_whole = whole; }

std::size_t table_width() {
  constexpr std::size_t kNarrowest = 30;
  const std::size_t columns = rows_stay_whole ? 0 : terminal_size().columns;
  return columns == 0 ? 0 : std::max(columns, kNarrowest);
}

std::string without_colour(std::string_view text) {
  std::string plain;
  for (std::size_t start = text.find('\x1b'); start != std::string_view::npos; start = text.find('\x1b')) {
    plain += text.substr(0, start);
    text.remove_prefix(std::min(text.find('m', start), text.size() - 1) + 1);
  }
  return plain += text;
}

std::size_t width_of(std::string_view text) {
  return std::ranges::count_if(text, [](unsigned char octet) { return (octet & 0xc0U) != 0x80U; });
}

std::vector<std::string> wrap(std::string_view text, std::size_t first_width, std::size_t width) {
  std::vector<std::string> lines(1);
  std::size_t used = 0;
  while (!text.empty()) {
    const std::string_view word = text.substr(0, text.find(' '));
    text.remove_prefix(std::min(word.size() + 1, text.size()));
    if (used != 0 && used + 1 + width_of(word) > (lines.size() == 1 ? first_width : width)) {
      lines.emplace_back();
      used = 0;
    }
    lines.back().append(used == 0 ? "" : " ").append(word);
    used += (used == 0 ? 0 : 1) + width_of(word);
  }
  return lines;
}

}  // namespace pathseal::cli
