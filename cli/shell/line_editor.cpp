#include "cli/shell/line_editor.hpp"

#include <fmt/core.h>

#include <clocale>

#include "cli/commands/help.hpp"
#include "cli/shell/output_filter.hpp"
#include "support/words.hpp"

namespace pathseal::cli {
namespace {

constexpr int kHistoryLines = 1000;

bool may_hold_secret(std::string line) {
  std::ranges::replace_if(
      line, [](char sign) { return std::string_view("{};/\t\"'").find(sign) != std::string_view::npos; },
      ' ');
  const Words words = split(line);
  const bool only_looks = words[0] == "show" || words[0] == "sh" || words[0] == "help";
  return !only_looks && std::ranges::any_of(words, support::may_name_secret);
}

// What all suggestions have in common after `begun`, and a space if that ends the word.
std::string common_rest(const Suggestions& suggestions, const std::string& begun) {
  std::vector<std::string> words;
  for (const auto& [word, help] : suggestions) {
    if (!word.starts_with('<')) words.push_back(support::as_word(word));
  }
  if (words.empty() || !words.front().starts_with(begun) ||
      (begun.empty() && words.size() != suggestions.size()))
    return {};
  const std::string common(words.front().begin(), std::ranges::mismatch(words.front(), words.back()).in1);
  return common.substr(std::min(begun.size(), common.size())) +
         (words.size() == 1 && !common.ends_with('/') ? " " : "");
}

}  // namespace

std::vector<std::string> split_line(std::string_view line) {
  std::vector<std::string> words;
  support::Tokenizer tokens(line);
  for (support::Token token = tokens.next(); token.kind != support::Token::Kind::end; token = tokens.next()) {
    if (token.is('\n')) continue;
    if (token.kind == support::Token::Kind::sign)
      throw std::runtime_error(fmt::format("a word with {} in it needs quotes", token.text));
    words.push_back(std::move(token.text));
  }
  return words;
}

LineEditor& LineEditor::of(EditLine* editor) {
  void* self = nullptr;
  el_get(editor, EL_CLIENTDATA, &self);
  return *static_cast<LineEditor*>(self);
}

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread uses the locale or the environment
LineEditor::LineEditor(Complete complete) : complete_(std::move(complete)), history_(history_init()) {
  static_cast<void>(std::setlocale(LC_CTYPE, ""));
  if (const char* home = std::getenv("HOME")) history_file_ = std::string(home) + "/.pathseal_history";
  // NOLINTEND(concurrency-mt-unsafe)
  HistEvent event{};
  history(history_, &event, H_SETSIZE, kHistoryLines);
  history(history_, &event, H_SETUNIQUE, 1);
  history(history_, &event, H_LOAD, history_file_.c_str());
  editor_ = el_init("pathseal", stdin, stdout, stderr);
  el_set(editor_, EL_CLIENTDATA, this);
  el_set(editor_, EL_EDITOR, "emacs");
  el_set(editor_, EL_SIGNAL, 1);
  el_set(editor_, EL_HIST, history, history_);
  el_set(editor_, EL_PROMPT, +[](EditLine* editor) { return of(editor).prompt_.data(); });
  el_set(
      editor_, EL_ADDFN, "complete", "Complete the word",
      +[](EditLine* editor, int) { return of(editor).on_key(false); });
  el_set(
      editor_, EL_ADDFN, "help", "Show what may follow",
      +[](EditLine* editor, int) { return of(editor).on_key(true); });
  el_set(editor_, EL_BIND, "^I", "complete", nullptr);
  el_set(editor_, EL_BIND, "?", "help", nullptr);
  el_set(editor_, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
  el_set(editor_, EL_BIND, "^R", "em-inc-search-prev", nullptr);
}

LineEditor::~LineEditor() {
  el_end(editor_);
  history_end(history_);
}

unsigned char LineEditor::on_key(bool help) {
  const LineInfo* line = el_line(editor_);
  const std::string_view typed(line->buffer, line->cursor);
  try {
    std::vector<std::string> words = split_line(typed);
    const bool in_word = !words.empty() && !typed.ends_with(' ');
    const std::string begun = in_word ? words.back() : "";
    if (in_word) words.pop_back();
    const Suggestions suggestions =
        find_pipe(typed) == std::string_view::npos ? complete_(words, begun) : suggest_filters(words, begun);
    const auto is_any_value = [](const auto& suggestion) { return suggestion.first.starts_with('<'); };
    // Within a password or an expression, a question mark is only that.
    const bool literal = help && in_word && std::ranges::all_of(suggestions, is_any_value);
    const std::string rest = help ? std::string(literal ? 1 : 0, '?') : common_rest(suggestions, begun);
    if (rest.empty()) fmt::print("\n");
    rest.empty() ? print_suggestions(suggestions) : static_cast<void>(el_insertstr(editor_, rest.c_str()));
    return rest.empty() ? CC_REDISPLAY : CC_REFRESH;
  } catch (const std::exception&) {
    // The line does not parse because a quote is open, so the question mark is ordinary text.
    return help && el_insertstr(editor_, "?") == 0 ? CC_REFRESH : CC_ERROR;
  }
}

std::optional<std::string> LineEditor::read(std::string prompt) {
  prompt_ = std::move(prompt);
  int count = 0;
  const char* text = el_gets(editor_, &count);
  if (text == nullptr) {
    fmt::print("\n");
    return interrupted ? std::optional<std::string>("") : std::nullopt;
  }
  std::string line = text;
  line.erase(line.find_last_not_of(" \n") + 1);
  // No secret goes into the history's file.
  if (!line.empty() && !may_hold_secret(line)) {
    HistEvent event{};
    history(history_, &event, H_ENTER, line.c_str());
    history(history_, &event, H_SAVE, history_file_.c_str());
  }
  return line;
}

}  // namespace pathseal::cli
