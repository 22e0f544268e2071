#include "cli/commands/syntax.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <deque>
#include <sstream>

#include "support/spelling.hpp"

namespace pathseal::cli {
namespace {

void expand(std::string& word, const Words& known) {
  const Words found = support::expand_word(word, known);
  if (found.size() > 1)
    throw UsageError(fmt::format("\"{}\" is ambiguous: {}", word, fmt::join(found, ", ")));
  if (!found.empty()) word = found[0];
}

}  // namespace

Words split(const std::string& text, char separator) {
  Words words;
  std::istringstream stream(text);
  for (std::string word; std::getline(stream, word, separator);) words.push_back(word);
  return words;
}

std::vector<SyntaxElement> read_syntax(const std::string& syntax) {
  std::vector<SyntaxElement> elements;
  bool follows_keyword = false;
  bool in_brackets = false;
  for (std::string token : split(syntax, ' ')) {
    const bool joined = follows_keyword && !token.starts_with('[') && token != "|";
    const bool is_optional = in_brackets || token.starts_with('[');
    in_brackets = is_optional && !token.ends_with(']');
    follows_keyword = !token.ends_with(']') && token != "|";
    std::erase_if(token, [](char sign) { return sign == '[' || sign == ']'; });
    const bool is_value =
        std::isupper(static_cast<unsigned char>(token[0])) != 0 || token.find('|') != std::string::npos;
    follows_keyword = follows_keyword && !is_value;
    if (token == "|") continue;
    if (!is_value || !joined) elements.emplace_back().is_optional = is_optional;
    (is_value ? elements.back().value : elements.back().keyword) = token;
  }
  return elements;
}

Words keywords_of(const Command& command) {
  Words keywords;
  for (const SyntaxElement& element : read_syntax(command.arguments)) {
    if (!element.keyword.empty()) keywords.push_back(element.keyword);
  }
  return keywords;
}

// A name, a file or a text must never be taken for a shortened keyword.
void expand_arguments(const Command& command, Words& arguments) {
  const std::vector<SyntaxElement> elements = read_syntax(command.arguments);
  std::deque<const SyntaxElement*> values_due;
  for (const SyntaxElement& element : elements) {
    if (!element.keyword.empty()) continue;
    if (element.value == "WORDS" || element.value == "RULE") return;
    if (!element.is_optional || element.value == "NEIGHBOR") values_due.push_back(&element);
  }
  for (auto word = arguments.begin(); word != arguments.end(); ++word) {
    if (word->empty()) continue;
    const bool is_last = word + 1 == arguments.end();
    Words keywords;
    for (const SyntaxElement& element : elements) {
      if (!element.keyword.empty() && (element.value.empty() || !is_last))
        keywords.push_back(element.keyword);
    }
    if (word->starts_with('-') ? word->size() > 2 : values_due.empty()) expand(*word, keywords);
    const auto keyword = std::ranges::find(elements, *word, &SyntaxElement::keyword);
    if (keyword == elements.end() && !values_due.empty()) {
      expand(*word, values_due.front()->choices());
      values_due.pop_front();
    } else if (keyword != elements.end() && !keyword->value.empty() && !is_last) {
      expand(*++word, keyword->choices());
    }
  }
}

}  // namespace pathseal::cli
