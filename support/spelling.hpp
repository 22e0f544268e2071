// Guessing at a word that has been mistyped.
#pragma once

#include <span>
#include <string>

namespace pathseal::support {

/// The known word that is fewest slips of the finger away. Empty if none is close.
std::string closest_word(std::string_view word, std::span<const std::string> known);

/// As in `; did you mean "show"?`. Empty if `guess` is.
std::string did_you_mean(std::string_view guess);

}  // namespace pathseal::support
