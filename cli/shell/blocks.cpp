#include "cli/shell/blocks.hpp"

#include <stdexcept>

#include "support/words.hpp"

namespace pathseal::cli {

using support::Token;

bool has_signs(std::string_view text) {
  support::Tokenizer tokens(text);
  for (Token token = tokens.next(); token.kind != Token::Kind::end; token = tokens.next()) {
    if (token.kind == Token::Kind::sign && !token.is('\n')) return true;
  }
  return false;
}

int opened_by(std::string_view line) {
  int opened = 0;
  support::Tokenizer tokens(line);
  for (Token token = tokens.next(); token.kind != Token::Kind::end; token = tokens.next())
    opened +=
        static_cast<int>(token.is('{') || token.is('[')) - static_cast<int>(token.is('}') || token.is(']'));
  return opened;
}

std::vector<std::vector<std::string>> flatten_statements(std::string_view text) {
  struct Block {
    std::size_t words;
    std::size_t statements_before;
  };
  std::vector<std::vector<std::string>> statements;
  std::vector<Block> open{{0, 0}};
  std::vector<std::string> words;
  bool in_list = false;
  support::Tokenizer tokens(text);
  for (Token token{Token::Kind::word, ""}; token.kind != Token::Kind::end;) {
    token = tokens.next();
    if (token.is('\n') && (in_list || tokens.next_is('{'))) continue;
    if (token.kind == Token::Kind::word || token.is(in_list ? ']' : '[')) {
      if (token.kind == Token::Kind::sign) in_list = !in_list;
      words.push_back(token.text);
      continue;
    }
    if (in_list || token.is(']')) throw std::runtime_error("the [ and ] do not match");
    if (token.is('{')) {
      open.push_back({words.size(), statements.size()});
      continue;
    }
    // An empty block makes its entry.
    const bool is_empty_block =
        token.is('}') && open.back().statements_before == statements.size() && !words.empty();
    if (words.size() > open.back().words || is_empty_block) statements.push_back(words);
    if (token.is('}')) open.pop_back();
    if (open.empty()) throw std::runtime_error("this } closes nothing");
    words.resize(open.back().words);
  }
  if (open.size() > 1) throw std::runtime_error("a { is not closed");
  return statements;
}

}  // namespace pathseal::cli
