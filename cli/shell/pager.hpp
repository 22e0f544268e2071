// Shows output a screen at a time: with --More--, or through the program that PATHSEAL_PAGER or PAGER names.
#pragma once

#include <sys/types.h>

#include "bgpd/base/system.hpp"
#include "cli/output/terminal.hpp"

namespace pathseal::cli {

class Pager {
 public:
  /// With 0 rows it only passes the lines on. The descriptor must outlive it.
  Pager(int output, TerminalSize screen);
  Pager(const Pager&) = delete;
  Pager& operator=(const Pager&) = delete;
  /// Waits for the other program.
  ~Pager();

  /// Returns false once the reader has had enough.
  bool show(std::string_view line);

 private:
  bool wait_for_key();
  void start_program();

  int output_;
  TerminalSize screen_;
  std::size_t rows_left_;
  bool has_paused_ = false;
  std::string program_;
  /// What fits one screen never goes through the other program.
  std::string first_screen_;
  daemon::Fd to_program_;
  pid_t process_ = 0;
};

}  // namespace pathseal::cli
