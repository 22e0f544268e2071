// Leads standard output through a filter and the pager, for as long as this lives. Commands need not know.
#pragma once

#include <thread>

#include "cli/shell/output_filter.hpp"
#include "cli/shell/pager.hpp"

namespace pathseal::cli {

class PipedOutput {
 public:
  /// Sets `was_cut_short`, and interrupts a listing, if the reader leaves the pager.
  PipedOutput(OutputFilter filter, TerminalSize screen, bool& was_cut_short);
  PipedOutput(const PipedOutput&) = delete;
  PipedOutput& operator=(const PipedOutput&) = delete;
  ~PipedOutput();

  /// The command has succeeded, so a count of its lines means something.
  void mark_complete() { is_complete_ = true; }

 private:
  bool relay(const daemon::Fd& input, TerminalSize screen);

  OutputFilter filter_;
  daemon::Fd real_output_;
  std::atomic<bool> is_complete_ = false;
  std::jthread thread_;
};

}  // namespace pathseal::cli
