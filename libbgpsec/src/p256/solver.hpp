// The sum u1 * G + u2 * Q, with an equation in each lane.
//
// The combs give each equation a list of terms for each column of bits. The terms of a column need no
// doubling between them, so they are added in pairs, in rounds of affine additions over many equations.
// Jacobian formulas then take the columns from the top down, with whatever terms are left: all of them if
// the equations are too few to pay for an inversion, or if one of them has a zero denominator. An equation
// that the Jacobian formulas fail on too is `unsure`, and touches no other.
#pragma once

#include "p256/table_builder.hpp"

namespace pathseal::bgpsec::p256 {

template <typename Lanes>
class Solver {
 public:
  static void solve(Shape key_shape, const Entry* generator_table, std::span<Equation> equations) {
    if (equations.empty()) return;
    const std::size_t groups = (equations.size() + kCount - 1) / kCount;
    const std::size_t rounds = 1 + groups * terms_of(key_shape) / kTermsPerBlock;
    const std::size_t groups_per_block = (groups + rounds - 1) / rounds;
    Solver solver(key_shape, generator_table, groups_per_block);
    for (std::size_t first = 0; first < equations.size(); first += groups_per_block * kCount)
      solver.solve_block(
          equations.subspan(first, std::min(groups_per_block * kCount, equations.size() - first)));
  }

 private:
  static constexpr std::size_t kCount = Lanes::kCount;
  // Enough to share inversions among, and few enough to stay in the cache.
  static constexpr std::size_t kTermsPerBlock = 2500;
  using Field = Element<Lanes>;
  using Limb = typename Lanes::Limb;
  using Bits = typename Lanes::Bits;
  using Point = Affine<Lanes>;
  using DigitWords = std::array<std::array<std::int64_t, kCount>, Digits::kWords>;

  struct Choice {
    std::array<const Entry*, kCount> entries;
    /// All ones where it is subtracted.
    std::array<std::int64_t, kCount> negate;
  };
  /// How many terms each column has left. The lowest has the generator's too.
  struct Left {
    std::size_t upper;
    std::size_t lowest;
  };

  static std::size_t terms_of(Shape key_shape) { return key_shape.terms() + kGeneratorShape.terms(); }

  Solver(Shape key_shape, const Entry* generator_table, std::size_t groups)
      : shape_(key_shape),
        generator_table_(generator_table),
        choices_(uninitialized<Choice>(groups * terms_of(key_shape))),
        terms_(uninitialized<Point>(groups * terms_of(key_shape))),
        sums_(groups * terms_of(key_shape) / 2) {}

  [[gnu::always_inline]] static Bits under_teeth(Shape shape, const DigitWords& words, unsigned first) {
    Bits bits{};
    if (shape.spacing == 1) {
      bits = Bits(Lanes::gather(words[first / 64])) >> (first % 64);
      if (first % 64 + shape.teeth > 64)
        bits |= Bits(Lanes::gather(words[first / 64 + 1])) << (64 - first % 64);
      return bits & (2 * shape.comb_size() - 1);
    }
    for (unsigned tooth = shape.teeth; tooth-- > 0;) {
      const unsigned place = first + tooth * shape.spacing;
      bits += bits + (Bits(Lanes::gather(words[place / 64])) >> (place % 64) & 1U);
    }
    return bits;
  }

  // Spare lanes repeat the last equation. `generator_table` is null for the keys' part of the sum.
  static Choice* choose(Shape shape, const Entry* generator_table, std::span<const Equation> group,
                        Choice* next) {
    std::array<const Entry*, kCount> tables{};
    DigitWords parts{};
    for (std::size_t lane = 0; lane < kCount; ++lane) {
      const Equation& equation = group[std::min(lane, group.size() - 1)];
      tables[lane] = generator_table != nullptr ? generator_table : equation.key_table;
      const Digits& digits = generator_table != nullptr ? equation.u1 : equation.u2;
      for (std::size_t i = 0; i < Digits::kWords; ++i)
        parts[i][lane] = static_cast<std::int64_t>(digits.words[i]);
    }
    for (unsigned column = shape.spacing; column-- > 0;) {
      for (unsigned comb = 0; comb < shape.combs; ++comb, ++next) {
        const Bits bits = under_teeth(shape, parts, comb * shape.teeth * shape.spacing + column);
        const Bits negate = (bits >> (shape.teeth - 1)) - 1U;
        const auto indexes = Lanes::scatter(Limb((bits ^ negate) & (shape.comb_size() - 1)));
        next->negate = Lanes::scatter(Limb(negate));
        for (std::size_t lane = 0; lane < kCount; ++lane)
          next->entries[lane] = tables[lane] + comb * shape.comb_size() + indexes[lane];
      }
    }
    return next;
  }

  void load_terms(std::span<const Equation> equations) {
    constexpr std::size_t kLookAhead = 32 / kCount;
    Choice* end = choices_.get();
    for (std::size_t first = 0; first < equations.size(); first += kCount) {
      end = choose(shape_, nullptr, equations.subspan(first), end);
      end = choose(kGeneratorShape, generator_table_, equations.subspan(first), end);
    }
    const auto count = static_cast<std::size_t>(end - choices_.get());
    for (std::size_t i = 0; i < count; ++i) {
      for (const Entry* entry : choices_[std::min(i + kLookAhead, count - 1)].entries)
        __builtin_prefetch(entry);
      terms_[i].load(choices_[i].entries, Lanes::gather(choices_[i].negate));
    }
  }

  // From 0 for the top column.
  [[nodiscard]] Point* column_of(std::size_t group, unsigned rank) const {
    return &terms_[group * terms_of(shape_) + std::size_t{rank} * shape_.combs];
  }
  [[nodiscard]] std::size_t left_in(unsigned rank, Left left) const {
    return rank + 1 == shape_.spacing ? left.lowest : left.upper;
  }

  Left add_in_pairs(std::size_t groups) {
    Left left{shape_.combs, shape_.combs + kGeneratorShape.terms()};
    while (groups * (left.upper / 2 * (shape_.spacing - 1) + left.lowest / 2) >=
           AffineSums<Lanes>::kWorthwhile) {
      for (std::size_t group = 0; group < groups; ++group) {
        for (unsigned rank = 0; rank < shape_.spacing; ++rank) {
          Point* column = column_of(group, rank);
          const std::size_t count = left_in(rank, left);
          for (std::size_t i = 0; i < count / 2; ++i) sums_.add(column[i], column[count - count / 2 + i]);
        }
      }
      if (!sums_.finish()) break;
      left = {left.upper - left.upper / 2, left.lowest - left.lowest / 2};
    }
    return left;
  }

  [[nodiscard]] Jacobian<Lanes> add_columns(std::size_t group, Left left) const {
    Jacobian<Lanes> sum{column_of(group, 0)->x, column_of(group, 0)->y, Field::one()};
    for (unsigned rank = 0; rank < shape_.spacing; ++rank) {
      const Point* column = column_of(group, rank);
      if (rank != 0) sum.double_and_add(column[0]);
      for (std::size_t i = 1; i < left_in(rank, left); ++i) sum.add(column[i]);
    }
    return sum;
  }

  // r = X / Z^2, without the inversion. As r is plain, its product leaves Montgomery form too.
  static void answer(const Jacobian<Lanes>& sum, std::span<Equation> group) {
    std::array<const Number*, kCount> claimed{};
    for (std::size_t lane = 0; lane < kCount; ++lane)
      claimed[lane] = &group[std::min(lane, group.size() - 1)].r;
    const auto differs =
        Field::of(Field::from_numbers(claimed) * sum.z.squared() - sum.x.from_montgomery()).nonzero();
    const auto finite = sum.z.nonzero();
    for (std::size_t lane = 0; lane < std::min(kCount, group.size()); ++lane) {
      group[lane].answer = differs[lane] == 0 ? Answer::valid : Answer::invalid;
      if (finite[lane] == 0) group[lane].answer = Answer::unsure;
    }
  }

  void solve_block(std::span<Equation> equations) {
    const std::size_t groups = (equations.size() + kCount - 1) / kCount;
    load_terms(equations);
    const Left left = add_in_pairs(groups);
    for (std::size_t group = 0; group < groups; ++group)
      answer(add_columns(group, left), equations.subspan(group * kCount));
  }

  Shape shape_;
  const Entry* generator_table_;
  Scratch<Choice> choices_;
  Scratch<Point> terms_;
  AffineSums<Lanes> sums_;
};

template <typename Lanes>
consteval Kernel kernel_on(const char* name) {
  return {name, TableBuilder<Lanes>::build, Solver<Lanes>::solve};
}

}  // namespace pathseal::bgpsec::p256
