#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <cstdio>

#include "cli/commands.hpp"
#include "proto/defaults.hpp"

namespace pathseal::cli {
namespace {

constexpr int kUsageStatus = 2;

std::vector<Command> all_commands() {
  std::vector<Command> commands;
  for (const auto& group : {neighbor_commands(), route_commands(), rpki_commands(), key_commands()}) {
    commands.insert(commands.end(), group.begin(), group.end());
  }
  return commands;
}

std::string list_commands(const std::vector<Command>& commands, std::string_view start) {
  std::string text;
  for (const Command& command : commands) {
    if (!command.words.starts_with(start)) continue;
    text += fmt::format("  {}{}{}\n      {}\n", command.words, command.arguments.empty() ? "" : " ",
                        command.arguments, command.summary);
  }
  return text;
}

// The command with the most words wins, so that "show rpki keys" is not "show rpki".
int dispatch(const std::vector<Command>& commands, Call call) {
  for (auto end = call.arguments.end(); end != call.arguments.begin(); --end) {
    const auto command = std::ranges::find(
        commands, fmt::to_string(fmt::join(call.arguments.begin(), end, " ")), &Command::words);
    if (command == commands.end()) continue;
    call.arguments.erase(call.arguments.begin(), end);
    try {
      command->run(call);
      return 0;
    } catch (const UsageError& error) {
      fmt::print(stderr, "pathseal: {}\nUsage:\n{}", error.what(), list_commands(commands, command->words));
      return kUsageStatus;
    }
  }
  const std::string near = call.arguments.empty() ? "" : list_commands(commands, call.arguments[0]);
  fmt::print(stderr, "pathseal: {}\nCommands:\n{}",
             call.arguments.empty() ? "a command is missing"
                                    : fmt::format("\"{}\" is not a command", fmt::join(call.arguments, " ")),
             near.empty() ? list_commands(commands, "") : near);
  return kUsageStatus;
}

int run(int argc, char** argv) {
  const std::vector<Command> commands = all_commands();
  Call call{kDefaultSocket, false, {}};
  CLI::App app("Shows and controls a running pathseald.", "pathseal");
  app.set_version_flag("--version", std::string("pathseal ") + kVersion);
  app.add_option("--socket", call.socket, "The daemon's Unix socket")
      ->type_name("PATH")
      ->envname("PATHSEAL_SOCKET")
      ->capture_default_str();
  app.add_flag("--json", call.json, "Print JSON");
  app.allow_extras()->footer("Commands:\n" + list_commands(commands, ""));
  CLI11_PARSE(app, argc, argv);
  call.arguments = app.remaining();
  for (const std::string& word : call.arguments) {
    const std::string safe = bgp::printable(bgp::as_bytes(word));
    if (safe != word)
      throw std::runtime_error(fmt::format("\"{}\" has a control character, or is not UTF-8", safe));
  }
  const int status = dispatch(commands, std::move(call));
  if (std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write the output");
  return status;
}

}  // namespace
}  // namespace pathseal::cli

int main(int argc, char** argv) {
  try {
    return pathseal::cli::run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "pathseal: " << error.what() << '\n';
    return 1;
  }
}
