// The interactive shell. Without a terminal it reads commands as a script, and stops at the first failure.
#include <fmt/core.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

#include "cli/commands/help.hpp"
#include "cli/commands/lookup.hpp"
#include "cli/commands/named_files.hpp"
#include "cli/shell/blocks.hpp"
#include "cli/shell/configure_mode.hpp"
#include "cli/shell/line_editor.hpp"
#include "cli/shell/piped_output.hpp"
#include "support/text.hpp"

namespace pathseal::cli {
namespace {

// They print as things happen, and a pager would hold them up.
constexpr std::array<std::string_view, 3> kEndlessCommands{"watch", "mrt inject", "announce stream"};

class Shell {
 public:
  Shell(Call call, bool configuring) : call_(std::move(call)) {
    if (configuring) configuring_.emplace(call_);
  }

  int run_script() {
    for (std::string line; !done_ && std::getline(std::cin, line);) {
      if (const int status = run_line(line)) return status;
    }
    if (open_signs_ > 0) throw std::runtime_error("the input ended within a block");
    if (configuring_ && configuring_->has_changes())
      throw std::runtime_error("the input ended with changes that were not committed");
    return 0;
  }

  void run_on_terminal() {
    struct sigaction action{};
    action.sa_handler = [](int) { interrupted = true; };
    sigaction(SIGINT, &action, nullptr);
    LineEditor editor([this](const Words& words, const std::string& begun) {
      if (open_signs_ > 0)
        return Suggestions{{"<STATEMENT>", "As in the file; } ends the block, and Ctrl-C drops it"}};
      Call call = call_with(words);
      const Commands known = commands_for(call);
      return complete(known, std::move(call), begun);
    });
    has_pager_ = is_on_terminal();
    fmt::print("Type ? for help, and Tab to complete.\n");
    while (!done_) {
      interrupted = false;
      const auto line = editor.read(prompt());
      try {
        if ((interrupted || !line) && open_signs_ > 0) drop_block();
        run_line(line.value_or("exit"));
      } catch (const std::exception& error) {
        fmt::print(stderr, "pathseal: {}\n", error.what());
        done_ = !line && isatty(STDIN_FILENO) == 0;
      }
    }
  }

 private:
  [[nodiscard]] std::string prompt() const {
    if (open_signs_ > 0) return "...> ";
    return configuring_ ? fmt::format("pathseal(config{})# ", configuring_->level()) : "pathseal> ";
  }

  [[nodiscard]] Call call_with(Words words) const {
    Call call = call_;
    call.arguments = std::move(words);
    call.json = call.take_flag("--json") || call.json;
    return call;
  }

  void leave(Call& call, bool from_any_level) {
    const bool discard = call.take_flag("--discard");
    call.finish();
    if (configuring_ && !from_any_level && !discard && configuring_->leave_level()) return;
    if (configuring_ && configuring_->has_changes() && !discard)
      throw std::runtime_error(R"(there are changes; "commit" them, or "exit --discard")");
    done_ = !configuring_;
    configuring_.reset();
  }

  Commands own_commands() {
    const auto set_length = [this](Call& call) {
      const std::uint32_t lines = parse_count(call.take("LINES"));
      call.finish();
      page_length_ = lines;
    };
    const auto leaving = [this](bool from_any_level) {
      return [this, from_any_level](Call& call) { leave(call, from_any_level); };
    };
    if (configuring_) {
      return {
          {"run", "COMMAND", "An ordinary command", [](Call&) { throw UsageError("COMMAND is missing"); }},
          {"exit", "[--discard]", "Leave this level, or at the top configure mode", leaving(false)},
          {"end", "[--discard]", "Leave configure mode", leaving(true)},
          habit("quit", "exit")};
    }
    return {{"configure", "", "Edit a candidate configuration",
             [this](Call& call) { configuring_.emplace(call); }},
            habit("configure terminal", "configure"),
            habit("config terminal", "configure"),
            {"terminal length", "LINES", "The lines of a page; 0 turns the pager off", set_length},
            {"exit", "", "Leave the shell", leaving(false)},
            {"quit", "", "Leave the shell", leaving(false)}};
  }

  // In configure mode, "run" is taken off the call, and the ordinary commands apply. Cisco says "do".
  Commands commands_for(Call& call) {
    const std::string first = call.arguments.empty() ? "" : call.arguments[0];
    const bool is_run = configuring_ && (first == "run" || first == "ru" || first == "do");
    if (is_run) call.take("run");
    Commands commands = configuring_ && !is_run ? configuring_->commands() : all_commands();
    if (!is_run) std::ranges::move(own_commands(), std::back_inserter(commands));
    commands.push_back(help_command(commands));
    return commands;
  }

  void drop_block() {
    block_.clear();
    open_signs_ = 0;
    throw std::runtime_error("the open block is dropped");
  }

  // Returns false for a line that is a command.
  bool take_statements(std::string_view line) {
    if (open_signs_ == 0) {
      const std::string_view first = line.substr(0, line.find_first_of(" \t{"));
      const bool is_set = first == "set" || first == "se";
      if (is_set && !has_signs(line)) return false;
      Call call = call_with({std::string(first)});
      const bool is_command = !commands_begun_by(commands_for(call), call.arguments).empty();
      if (!is_set && (first.empty() || first[0] == '#' || is_command ||
                      !(has_signs(line) || configuring_->is_node(call_, std::string(first)))))
        return false;
      // In "set { med 5 }" the word is a policy statement's, and no command.
      if (is_set && !support::trim(line.substr(first.size())).starts_with('{'))
        line.remove_prefix(first.size());
    }
    open_signs_ += opened_by(line);
    block_.append(line) += '\n';
    if (open_signs_ > 0) return true;
    open_signs_ = 0;
    configuring_->set_statements(call_, std::exchange(block_, {}));
    return true;
  }

  int run_line(std::string_view line) {
    line = support::trim(line.substr(0, line.find_last_not_of('\r') + 1));
    if (configuring_ && take_statements(line)) return 0;
    const std::size_t pipe = std::min(find_pipe(line), line.size());
    Call call = call_with(split_line(line.substr(0, pipe)));
    if (call.arguments.empty()) return 0;
    // As Junos says it.
    const std::string_view after = support::trim(line.substr(std::min(pipe + 1, line.size())));
    const bool compares = configuring_ && call.arguments.size() == 1 && call.arguments[0].size() > 1 &&
                          std::string_view("show").starts_with(call.arguments[0]) && after.size() > 2 &&
                          std::string_view("compare").starts_with(after);
    if (compares) call.arguments = {"diff"};
    OutputFilter filter(compares ? "" : line.substr(pipe));
    const Commands commands = commands_for(call);
    Words words = call.arguments;
    const Command* command = take_command(commands, words);
    TerminalSize screen = terminal_size();
    screen.rows = page_length_.value_or(screen.rows);
    if (!has_pager_ || !filter.allows_pager() || command == nullptr ||
        std::ranges::count(kEndlessCommands, command->words) != 0)
      screen.rows = 0;
    if (screen.rows == 0 && !filter.changes_output()) return dispatch(commands, std::move(call));
    return dispatch_piped(commands, std::move(call), std::move(filter), screen);
  }

  static int dispatch_piped(const Commands& commands, Call call, OutputFilter filter, TerminalSize screen) {
    bool was_cut_short = false;
    int status = 0;
    try {
      PipedOutput output(std::move(filter), screen, was_cut_short);
      status = dispatch(commands, std::move(call));
      if (status == 0) output.mark_complete();
    } catch (const std::runtime_error& error) {
      if (!was_cut_short || std::string_view(error.what()) != "interrupted") throw;
    }
    if (was_cut_short && screen.rows == 0) throw std::runtime_error("cannot write the output");
    return status;
  }

  Call call_;
  std::optional<ConfigureMode> configuring_;
  /// The lines of a block so far, and how many of their { and [ are open.
  std::string block_;
  int open_signs_ = 0;
  bool has_pager_ = false;
  std::optional<std::size_t> page_length_;
  bool done_ = false;
};

}  // namespace

void run_shell(Call& call, bool configuring) {
  call.finish();
  claim_standard_input("the shell's commands");
  Shell shell(call, configuring);
  if (isatty(STDIN_FILENO) != 0) return shell.run_on_terminal();
  if (shell.run_script() != 0) throw std::runtime_error("the script stops here");
}

}  // namespace pathseal::cli
