// Guessing at a word that has been mistyped or shortened.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace pathseal::support {

/// The known word that is fewest slips of the finger away. Empty if none is close.
std::string closest_word(std::string_view word, std::span<const std::string> known);

/// Whether one is the plural of the other, as "neighbors" or "policies".
bool differs_in_number(std::string_view one, std::string_view other);

/// The known words that `word` may stand for: itself, or else its singular or plural, or else all that it
/// begins.
std::vector<std::string> expand_word(std::string_view word, std::span<const std::string> known);

/// As in `; did you mean "show"?`. Empty if `guess` is.
std::string did_you_mean(std::string_view guess);

}  // namespace pathseal::support
