#include "support/words.hpp"

#include <algorithm>
#include <array>

#include "support/text.hpp"

namespace pathseal::support {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kSigns = "{}[];\n";
constexpr std::array kBlanks{" "sv, "\t"sv, "\xc2\xa0"sv};

bool starts_with_blank(std::string_view text) {
  return std::ranges::any_of(kBlanks, [&](std::string_view blank) { return text.starts_with(blank); });
}

// Most of a configuration is addresses and names, whose octets need no closer look.
bool is_plain(char octet) { return (octet >= '-' && octet <= ':') || (octet >= 'a' && octet <= 'z'); }

std::size_t word_size(std::string_view text) {
  std::size_t size = 0;
  while (size < text.size() && (is_plain(text[size]) || (kSigns.find(text[size]) == std::string_view::npos &&
                                                         !starts_with_blank(text.substr(size)))))
    ++size;
  return size;
}

}  // namespace

bool starts_with_curly_quote(std::string_view text) {
  return text.starts_with("\xe2\x80\x9c") || text.starts_with("\xe2\x80\x98");
}

bool may_name_secret(std::string_view word) {
  std::string lower(word.substr(0, 100));
  std::ranges::transform(lower, lower.begin(), [](unsigned char letter) { return std::tolower(letter); });
  const auto is_within = [&](std::string_view part) { return lower.find(part) != std::string::npos; };
  const auto is_begun = [&](std::string_view name) { return name.starts_with(lower); };
  return !lower.empty() && lower != "passive" &&
         (std::ranges::any_of(
              std::array{"md5"sv, "pass"sv, "pasw"sv, "auth"sv, "key"sv, "secret"sv, "webhook"sv, "url"sv},
              is_within) ||
          std::ranges::any_of(std::array{"md5"sv, "password"sv, "key"sv, "url"sv}, is_begun));
}

void Tokenizer::skip_blanks() {
  while (starts_with_blank(rest_)) rest_.remove_prefix(rest_[0] == '\xc2' ? 2 : 1);
  if (rest_.starts_with('#')) rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
}

bool Tokenizer::next_is(char sign) const {
  Tokenizer ahead = *this;
  for (ahead.skip_blanks(); ahead.rest_.starts_with('\n'); ahead.skip_blanks()) ahead.rest_.remove_prefix(1);
  return ahead.rest_.starts_with(sign);
}

std::string Tokenizer::take_quoted() {
  const char quote = rest_[0];
  std::string text;
  for (std::size_t i = 1; i < rest_.size() && rest_[i] != '\n'; ++i) {
    if (rest_[i] == quote) {
      rest_.remove_prefix(i + 1);
      if (rest_.starts_with(',')) {
        rest_.remove_prefix(1);
      } else if (word_size(rest_) != 0) {
        throw TextError(line_, "a space is missing after the closing quote");
      }
      return text;
    }
    if (quote == '"' && (rest_.substr(i, 2) == R"(\")" || rest_.substr(i, 2) == R"(\\)")) ++i;
    text += rest_[i];
  }
  throw TextError(line_, "the closing quote is missing");
}

Token Tokenizer::next() {
  skip_blanks();
  if (rest_.empty()) return {Token::Kind::end, "", line_};
  if (rest_[0] == '"' || rest_[0] == '\'') return {Token::Kind::word, take_quoted(), line_, true};
  if (!allows_curly_quotes_ && starts_with_curly_quote(rest_))
    throw TextError(line_, "quotes must be straight ones, not curly");
  const std::size_t size = word_size(rest_);
  Token token{size == 0 ? Token::Kind::sign : Token::Kind::word,
              std::string(rest_.substr(0, std::max<std::size_t>(size, 1))), line_};
  rest_.remove_prefix(token.text.size());
  if (token.is('\n')) ++line_;
  return token;
}

void append_word(std::string& out, std::string_view value) {
  const bool is_bare = !value.empty() && value != "le" && value != "ge" &&
                       std::ranges::all_of(value, [](char octet) { return is_plain(octet); });
  is_bare ? out += value : out += as_word(value);
}

std::string as_word(std::string_view value) {
  if (!value.empty() && value != "le" && value != "ge" && word_size(value) == value.size() &&
      value.find_first_of("\"'#,") == std::string_view::npos && !starts_with_curly_quote(value)) {
    return std::string(value);
  }
  std::string word = "\"";
  for (const char letter : value) (word += letter == '"' || letter == '\\' ? "\\" : "") += letter;
  return word + '"';
}

}  // namespace pathseal::support
