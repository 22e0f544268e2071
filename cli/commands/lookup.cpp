#include "cli/commands/lookup.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "support/spelling.hpp"

namespace pathseal::cli {
namespace {

using Found = std::vector<const Command*>;

std::string first_words(const Command& command, std::size_t count) {
  const Words words = split(command.words);
  return fmt::to_string(fmt::join(std::span(words).first(count), " "));
}

// Our own words go before those of other routers.
Found without_habits_if_possible(Found found) {
  const auto is_habit = [](const Command* command) { return !command->stands_for.empty(); };
  if (!std::ranges::all_of(found, is_habit)) std::erase_if(found, is_habit);
  return found;
}

std::set<std::string> readings(const Found& found, std::size_t count) {
  std::set<std::string> all;
  for (const Command* command : without_habits_if_possible(found)) all.insert(first_words(*command, count));
  return all;
}

// The one command that so many words name in whole.
const Command* named_by(const Found& found, std::size_t count) {
  const std::set<std::string> all = readings(found, count);
  const Command* named = nullptr;
  for (const std::string& reading : all) {
    const auto command = std::ranges::find(found, reading, &Command::words);
    if (command == found.end()) return nullptr;
    if (named != nullptr && (named->stands_for.empty() || named->stands_for != (*command)->stands_for))
      return nullptr;
    named = *command;
  }
  return named;
}

Words next_words(const Found& found, std::size_t count) {
  std::set<std::string> next;
  for (const Command* command : found) {
    if (const Words words = split(command->words); words.size() > count) next.insert(words[count]);
  }
  return {next.begin(), next.end()};
}

}  // namespace

Found commands_begun_by(const Commands& commands, std::span<const std::string> words) {
  Found found;
  found.reserve(commands.size());
  for (const Command& command : commands) found.push_back(&command);
  for (std::size_t level = 0; level < words.size() && !found.empty(); ++level) {
    // "sh" is "show" on every router, and must never come to mean "shutdown".
    const std::string word = level == 0 && words[0] == "sh" ? "show" : words[level];
    // Each reading of the words so far goes on by itself, so that "s neighbor" stays ambiguous.
    std::map<std::string, Found> branches;
    for (const Command* command : found) branches[first_words(*command, level)].push_back(command);
    found.clear();
    for (const auto& [start, branch] : branches) {
      const Words meant = support::expand_word(word, next_words(branch, level));
      std::ranges::copy_if(branch, std::back_inserter(found), [&](const Command* command) {
        const Words own = split(command->words);
        return own.size() > level && std::ranges::count(meant, own[level]) != 0;
      });
    }
  }
  return found;
}

const Command* take_command(const Commands& commands, Words& words) {
  constexpr std::size_t kMostWords = 5;
  // "conf" alone begins both "config" and "configure".
  if (words.size() == 1 && words[0].size() > 2 && std::string_view("configure").starts_with(words[0]) &&
      std::ranges::count(commands, "configure", &Command::words) != 0)
    words = {"configure"};
  // The command with the most words wins, so that "show rpki keys" is not "show rpki".
  for (std::size_t count = std::min(words.size(), kMostWords); count > 0; --count) {
    const Found found = commands_begun_by(commands, std::span(words).first(count));
    const Command* command = named_by(found, count);
    if (command == nullptr) continue;
    // Someone who types "st" wants the status.
    if (command->words == "stop" && words[0] != "stop") return nullptr;
    words.erase(words.begin(), words.begin() + static_cast<std::ptrdiff_t>(count));
    if (command->stands_for.empty()) return command;
    const Words ours = split(command->stands_for);
    words.insert(words.begin(), ours.begin(), ours.end());
    return take_command(commands, words);
  }
  return nullptr;
}

std::string explain_no_command(const Commands& commands, const Words& words) {
  if (words[0] == "web" || words[0] == "netconf")
    return fmt::format("\"pathseal {}\" runs by itself, outside the shell", words[0]);
  std::size_t count = 0;
  while (count < words.size() && !commands_begun_by(commands, std::span(words).first(count + 1)).empty())
    ++count;
  const Found found = commands_begun_by(commands, std::span(words).first(count));
  const std::set<std::string> begun = readings(found, count);
  if (begun.size() > 1)
    return fmt::format("\"{}\" is ambiguous: {}", fmt::join(std::span(words).first(count), " "),
                       fmt::join(begun, ", "));
  const std::string start = *begun.begin() + (count == 0 ? "" : " ");
  if (start == "stop ")
    return R"("stop" ends the daemon, so it must be written out; did you mean "show status"?)";
  const Words ours = next_words(without_habits_if_possible(found), count);
  if (count == words.size())
    return fmt::format("\"{}\" goes on with one of: {}", *begun.begin(), fmt::join(ours, ", "));
  const std::string wrong = fmt::format("\"{}{}\" is not a command", start, words[count]);
  std::string guess = support::closest_word(words[count], next_words(found, count));
  if (guess.empty() && count == 0) {
    const Words shown =
        support::expand_word(words[0], next_words(commands_begun_by(commands, Words{"show"}), 1));
    if (shown.size() == 1) guess = "show " + shown[0];
  }
  if (!guess.empty()) return wrong + support::did_you_mean(start + guess);
  return fmt::format("{}; \"{}\" lists {}", wrong, count == 0 ? "help" : "help " + *begun.begin(),
                     count == 0 ? "them" : "those");
}

Command habit(std::string words, std::string stands_for) {
  std::string summary = fmt::format("The same as \"{}\"", stands_for);
  return {std::move(words), "", std::move(summary), nullptr, {}, std::move(stands_for)};
}

Commands habits() {
  Commands all{habit("show running-config", "show config"),
               habit("show configuration", "show config"),
               habit("show logging", "show log"),
               habit("show route-map", "show policy"),
               habit("show routes summary", "show routes count"),
               habit("clear bgp", "clear neighbor"),
               habit("clear bgp neighbor", "clear neighbor"),
               habit("clear ip bgp", "clear neighbor"),
               habit("show bfd peers", "show bfd"),
               habit("show routes receive-protocol bgp", "show routes received-from"),
               habit("show routes advertising-protocol bgp", "show routes advertised-to")};
  for (const auto& [start, family] :
       std::initializer_list<std::pair<std::string, std::string>>{{"show bgp", ""},
                                                                  {"show ip bgp", "ipv4"},
                                                                  {"show ipv6 bgp", "ipv6"},
                                                                  {"show bgp ipv4", "ipv4"},
                                                                  {"show bgp ipv6", "ipv6"},
                                                                  {"show bgp ipv4 unicast", "ipv4"},
                                                                  {"show bgp ipv6 unicast", "ipv6"}}) {
    const std::string only = family.empty() ? "" : " family " + family + "-unicast";
    all.push_back(habit(start, "show routes" + only));
    // FRR's "show ip bgp summary" has every family.
    all.push_back(habit(start + " summary", "show neighbors" + (start == "show ip bgp" ? "" : only)));
    all.push_back(habit(start + " neighbors", "show neighbors" + only));
  }
  return all;
}

}  // namespace pathseal::cli
