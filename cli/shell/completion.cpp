// What may be typed next. It is read from each command's line of syntax, in which NEIGHBOR, COMMIT and FILE
// stand for live names, and a|b for a choice.
#include <fmt/format.h>

#include <filesystem>
#include <sstream>

#include "cli/commands/commands.hpp"
#include "cli/commands/neighbor_names.hpp"

namespace pathseal::cli {
namespace {

using Words = std::vector<std::string>;

Words split(const std::string& text, char separator) {
  Words words;
  std::istringstream stream(text);
  for (std::string word; std::getline(stream, word, separator);) words.push_back(word);
  return words;
}

// A keyword, a value, or a keyword and its value.
struct Element {
  std::string keyword;
  std::string value;
};

std::vector<Element> read_syntax(const std::string& syntax) {
  std::vector<Element> elements;
  bool follows_keyword = false;
  for (std::string token : split(syntax, ' ')) {
    const bool joined = follows_keyword && !token.starts_with('[') && token != "|";
    follows_keyword = !token.ends_with(']');
    std::erase_if(token, [](char sign) { return sign == '[' || sign == ']'; });
    const bool is_value =
        std::isupper(static_cast<unsigned char>(token[0])) != 0 || token.find('|') != std::string::npos;
    follows_keyword = follows_keyword && !is_value;
    if (token == "|") continue;
    if (!is_value || !joined) elements.emplace_back();
    (is_value ? elements.back().value : elements.back().keyword) = token;
  }
  return elements;
}

void add_files(const std::string& begun, Suggestions& out) {
  const std::string folder = begun.substr(0, begun.rfind('/') + 1);
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder.empty() ? "." : folder, error)) {
    const std::string name =
        folder + entry.path().filename().string() + (entry.is_directory(error) ? "/" : "");
    if (bgp::printable(bgp::as_bytes(name)) == name) out.emplace(name, "");
  }
}

void add_values(const Call& call, const std::string& value, const std::string& begun, Suggestions& out) {
  if (value == "FILE") return add_files(begun, out);
  if (value == "NEIGHBOR") return suggest_neighbors(call, begun, out);
  if (value == "COMMIT") {
    const auto reply = call.connect().call(v1::ListCommitsRequest());
    for (const v1::CommitInfo& commit : reply.commits())
      out[std::to_string(commit.commit())] = commit.comment();
  } else if (value.find('|') != std::string::npos) {
    for (const std::string& choice : split(value, '|')) out.emplace(choice, "");
  } else if (value != "WORDS") {
    out.emplace("<" + value + ">", "");
  }
}

void add_arguments(const Command& command, const Call& call, const std::string& begun, Suggestions& out) {
  const std::vector<Element> elements = read_syntax(command.arguments);
  Call rest = call;
  for (const Element& element : elements) {
    if (element.keyword.empty()) continue;
    if (!element.value.empty() && !rest.arguments.empty() && rest.arguments.back() == element.keyword)
      return add_values(call, element.value, begun, out);
  }
  for (const Element& element : elements) {
    if (element.keyword.empty() || (element.value.empty() ? rest.take_flag(element.keyword)
                                                          : rest.take_option(element.keyword).has_value()))
      continue;
    if (!command.suggest || rest.arguments.empty() || begun.starts_with('-'))
      out.emplace(element.keyword, element.value);
  }
  if (command.suggest) return command.suggest(rest, out);
  std::size_t given = rest.arguments.size();
  for (const Element& element : elements) {
    if (element.keyword.empty() && given-- == 0) add_values(call, element.value, begun, out);
  }
}

}  // namespace

Suggestions complete(const Commands& commands, Call call, const std::string& begun) {
  Suggestions out;
  for (const Command& command : commands) {
    const Words words = split(command.words, ' ');
    const std::size_t typed = call.arguments.size();
    if (words.size() <= typed || !std::equal(call.arguments.begin(), call.arguments.end(), words.begin()))
      continue;
    std::string& help = out[words[typed]];
    if (words.size() == typed + 1) help = command.summary;
  }
  try {
    if (const Command* command = take_command(commands, call.arguments))
      add_arguments(*command, call, begun, out);
  } catch (const std::runtime_error& error) {
    out.emplace(fmt::format("<{}>", error.what()), "");
  }
  std::erase_if(
      out, [&](const auto& item) { return !item.first.starts_with(begun) && !item.first.starts_with('<'); });
  return out;
}

}  // namespace pathseal::cli
