// What may be typed next. In a command's syntax, NEIGHBOR, POLICY, COMMIT and FILE stand for live names.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>

#include "cli/commands/help.hpp"
#include "cli/commands/lookup.hpp"
#include "cli/commands/neighbor_names.hpp"

namespace pathseal::cli {
namespace {

void add_files(const std::string& begun, Suggestions& out) {
  const std::string folder = begun.substr(0, begun.rfind('/') + 1);
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder.empty() ? "." : folder, error)) {
    const std::string name =
        folder + entry.path().filename().string() + (entry.is_directory(error) ? "/" : "");
    if (bgp::printable(bgp::as_bytes(name)) == name)
      out.emplace(name, name.ends_with('/') ? "A folder" : "A file");
  }
}

void add_policies(const Call& call, Suggestions& out) {
  v1::CompleteRequest request;
  for (const char* word : {"kernel", "install-policy"})
    request.add_words(word);  // Any leaf that names a policy.
  const v1::CompleteResponse reply = call.connect().call(request);
  for (const v1::Suggestion& suggestion : reply.suggestions()) {
    if (!suggestion.word().starts_with('<')) out.emplace(suggestion.word(), suggestion.help());
  }
}

void add_values(const Command& command, const Call& call, const SyntaxElement& element,
                const std::string& begun, Suggestions& out) {
  const std::string& value = element.value;
  if (value == "FILE" || value == "MRT" || value.starts_with("VRPS")) return add_files(begun, out);
  if (value == "NEIGHBOR") return suggest_neighbors(call, begun, out);
  if (value == "POLICY") return add_policies(call, out);
  if (value == "COMMIT") {
    const auto reply = call.connect().call(v1::ListCommitsRequest());
    for (const v1::CommitInfo& commit : reply.commits())
      out[std::to_string(commit.commit())] =
          fmt::format("{} by {} {}", format_time(commit.time()), commit.author(), commit.comment());
    return;
  }
  for (const std::string& choice : element.choices()) out.emplace(choice, help_for(command.words, choice));
  if (element.choices().empty() && value != "WORDS")
    out.emplace("<" + value + ">", help_for(command.words, value));
}

void add_arguments(const Command& command, Call call, const std::string& begun, Suggestions& out) {
  const std::vector<SyntaxElement> elements = read_syntax(command.arguments);
  call.arguments.emplace_back();  // In place of the value, so that a keyword before it is written out.
  expand_arguments(command, call.arguments);
  call.arguments.pop_back();
  Call rest = call;
  for (const SyntaxElement& element : elements) {
    if (element.keyword.empty()) continue;
    if (!element.value.empty() && !rest.arguments.empty() && rest.arguments.back() == element.keyword)
      return add_values(command, call, element, begun, out);
  }
  for (const SyntaxElement& element : elements) {
    if (element.keyword.empty() || (element.value.empty() ? rest.take_flag(element.keyword)
                                                          : rest.take_option(element.keyword).has_value()))
      continue;
    const bool lacks_neighbor =
        rest.arguments.empty() && elements[0].value == "NEIGHBOR" && elements[0].keyword.empty();
    if (!lacks_neighbor && (!command.suggest || rest.arguments.empty() || begun.starts_with('-')))
      out.emplace(element.keyword, help_for(command.words, element.keyword));
  }
  if (command.suggest) return command.suggest(rest, out);
  std::size_t given = rest.arguments.size();
  for (const SyntaxElement& element : elements) {
    if (element.keyword.empty() && given-- == 0) add_values(command, call, element, begun, out);
  }
}

}  // namespace

// The habits are offered only where none of our own words fits.
void suggest_command_words(const Commands& commands, const Words& typed, const std::string& begun,
                           Suggestions& out) {
  std::array<Suggestions, 2> ours_and_habits;
  for (const Command* command : commands_begun_by(commands, typed)) {
    const Words words = split(command->words);
    if (words.size() == typed.size() || !words[typed.size()].starts_with(begun)) continue;
    const std::string& next = words[typed.size()];
    std::string& help = ours_and_habits.at(command->stands_for.empty() ? 0 : 1)[next];
    if (words.size() == typed.size() + 1) help = command->summary;
    if (help.empty())
      help = help_for(fmt::to_string(fmt::join(std::span(words).first(typed.size()), " ")), next);
  }
  out.merge(ours_and_habits.at(ours_and_habits[0].empty() ? 1 : 0));
}

Suggestions complete(const Commands& commands, Call call, const std::string& begun) {
  Suggestions out;
  suggest_command_words(commands, call.arguments, begun, out);
  // Beside a command's own arguments, the habits are only noise.
  std::erase_if(out, [](const auto& item) { return item.first.ends_with("-protocol"); });
  try {
    // "config" followed by a space is no "configure".
    const bool goes_on = call.arguments.size() == 1 && !out.empty() && call.arguments[0].starts_with("con");
    if (const Command* command = goes_on ? nullptr : take_command(commands, call.arguments))
      add_arguments(*command, call, begun, out);
  } catch (const std::runtime_error& error) {
    out.emplace(fmt::format("<{}>", error.what()), "");
  }
  std::erase_if(
      out, [&](const auto& item) { return !item.first.starts_with(begun) && !item.first.starts_with('<'); });
  return out;
}

}  // namespace pathseal::cli
