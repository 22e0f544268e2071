#include "cli/shell/output_filter.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <re2/re2.h>

#include "cli/output/terminal.hpp"
#include "support/spelling.hpp"
#include "support/text.hpp"

namespace pathseal::cli {
namespace {

const Suggestions& filter_help() {
  static const Suggestions help{{"begin", "From the first line that matches"},
                                {"count", "Only the number of lines"},
                                {"exclude", "Without the lines that match"},
                                {"include", "Only the lines that match"},
                                {"no-more", "Without the pager"}};
  return help;
}

// Junos says match, except and find.
std::string name_of_filter(const std::string& word) {
  static const std::map<std::string, std::string> habits{
      {"match", "include"}, {"grep", "include"}, {"except", "exclude"}, {"find", "begin"}};
  std::vector<std::string> known;
  for (const auto& [name, help] : filter_help()) known.push_back(name);
  if (const auto found = support::expand_word(word, known); found.size() == 1) return found[0];
  for (const auto& [other, ours] : habits) {
    if (!word.empty() && other.starts_with(word)) return ours;
  }
  const std::string guess = support::closest_word(word, known);
  throw UsageError(fmt::format("{} is not a filter{}", support::quoted(word),
                               guess.empty()
                                   ? fmt::format("; after | comes one of: {}", fmt::join(known, ", "))
                                   : support::did_you_mean(guess)));
}

}  // namespace

std::size_t find_pipe(std::string_view line) {
  char quote = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const bool starts_word = i == 0 || line[i - 1] == ' ' || line[i - 1] == '\t';
    if (quote == '"' && line[i] == '\\') {
      ++i;
    } else if (quote != 0) {
      if (line[i] == quote) quote = 0;
    } else if (starts_word && (line[i] == '"' || line[i] == '\'')) {
      quote = line[i];
    } else if (starts_word && line[i] == '#') {
      break;
    } else if (line[i] == '|' && (starts_word || line.substr(i + 1, 1) == " ")) {
      return i;
    }
  }
  return std::string_view::npos;
}

Suggestions suggest_filters(const std::vector<std::string>& words, const std::string& begun) {
  if (words.empty() || !words.back().ends_with('|')) return {{"<EXPRESSION>", "A regular expression"}};
  Suggestions fitting = filter_help();
  std::erase_if(fitting, [&](const auto& item) { return !item.first.starts_with(begun); });
  return fitting;
}

OutputFilter::OutputFilter(std::string_view text) {
  while (!text.empty()) {
    text.remove_prefix(1);
    const std::size_t end = std::min(find_pipe(text), text.size());
    add(support::trim(text.substr(0, end)));
    text.remove_prefix(end);
  }
}

void OutputFilter::add(std::string_view text) {
  const std::size_t space = std::min(text.find(' '), text.size());
  const std::string name = name_of_filter(std::string(text.substr(0, space)));
  std::string_view pattern = support::trim(text.substr(space));
  if (pattern.size() > 1 && (pattern[0] == '"' || pattern[0] == '\'') && pattern.back() == pattern[0])
    pattern = pattern.substr(1, pattern.size() - 2);
  if (counts_ && name != "no-more") throw UsageError("nothing can follow \"| count\"");
  if (name == "no-more" || name == "count") {
    if (!pattern.empty()) throw UsageError(fmt::format("\"| {}\" takes no more words", name));
    counts_ = counts_ || name == "count";
    allows_pager_ = false;
    return;
  }
  if (pattern.empty()) throw UsageError(fmt::format("\"| {}\" needs something to look for", name));
  const auto expression = std::make_shared<const re2::RE2>(std::string(pattern), re2::RE2::Quiet);
  if (!expression->ok())
    throw UsageError(
        fmt::format("{} is no regular expression: {}", support::quoted(pattern), expression->error()));
  const Stage::Kind kind = name == "include" ? Stage::Kind::include : Stage::Kind::exclude;
  stages_.push_back({name == "begin" ? Stage::Kind::begin : kind, expression});
}

bool OutputFilter::pass(std::string_view line) {
  const std::string plain = stages_.empty() ? "" : without_colour(line.substr(0, line.find('\n')));
  for (Stage& stage : stages_) {
    const bool matches = stage.has_begun || re2::RE2::PartialMatch(plain, *stage.pattern);
    stage.has_begun = matches && stage.kind == Stage::Kind::begin;
    if (matches == (stage.kind == Stage::Kind::exclude)) return false;
  }
  ++count_;
  return !counts_;
}

}  // namespace pathseal::cli
