#include "cli/shell/piped_output.hpp"

#include <fcntl.h>

#include <csignal>

#include "support/text.hpp"

namespace pathseal::cli {

PipedOutput::PipedOutput(OutputFilter filter, TerminalSize screen, bool& was_cut_short)
    : filter_(std::move(filter)) {
  flush_output();
  real_output_ =
      daemon::Fd(daemon::checked(::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3), "cannot filter the output"));
  std::array<int, 2> ends{};
  daemon::checked(::pipe2(ends.data(), O_CLOEXEC), "cannot filter the output");
  const daemon::Fd writing(ends[1]);
  thread_ = std::jthread([this, reading = daemon::Fd(ends[0]), screen, &was_cut_short] {
    was_cut_short = !relay(reading, screen);
  });
  ::dup2(writing.get(), STDOUT_FILENO);
  keep_rows_whole(filter_.changes_output());
}

PipedOutput::~PipedOutput() {
  static_cast<void>(std::fflush(stdout));
  ::dup2(real_output_.get(), STDOUT_FILENO);
  thread_.join();
  keep_rows_whole(false);
}

// It reads to the end whatever happens, or the command would block.
bool PipedOutput::relay(const daemon::Fd& input, TerminalSize screen) {
  sigset_t broken_pipe;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &broken_pipe, nullptr);
  Pager pager(real_output_.get(), screen);
  bool is_wanted = true;
  std::string unread;
  std::vector<char> buffer(1U << 16U);
  for (ssize_t count = 1; count != 0;) {
    count = ::read(input.get(), buffer.data(), buffer.size());
    if (count < 0 && errno != EINTR) break;
    unread.append(buffer.data(), std::max<ssize_t>(count, 0));
    std::string_view rest = unread;
    while (count == 0 ? !rest.empty() : rest.find('\n') != std::string_view::npos) {
      const std::string_view line = support::take_line(rest);
      if (!is_wanted || !filter_.pass(line) || pager.show(line)) continue;
      is_wanted = false;
      interrupted = true;
    }
    unread = std::string(rest);
  }
  if (is_complete_ && is_wanted && !filter_.ending().empty()) pager.show(filter_.ending());
  return is_wanted;
}

}  // namespace pathseal::cli
