// From words to the command that they name.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/commands/commands.hpp"

namespace pathseal::cli {

Commands all_commands() {
  Commands commands;
  for (const auto& group :
       {daemon_commands(), neighbor_commands(), route_commands(), policy_commands(), explain_commands(),
        flowspec_commands(), announce_commands(), config_commands(), defense_commands(), audit_commands(),
        mrt_commands(), rpki_commands(), key_commands(), netconf_commands()})
    commands.insert(commands.end(), group.begin(), group.end());
  return commands;
}

std::string list_commands(const Commands& commands, std::string_view start) {
  std::string text;
  for (const Command& command : commands) {
    if (!command.words.starts_with(start)) continue;
    text += fmt::format("  {}{}{}\n      {}\n", command.words, command.arguments.empty() ? "" : " ",
                        command.arguments, command.summary);
  }
  return text;
}

// The command with the most words wins, so that "show rpki keys" is not "show rpki".
const Command* take_command(const Commands& commands, std::vector<std::string>& words) {
  constexpr std::ptrdiff_t kMostWords = 3;
  for (auto end = words.begin() + std::min(std::ssize(words), kMostWords); end != words.begin(); --end) {
    const auto command =
        std::ranges::find(commands, fmt::to_string(fmt::join(words.begin(), end, " ")), &Command::words);
    if (command == commands.end()) continue;
    words.erase(words.begin(), end);
    return &*command;
  }
  return nullptr;
}

int dispatch(const Commands& commands, Call call) {
  constexpr int kUsageStatus = 2;
  check_printable(call.arguments);
  const Command* command = take_command(commands, call.arguments);
  if (command == nullptr) {
    const std::string near = call.arguments.empty() ? "" : list_commands(commands, call.arguments[0]);
    fmt::print(stderr, "pathseal: {}\nCommands:\n{}",
               call.arguments.empty()
                   ? "a command is missing"
                   : fmt::format("\"{}\" is not a command", fmt::join(call.arguments, " ")),
               near.empty() ? list_commands(commands, "") : near);
    return kUsageStatus;
  }
  try {
    command->run(call);
  } catch (const UsageError& error) {
    fmt::print(stderr, "pathseal: {}\nUsage:\n{}", error.what(), list_commands(commands, command->words));
    return kUsageStatus;
  }
  flush_output();
  return 0;
}

}  // namespace pathseal::cli
