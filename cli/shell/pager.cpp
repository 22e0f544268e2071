#include "cli/shell/pager.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <termios.h>

#include <array>
#include <csignal>

#include "cli/commands/client.hpp"

namespace pathseal::cli {
namespace {

bool write_whole(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = ::write(descriptor, text.data(), text.size());
    if (count < 0 && errno != EINTR) return false;
    text.remove_prefix(std::max<ssize_t>(count, 0));
  }
  return true;
}

bool has_input(int milliseconds) {
  pollfd input{STDIN_FILENO, POLLIN, 0};
  return ::poll(&input, 1, milliseconds) > 0;
}

// Space, a line feed or q, which Ctrl-C and the end of the input count as. Anything else is dropped whole, so
// that no half of a pasted line is left to run as a command.
char read_key() {
  constexpr int kCheckMilliseconds = 100;
  std::array<char, 4096> buffer{};
  while (!interrupted) {
    if (!has_input(kCheckMilliseconds)) continue;
    const ssize_t count = ::read(STDIN_FILENO, buffer.data(), buffer.size());
    if (count <= 0) break;
    const std::string_view keys(buffer.data(), count);
    if (keys == "q" || keys == "Q") break;
    if (keys.find_first_not_of(' ') == std::string_view::npos) return ' ';
    if (keys.find_first_not_of("\r\n") == std::string_view::npos || keys == "\x1b[B") return '\n';
  }
  return 'q';
}

}  // namespace

Pager::Pager(int output, TerminalSize screen)
    : output_(output),
      screen_(screen),
      rows_left_(std::max<std::size_t>(screen.rows, 2) - 1),
      program_(environment_variable("PATHSEAL_PAGER")) {
  if (program_.empty()) program_ = environment_variable("PAGER");
}

Pager::~Pager() {
  write_whole(output_, first_screen_);
  if (process_ == 0) return;
  to_program_ = {};
  while (::waitpid(process_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

bool Pager::show(std::string_view line) {
  if (to_program_) return write_whole(to_program_.get(), line);
  if (screen_.rows == 0) return write_whole(output_, line);
  const std::size_t width = std::max<std::size_t>(width_of(without_colour(line)), 2) - 1;
  const std::size_t rows = screen_.columns == 0 ? 1 : (width + screen_.columns - 1) / screen_.columns;
  if (rows > rows_left_ && !program_.empty()) {
    start_program();
    return show(std::exchange(first_screen_, {}) + std::string(line));
  }
  if (rows > rows_left_ && !wait_for_key()) return false;
  rows_left_ -= std::min(rows, rows_left_);
  if (!program_.empty()) first_screen_ += line;
  return !program_.empty() || write_whole(output_, line);
}

bool Pager::wait_for_key() {
  termios usual{};
  ::tcgetattr(STDIN_FILENO, &usual);
  termios single_keys = usual;
  single_keys.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
  single_keys.c_cc[VMIN] = 1;
  ::tcsetattr(STDIN_FILENO, TCSANOW, &single_keys);
  // Commands that were typed ahead or pasted are for the shell, so the output runs through.
  const bool is_typed_ahead = !std::exchange(has_paused_, true) && has_input(0);
  char key = ' ';
  if (!is_typed_ahead) {
    const std::string prompt = "--More-- (space, Enter, q)";
    write_whole(output_, prompt);
    key = read_key();
    write_whole(output_, "\r" + std::string(prompt.size(), ' ') + "\r");
  }
  ::tcsetattr(STDIN_FILENO, TCSANOW, &usual);
  rows_left_ = key == '\n' ? 1 : screen_.rows - 1;
  if (is_typed_ahead) screen_.rows = 0;
  return key != 'q';
}

// If it cannot be started, the lines go to the screen without a pause.
void Pager::start_program() {
  screen_.rows = 0;
  std::array<int, 2> ends{};
  if (has_input(0)) return;  // It would take a command that was typed ahead for its own keys.
  if (::pipe2(ends.data(), O_CLOEXEC) < 0) return;
  const daemon::Fd reading(ends[0]);
  daemon::Fd writing(ends[1]);
  posix_spawn_file_actions_t actions{};
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, reading.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output_, STDOUT_FILENO);
  std::array<std::string, 3> words{"sh", "-c", "export LESS=${LESS-RX}; " + program_};
  const std::array<char*, 4> arguments{words[0].data(), words[1].data(), words[2].data(), nullptr};
  if (::posix_spawn(&process_, "/bin/sh", &actions, nullptr, arguments.data(), environ) == 0)
    to_program_ = std::move(writing);
  posix_spawn_file_actions_destroy(&actions);
}

}  // namespace pathseal::cli
