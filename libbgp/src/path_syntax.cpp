// The text of a path is read by a small automaton. Each part of an expression is turned into the moves that
// it allows in that automaton, and an expression that allows none can match no path. RE2 does not expose its
// parse tree, so the structure is parsed here, while RE2 says which characters a single item matches.
#include "path_syntax.hpp"

#include <re2/re2.h>

#include <array>
#include <bitset>
#include <optional>
#include <string>

namespace pathseal::bgp {
namespace {

constexpr std::size_t kMaxDigits = 10;

// Where a reader of "1 2 {3,4}" can be.
enum Place : std::uint8_t {
  kStart,
  kAfterSpace,
  kBeforeSetMember,
  kAfterSet,
  kEnd,
  kEndOfEmptyPath,
  kInNumber,  // One for each count of digits.
  kInSetMember = kInNumber + kMaxDigits,
  kPlaces = kInSetMember + kMaxDigits,
};

// For each place, those that can be reached from it.
using Moves = std::array<std::bitset<kPlaces>, kPlaces>;

Moves staying() {
  Moves moves;
  for (std::size_t place = 0; place < kPlaces; ++place) moves[place].set(place);
  return moves;
}

Moves either(Moves left, const Moves& right) {
  for (std::size_t place = 0; place < kPlaces; ++place) left[place] |= right[place];
  return left;
}

Moves in_turn(const Moves& first, const Moves& second) {
  Moves moves;
  for (std::size_t from = 0; from < kPlaces; ++from) {
    for (std::size_t via = 0; via < kPlaces; ++via) {
      if (first[from][via]) moves[from] |= second[via];
    }
  }
  return moves;
}

Moves repeated(Moves once, unsigned times) {
  Moves moves = staying();
  for (; times != 0; times /= 2, once = in_turn(once, once)) {
    if (times % 2 != 0) moves = in_turn(moves, once);
  }
  return moves;
}

Moves over_character(char letter) {
  Moves moves;
  const bool is_digit = letter >= '0' && letter <= '9';
  for (const Place from : {kStart, kAfterSpace}) {
    moves[from][kInNumber] = is_digit && letter != '0';
    moves[from][kBeforeSetMember] = letter == '{';
  }
  moves[kBeforeSetMember][kInSetMember] = is_digit && letter != '0';
  moves[kAfterSet][kAfterSpace] = letter == ' ';
  for (std::size_t digits = 0; digits < kMaxDigits; ++digits) {
    moves[kInNumber + digits][kAfterSpace] = letter == ' ';
    moves[kInSetMember + digits][kBeforeSetMember] = letter == ',';
    moves[kInSetMember + digits][kAfterSet] = letter == '}';
    for (const Place number : {kInNumber, kInSetMember}) {
      if (is_digit && digits + 1 < kMaxDigits) moves[number + digits].set(number + digits + 1);
    }
  }
  return moves;
}

Moves over_anchor(char anchor) {
  Moves moves;
  moves[kEndOfEmptyPath].set(kEndOfEmptyPath);
  moves[kStart].set(anchor == '^' ? kStart : kEndOfEmptyPath);
  if (anchor == '^') return moves;
  moves[kAfterSet].set(kEnd);
  moves[kEnd].set(kEnd);
  for (std::size_t digits = 0; digits < kMaxDigits; ++digits) moves[kInNumber + digits].set(kEnd);
  return moves;
}

class ExpressionReader {
 public:
  explicit ExpressionReader(std::string_view pattern) : rest_(pattern.data(), pattern.size()) {}

  std::optional<Moves> read_all() {
    const Moves moves = read_alternatives();
    return understood_ ? std::optional(moves) : std::nullopt;
  }

 private:
  bool take(char letter) {
    if (rest_.empty() || rest_[0] != letter) return false;
    rest_.remove_prefix(1);
    return true;
  }

  Moves read_alternatives() {
    Moves all;
    do {
      Moves sequence = staying();
      while (understood_ && !rest_.empty() && rest_[0] != '|' && rest_[0] != ')')
        sequence = in_turn(sequence, read_repetition(read_item()));
      all = either(all, sequence);
    } while (take('|'));
    return all;
  }

  Moves read_item() {
    static const RE2 opening(R"(\((?:\?:|\?P<\w+>)?)");
    static const RE2 single(R"((\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\\[dDsSwW[:punct:] ]|[^\\?]))");
    for (const char anchor : {'^', '$'}) {
      if (take(anchor)) return over_anchor(anchor);
    }
    if (RE2::Consume(&rest_, opening)) {
      const Moves group = read_alternatives();
      take(')');
      return group;
    }
    std::string item;
    if (!RE2::Consume(&rest_, single, &item)) understood_ = false;
    const RE2 alone(item, RE2::Quiet);
    if (!alone.ok()) understood_ = false;
    Moves moves;
    for (const char letter : std::string_view("0123456789 ,{}")) {
      if (RE2::FullMatch(std::string(1, letter), alone)) moves = either(moves, over_character(letter));
    }
    return moves;
  }

  Moves read_repetition(const Moves& once) {
    static const RE2 counted(R"(\{(0|[1-9]\d{0,3})(,?)(0|[1-9]\d{0,3}|)\})");
    unsigned least = 0;
    unsigned further = kPlaces;  // More would reach no new place.
    std::string comma;
    std::string most;
    if (take('+')) {
      least = 1;
    } else if (take('?')) {
      further = 1;
    } else if (RE2::Consume(&rest_, counted, &least, &comma, &most)) {
      if (comma.empty()) further = 0;
      if (!most.empty()) further = static_cast<unsigned>(std::stoul(most)) - least;
    } else if (!take('*')) {
      return once;
    }
    take('?');
    return in_turn(repeated(once, least), repeated(either(once, staying()), further));
  }

  re2::StringPiece rest_;
  bool understood_ = true;
};

}  // namespace

bool may_match_some_path(std::string_view pattern) {
  const auto moves = ExpressionReader(pattern).read_all();
  return !moves || *moves != Moves();
}

}  // namespace pathseal::bgp
