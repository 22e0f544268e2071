// Runs the command that the words name.
#include <fmt/core.h>

#include "cli/commands/help.hpp"
#include "cli/commands/lookup.hpp"
#include "support/spelling.hpp"

namespace pathseal::cli {
namespace {

bool takes_no_text(const Commands& commands, Words words) {
  const Command* command = take_command(commands, words);
  if (command == nullptr) return true;
  const bool follows_text_keyword =
      words.size() > 1 &&
      std::ranges::any_of(read_syntax(command->arguments), [&](const SyntaxElement& element) {
        return element.keyword == words[words.size() - 2] && element.value == "TEXT";
      });
  const bool may_be_value =
      command->words.ends_with("set") && std::ranges::any_of(words, [](const std::string& word) {
        return word == "description" || word == "key" || word == "value" || word.ends_with("password") ||
               word.ends_with("message");
      });
  return !follows_text_keyword && !may_be_value && command->words != "complete";
}

std::string guess_keyword(const Commands& commands, const Command& command, const std::string& word) {
  static const std::map<std::string, std::string> foreign{{"longer-prefixes", "more-specifics"},
                                                          {"orlonger", "more-specifics"},
                                                          {"regexp", "as-path"},
                                                          {"aspath-regex", "as-path"},
                                                          {"hidden", "rejected"},
                                                          {"filtered", "rejected"},
                                                          {"extensive", "detail"},
                                                          {"confirmed", "--confirm"},
                                                          {"comment", "--comment"},
                                                          {"in", "soft"},
                                                          {"out", "soft"},
                                                          {"soft-inbound", "soft"},
                                                          {"rpki", "rov"}};
  Words known = keywords_of(command);
  if (foreign.contains(word) && std::ranges::count(known, foreign.at(word)) != 0) return foreign.at(word);
  for (const Command& other : commands) {
    if (other.words.starts_with(command.words + " ") && other.stands_for.empty())
      known.push_back(split(other.words).back());
  }
  const Words begun = support::expand_word(word, known);
  return begun.size() == 1 ? begun[0] : support::closest_word(word, known);
}

}  // namespace

Commands all_commands() {
  Commands commands;
  for (const auto& group :
       {daemon_commands(), neighbor_commands(), route_commands(), policy_commands(), explain_commands(),
        flowspec_commands(), announce_commands(), config_commands(), defense_commands(), audit_commands(),
        mrt_commands(), rpki_commands(), key_commands(), netconf_commands(), habits()})
    commands.insert(commands.end(), group.begin(), group.end());
  return commands;
}

int dispatch(const Commands& commands, Call call) {
  constexpr int kUsageStatus = 2;
  const auto refuse = [](const std::string& line) {
    fmt::print(stderr, "pathseal: {}\n", line);
    return kUsageStatus;
  };
  check_printable(call.arguments);
  if (call.arguments.empty()) return refuse(R"(a command is missing; "help" lists them)");
  // A value may be a question mark, so it asks for help only where no text can stand.
  if (call.arguments.back() == "?" && takes_no_text(commands, call.arguments)) {
    call.arguments.pop_back();
    print_suggestions(complete(commands, std::move(call), ""));
    return 0;
  }
  const Command* command = take_command(commands, call.arguments);
  if (command == nullptr) return refuse(explain_no_command(commands, call.arguments));
  const std::string see_help = fmt::format("; see \"help {}\"", command->words);
  try {
    expand_arguments(*command, call.arguments);
    command->run(call);
  } catch (const UnknownWord& error) {
    const std::string guess = guess_keyword(commands, *command, error.word());
    if (guess == error.word())
      return refuse(fmt::format("\"{}\" does not go with the other words{}", guess, see_help));
    return refuse(error.what() + (guess.empty() ? see_help : support::did_you_mean(guess)));
  } catch (const UsageError& error) {
    return refuse(error.what() + see_help);
  }
  flush_output();
  return 0;
}

}  // namespace pathseal::cli
