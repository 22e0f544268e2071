// Points of the curve, one in each lane, and two ways to add them.
//
// No formula here covers equal or opposite points. The Jacobian ones then yield Z = 0, and every later step
// multiplies Z, so the failure shows at the end and in that lane alone. The affine one refuses to start.
#pragma once

#include "p256/field.hpp"

namespace pathseal::bgpsec::p256 {

template <typename Lanes>
struct Affine {
  using Field = Element<Lanes>;
  using Limb = typename Lanes::Limb;

  Field x;
  Field y;

  /// The lanes where `negate` is all ones get the entry's negative.
  [[gnu::always_inline]] void load(const std::array<const Entry*, Lanes::kCount>& entries, Limb negate) {
    std::array<Limb, 8> words;  // filled at once
    Lanes::load_entries(entries, words);
    x = Field::unpack(words.data());
    y = Field::unpack(&words[4]);
    y.negate_where(negate);
  }

  void store(const std::array<Entry*, Lanes::kCount>& entries) const {
    std::array<Limb, 8> words{};
    x.pack(words.data());
    y.pack(&words[4]);
    for (std::size_t word = 0; word < words.size(); ++word) {
      const auto parts = Lanes::scatter(words[word]);
      for (std::size_t lane = 0; lane < Lanes::kCount; ++lane) entries[lane]->words[word] = parts[lane];
    }
  }
};

template <typename Lanes>
struct Jacobian {
  using Field = Element<Lanes>;

  Field x;
  Field y;
  Field z;

  // For a = -3.
  void double_in_place() {
    const Field zz = z.squared();
    const Field yy = y.squared();
    const auto sum = x + zz;
    const Field slope = x.minus(zz) * Field::of((sum << 1) + sum);
    const Field xyy = x * yy;
    const Field y4 = yy.squared();
    z *= Field::of(y << 1);
    x = Field::of(slope.squared() - (xyy << 3));
    y = Field::of(slope * Field::of((xyy << 2) - x) - (y4 << 3));
  }

  /// Returns x and y as they were, but for the new Z.
  Affine<Lanes> add(const Affine<Lanes>& term) {
    const Field zz = z.squared();
    const Field zy = z * term.y;
    const auto run = (term.x * zz).minus(x);
    const auto rise = (zy * zz).minus(y);
    const Field run2 = run.squared();
    const Field rise2 = rise.squared();
    z *= run;
    const Field run3 = run2 * run;
    const Affine<Lanes> before{x * run2, y * run3};
    x = Field::of(rise2 - run3 - (before.x << 1));
    y = Field::of(rise * before.x.minus(x) - before.y);
    return before;
  }

  /// As (P + term) + P. Both have the same Z by then, and Meloni's addition is cheaper than a doubling.
  void double_and_add(const Affine<Lanes>& term) {
    const Affine<Lanes> before = add(term);
    const auto run = before.x.minus(x);
    const auto rise = before.y.minus(y);
    const Field run2 = run.squared();
    const Field rise2 = rise.squared();
    z *= run;
    const Field own_x = x * run2;
    const Field other_x = before.x * run2;
    const Field own_y = y * other_x.minus(own_x);
    x = Field::of(rise2 - own_x - other_x);
    y = Field::of(rise * own_x.minus(x) - own_y);
  }
};

/// Many affine additions that share an inversion. Each takes 6 products, where a Jacobian one takes 11.
template <typename Lanes>
class AffineSums {
 public:
  /// With fewer, the inversion costs more than they save.
  static constexpr std::size_t kWorthwhile = 64;

  explicit AffineSums(std::size_t capacity)
      : runs_(uninitialized<Factor<Lanes>>(capacity)), inverses_(uninitialized<Field>(capacity)) {
    pairs_.reserve(capacity);
  }

  /// No `sum` may be a part of another addition before `finish`.
  void add(Affine<Lanes>& sum, const Affine<Lanes>& term) {
    runs_[pairs_.size()] = term.x.minus(sum.x);
    pairs_.push_back({&sum, &term});
  }

  /// Returns false, and changes no point, if two that are to be added have the same x.
  [[nodiscard]] bool finish() {
    const bool possible = invert_together<Lanes>(pairs_.size(), runs_.get(), inverses_.get());
    for (std::size_t i = 0; possible && i < pairs_.size(); ++i) {
      Affine<Lanes>& sum = *pairs_[i].sum;
      const Affine<Lanes>& term = *pairs_[i].term;
      const Field slope = term.y.minus(sum.y) * inverses_[i];
      sum.x = Field::of(slope.squared() - sum.x - term.x);
      sum.y = Field::of(slope * term.x.minus(sum.x) - term.y);
    }
    pairs_.clear();
    return possible;
  }

 private:
  using Field = Element<Lanes>;
  struct Pair {
    Affine<Lanes>* sum;
    const Affine<Lanes>* term;
  };

  std::vector<Pair> pairs_;
  Scratch<Factor<Lanes>> runs_;
  Scratch<Field> inverses_;
};

}  // namespace pathseal::bgpsec::p256
