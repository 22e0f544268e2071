#include "cli/commands/help.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "cli/commands/lookup.hpp"
#include "cli/output/terminal.hpp"

namespace pathseal::cli {
namespace {

void print_summaries(const std::vector<const Command*>& commands) {
  Table table({});
  for (const Command* command : commands) table.add({"", command->words, command->summary});
  table.flush();
}

void print_examples(const std::vector<const Command*>& commands, std::size_t most_of_each) {
  fmt::print("\nExamples:\n");
  for (const Command* command : commands) {
    const Words examples = examples_of(command->words);
    for (std::size_t i = 0; i < std::min(examples.size(), most_of_each); ++i)
      fmt::print("  {}\n", examples[i]);
    if (examples.empty()) fmt::print("  {}\n", command->words);
  }
}

void print_details(const Command& command) {
  constexpr std::size_t kWidest = 100;
  const std::size_t width = std::min(table_width() == 0 ? kWidest : table_width(), kWidest);
  fmt::print("{}.\n\n  {}\n", command.summary,
             fmt::join(wrap(command.words + " " + command.arguments, width - 2, width - 6), "\n      "));
  Table table({});
  std::set<std::string> seen;
  for (const SyntaxElement& element : read_syntax(command.arguments)) {
    if (seen.empty()) fmt::print("\n");
    const std::string& word = element.keyword.empty() ? element.value : element.keyword;
    if (!seen.insert(word).second) continue;
    const bool names_value = !element.keyword.empty() && !element.value.empty() && element.choices().empty();
    table.add({"", names_value ? word + " " + element.value : word, help_for(command.words, word)});
  }
  table.flush();
  print_examples({&command}, SIZE_MAX);
}

void print_help(const Commands& commands, const Words& words) {
  Words rest = words;
  const Command* named = take_command(commands, rest);
  std::vector<const Command*> begun =
      commands_begun_by(commands, named != nullptr ? split(named->words) : words);
  std::erase_if(begun,
                [&](const Command* command) { return command == named || !command->stands_for.empty(); });
  if (named == nullptr && begun.empty()) throw std::runtime_error(explain_no_command(commands, words));
  if (named != nullptr) print_details(*named);
  if (named != nullptr && !begun.empty()) fmt::print("\nSee also:\n");
  print_summaries(begun);
  if (words.empty())
    return fmt::print(
        "\nWords may be shortened. \"help WORDS\" gives a command's arguments, and examples.\n");
  if (named == nullptr) print_examples(begun, 1);
}

}  // namespace

std::string list_commands(const Commands& commands) {
  std::string text;
  for (const Command& command : commands) {
    if (command.stands_for.empty()) text += fmt::format("  {:20}{}\n", command.words, command.summary);
  }
  return text;
}

Command help_command(Commands commands) {
  Command help{"help", "[WORDS]", "List the commands, or explain one with examples", nullptr};
  commands.push_back(help);
  const auto known = std::make_shared<const Commands>(std::move(commands));
  help.run = [known](Call& call) { print_help(*known, call.arguments); };
  help.suggest = [known](const Call& call, Suggestions& out) {
    suggest_command_words(*known, call.arguments, "", out);
  };
  return help;
}

void print_suggestions(const Suggestions& suggestions) {
  constexpr std::size_t kMostShown = 200;
  Table table({});
  std::size_t shown = 0;
  for (const auto& [word, help] : suggestions) {
    if (++shown <= kMostShown) table.add({"", word, help.substr(0, help.find(". "))});
  }
  table.flush();
  if (shown > kMostShown) fmt::print("  and {} more\n", shown - kMostShown);
  if (shown == 0) fmt::print("  Nothing can follow.\n");
  flush_output();
}

}  // namespace pathseal::cli
