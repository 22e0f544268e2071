// Words as the configuration's text form and the shell write them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace pathseal::support {

struct Token {
  enum class Kind : std::uint8_t { end, word, sign };

  Kind kind = Kind::end;
  /// A word without its quotes, or one of { } [ ] ; and the line feed.
  std::string text;
  std::uint32_t line = 1;
  bool quoted = false;

  [[nodiscard]] bool is(char sign) const { return kind == Kind::sign && text[0] == sign; }
};

/// A # that starts a word starts a comment. Within double quotes, \" and \\ are the only escapes, and single
/// quotes have none. A comma after a closing quote only separates.
class Tokenizer {
 public:
  explicit Tokenizer(std::string_view text, bool allows_curly_quotes = false)
      : rest_(text), allows_curly_quotes_(allows_curly_quotes) {}

  /// Throws TextError.
  Token next();
  /// Whether the next token but line feeds is this sign.
  [[nodiscard]] bool next_is(char sign) const;

 private:
  void skip_blanks();
  std::string take_quoted();

  std::string_view rest_;
  bool allows_curly_quotes_;
  std::uint32_t line_ = 1;
};

/// The quotes that a word processor puts in.
bool starts_with_curly_quote(std::string_view text);
/// Whether the word may be meant as the name of a secret, however it is spelt or shortened.
bool may_name_secret(std::string_view word);

/// In quotes, where Tokenizer would not read it back without.
std::string as_word(std::string_view value);
void append_word(std::string& out, std::string_view value);

}  // namespace pathseal::support
