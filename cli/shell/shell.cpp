// The interactive shell. Without a terminal it reads commands as a script, and stops at the first failure.
#include <fmt/core.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

#include "cli/commands/named_files.hpp"
#include "cli/shell/configure_mode.hpp"
#include "cli/shell/line_editor.hpp"

namespace pathseal::cli {
namespace {

class Shell {
 public:
  explicit Shell(Call call) : call_(std::move(call)) {}

  int run_script() {
    for (std::string line; !done_ && std::getline(std::cin, line);) {
      if (const int status = run_line(line)) return status;
    }
    if (configuring_ && configuring_->has_changes())
      throw std::runtime_error("the input ended with changes that were not committed");
    return 0;
  }

  void run_on_terminal() {
    struct sigaction action{};
    action.sa_handler = [](int) { interrupted = true; };
    sigaction(SIGINT, &action, nullptr);
    LineEditor editor([this](const std::vector<std::string>& words, const std::string& begun) {
      Call call = call_with(words);
      const Commands known = commands_for(call);
      return complete(known, std::move(call), begun);
    });
    fmt::print("Type ? for help, and Tab to complete.\n");
    while (!done_) {
      interrupted = false;
      const auto line = editor.read(configuring_ ? "pathseal(config)# " : "pathseal> ");
      try {
        run_line(line.value_or("exit"));
      } catch (const std::exception& error) {
        fmt::print(stderr, "pathseal: {}\n", error.what());
        done_ = !line && isatty(STDIN_FILENO) == 0;
      }
    }
  }

 private:
  [[nodiscard]] Call call_with(std::vector<std::string> words) const {
    Call call = call_;
    call.arguments = std::move(words);
    call.json = call.take_flag("--json") || call.json;
    return call;
  }

  void leave(Call& call) {
    const bool discard = call.take_flag("--discard");
    call.finish();
    if (configuring_ && configuring_->has_changes() && !discard)
      throw std::runtime_error(R"(there are changes; "commit" them, or "exit --discard")");
    done_ = !configuring_;
    configuring_.reset();
  }

  // In configure mode, "run" is taken off the call, and the ordinary commands apply.
  Commands commands_for(Call& call) {
    if (configuring_ && !call.arguments.empty() && call.arguments[0] == "run") {
      call.take("run");
      return all_commands();
    }
    Commands commands = configuring_ ? configuring_->commands() : all_commands();
    if (configuring_) {
      commands.push_back({"run", "COMMAND", "An ordinary command", nullptr});
    } else {
      commands.push_back({"configure", "", "Edit a candidate configuration",
                          [this](Call& given) { configuring_.emplace(given); }});
    }
    for (const char* word : {"exit", "quit"})
      commands.push_back(
          {word, configuring_ ? "[--discard]" : "", "Leave", [this](Call& given) { leave(given); }});
    commands.push_back({"help", "", "List the commands",
                        [text = list_commands(commands, "")](Call&) { fmt::print("{}", text); }});
    return commands;
  }

  int run_line(const std::string& line) {
    Call call = call_with(split_line(line));
    if (call.arguments.empty()) return 0;
    const Commands commands = commands_for(call);
    return dispatch(commands, std::move(call));
  }

  Call call_;
  std::optional<ConfigureMode> configuring_;
  bool done_ = false;
};

}  // namespace

void run_shell(Call& call) {
  call.finish();
  claim_standard_input("the shell's commands");
  Shell shell(call);
  if (isatty(STDIN_FILENO) != 0) return shell.run_on_terminal();
  if (shell.run_script() != 0) throw std::runtime_error("the script stops here");
}

}  // namespace pathseal::cli
