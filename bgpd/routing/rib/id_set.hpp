// A set of prefix IDs, one bit each. A second level of bits lets a search skip empty words.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

namespace pathseal::daemon {

class IdSet {
 public:
  static constexpr std::size_t kNoWord = SIZE_MAX;

  static constexpr std::uint64_t bit(std::size_t id) { return std::uint64_t{1} << (id % 64); }
  /// Visits the IDs of one word.
  template <typename Visit>
  static void for_each_in(std::size_t index, std::uint64_t bits, Visit visit) {
    for (; bits != 0; bits &= bits - 1)
      visit(static_cast<std::uint32_t>(index * 64 + std::countr_zero(bits)));
  }

  void insert(std::size_t id) { set_word(id / 64, word(id / 64) | bit(id)); }
  void erase(std::size_t id) { set_word(id / 64, word(id / 64) & ~bit(id)); }
  [[nodiscard]] bool contains(std::size_t id) const { return (word(id / 64) & bit(id)) != 0; }
  [[nodiscard]] bool empty() const { return used_words_ == 0; }

  [[nodiscard]] std::uint64_t word(std::size_t index) const {
    return index < words_.size() ? words_[index] : 0;
  }
  void set_word(std::size_t index, std::uint64_t bits) {
    const bool was_used = word(index) != 0;
    if (!was_used && bits == 0) return;
    if (index >= words_.size()) {
      words_.resize(index + 1);
      used_.resize(index / 64 + 1);
    }
    words_[index] = bits;
    if (was_used == (bits != 0)) return;
    used_[index / 64] ^= bit(index);
    used_words_ = was_used ? used_words_ - 1 : used_words_ + 1;
  }
  /// The first word at or after `from` that has an ID, or kNoWord.
  [[nodiscard]] std::size_t next_word(std::size_t from) const {
    std::uint64_t mask = ~(bit(from) - 1);
    for (std::size_t group = from / 64; group < used_.size(); ++group, mask = ~std::uint64_t{0}) {
      if (const std::uint64_t bits = used_[group] & mask; bits != 0)
        return group * 64 + std::countr_zero(bits);
    }
    return kNoWord;
  }
  /// As `next_word`, but goes round to the start, so that a cursor reaches every ID in turn.
  [[nodiscard]] std::size_t next_word_around(std::size_t from) const {
    const std::size_t index = next_word(from);
    return index != kNoWord ? index : next_word(0);
  }
  /// The first ID at or after `from`, going round to the start. The set must not be empty.
  [[nodiscard]] std::size_t next_around(std::size_t from) const {
    const std::uint64_t rest = word(from / 64) & ~(bit(from) - 1);
    if (rest != 0) return from / 64 * 64 + std::countr_zero(rest);
    const std::size_t index = next_word_around(from / 64 + 1);
    return index * 64 + std::countr_zero(word(index));
  }

  template <typename Visit>
  void for_each_word(Visit visit) const {
    if (empty()) return;
    for (std::size_t index = next_word(0); index != kNoWord; index = next_word(index + 1))
      visit(index, words_[index]);
  }
  template <typename Visit>
  void for_each(Visit visit) const {
    for_each_word([&](std::size_t index, std::uint64_t bits) { for_each_in(index, bits, visit); });
  }
  void merge(const IdSet& other) {
    other.for_each_word(
        [this](std::size_t index, std::uint64_t bits) { set_word(index, word(index) | bits); });
  }
  /// Merges the IDs that both have.
  void merge_common(const IdSet& few, const IdSet& many) {
    few.for_each_word([&](std::size_t index, std::uint64_t bits) {
      set_word(index, word(index) | (bits & many.word(index)));
    });
  }
  /// Keeps the memory.
  void clear() {
    for_each_word([this](std::size_t index, std::uint64_t) { set_word(index, 0); });
  }

 private:
  std::vector<std::uint64_t> words_;
  std::vector<std::uint64_t> used_;
  std::size_t used_words_ = 0;
};

}  // namespace pathseal::daemon
