#include "support/spelling.hpp"

#include <algorithm>
#include <vector>

namespace pathseal::support {
namespace {

char plain_letter(char letter) {
  return letter == '_' ? '-' : static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
}

// A letter that is missing, extra, wrong, or swapped with the next counts as one slip.
std::size_t slips_between(std::string_view typed, std::string_view meant) {
  std::vector<std::vector<std::size_t>> slips(typed.size() + 1, std::vector<std::size_t>(meant.size() + 1));
  const auto same = [&](std::size_t i, std::size_t j) {
    return plain_letter(typed[i - 1]) == plain_letter(meant[j - 1]);
  };
  for (std::size_t i = 0; i <= typed.size(); ++i) {
    for (std::size_t j = 0; j <= meant.size(); ++j) {
      std::size_t& best = slips[i][j] = std::max(i, j);
      if (i == 0 || j == 0) continue;
      best = std::min({slips[i - 1][j] + 1, slips[i][j - 1] + 1, slips[i - 1][j - 1] + (same(i, j) ? 0 : 1)});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j)) best = std::min(best, slips[i - 2][j - 2] + 1);
    }
  }
  return slips.back().back();
}

}  // namespace

std::string closest_word(std::string_view word, std::span<const std::string> known) {
  constexpr std::size_t kLongestWord = 80;
  if (word.size() > kLongestWord) return {};
  std::string closest;
  std::size_t fewest = std::clamp<std::size_t>(word.size() / 3, 1, 3) + 1;
  for (const std::string& candidate : known) {
    const std::size_t slips = slips_between(word, candidate);
    if (slips >= fewest || slips >= word.size()) continue;
    fewest = slips;
    closest = candidate;
  }
  return closest;
}

bool differs_in_number(std::string_view one, std::string_view other) {
  if (one.size() > other.size()) std::swap(one, other);
  if (one.ends_with('y') && other.ends_with("ies"))
    return other.size() == one.size() + 2 && other.starts_with(one.substr(0, one.size() - 1));
  return !one.empty() && other.starts_with(one) &&
         (other.substr(one.size()) == "s" || other.substr(one.size()) == "es");
}

std::vector<std::string> expand_word(std::string_view word, std::span<const std::string> known) {
  const auto those = [&](const auto& fits) {
    std::vector<std::string> found;
    for (const std::string& candidate : known) {
      if (fits(candidate) && std::ranges::count(found, candidate) == 0) found.push_back(candidate);
    }
    return found;
  };
  auto found = those([&](const std::string& candidate) { return candidate == word; });
  if (found.empty())
    found = those([&](const std::string& candidate) { return differs_in_number(word, candidate); });
  if (found.empty() && !word.empty())
    found = those([&](const std::string& candidate) { return candidate.starts_with(word); });
  return found;
}

std::string did_you_mean(std::string_view guess) {
  return guess.empty() ? "" : "; did you mean \"" + std::string(guess) + "\"?";
}

}  // namespace pathseal::support
