// Arithmetic modulo p, on one number or on a vector of them.
//
// A number is five limbs of 52 bits or nine of 29, in Montgomery form with R = 2^260 or 2^261. It has one of
// three types. An Element has limbs in range and a value from 0 to 2.2 p, which a product keeps with no final
// subtraction. A Factor is anything that can be multiplied. Sums are Loose: their limbs are signed and may
// overflow, until they become an Element again.
//
// `Lanes` supplies the limbs and the two products. No lambdas here or in the templates built on this: a
// compiler does not always give them the instruction set that the including file asks for.
#pragma once

#include "p256/prime.hpp"

namespace pathseal::bgpsec::p256 {

template <typename Lanes>
struct alignas(8 * Lanes::kCount) Loose {
  using Limb = typename Lanes::Limb;
  static constexpr std::size_t kLimbs = Lanes::kLimbs;
  static constexpr unsigned kBits = Lanes::kBits;
  static constexpr std::int64_t kMask = (1LL << kBits) - 1;
  static constexpr auto kPrimeLimbs = limbs_of<Lanes>(kPrime);

  std::array<Limb, kLimbs> limbs;

  [[gnu::always_inline]] Loose operator+(const Loose& other) const {
    Loose sum;
#pragma GCC unroll 9
    for (std::size_t i = 0; i < kLimbs; ++i) sum.limbs[i] = limbs[i] + other.limbs[i];
    return sum;
  }
  [[gnu::always_inline]] Loose operator-(const Loose& other) const {
    Loose rest;
#pragma GCC unroll 9
    for (std::size_t i = 0; i < kLimbs; ++i) rest.limbs[i] = limbs[i] - other.limbs[i];
    return rest;
  }
  [[gnu::always_inline]] Loose operator<<(int bits) const {
    Loose shifted;
#pragma GCC unroll 9
    for (std::size_t i = 0; i < kLimbs; ++i) shifted.limbs[i] = limbs[i] << bits;
    return shifted;
  }

  /// Afterwards only the top limb can be negative or large.
  [[gnu::always_inline]] void carry() {
#pragma GCC unroll 8
    for (std::size_t i = 0; i + 1 < kLimbs; ++i) {
      limbs[i + 1] += limbs[i] >> kBits;
      limbs[i] &= kMask;
    }
  }

  [[gnu::always_inline]] static Loose everywhere(const std::array<std::int64_t, kLimbs>& value) {
    Loose result;
#pragma GCC unroll 9
    for (std::size_t i = 0; i < kLimbs; ++i) result.limbs[i] = Limb{} + value[i];
    return result;
  }
};

template <typename Lanes>
struct Element;

template <typename Lanes>
struct Factor : Loose<Lanes> {
  [[gnu::always_inline]] Element<Lanes> operator*(const Factor& other) const {
    Element<Lanes> product;
    Lanes::multiply(*this, other, product);
    return product;
  }
  [[nodiscard, gnu::always_inline]] Element<Lanes> squared() const {
    Element<Lanes> product;
    Lanes::square(*this, product);
    return product;
  }
};

template <typename Lanes>
struct Element : Factor<Lanes> {
  using Sum = Loose<Lanes>;
  using Limb = typename Lanes::Limb;
  using Sum::kBits, Sum::kLimbs, Sum::kMask, Sum::kPrimeLimbs;

  /// Adds the multiple of p that puts the value between about p and 2 p.
  [[gnu::always_inline]] static Element of(Sum sum) {
    const Limb surplus = (sum.limbs[kLimbs - 1] >> (256 % kBits)) - 1;
    sum.limbs[256 / kBits] -= surplus << (256 % kBits);
    sum.limbs[224 / kBits] += surplus << (224 % kBits);
    sum.limbs[192 / kBits] -= surplus << (192 % kBits);
    sum.limbs[96 / kBits] -= surplus << (96 % kBits);
    sum.limbs[0] += surplus;
    sum.carry();
    return {{sum}};
  }

  [[gnu::always_inline]] void operator*=(const Factor<Lanes>& other) { Lanes::multiply(*this, other, *this); }

  /// Cheaper than `of` where products take negative limbs.
  [[nodiscard, gnu::always_inline]] Factor<Lanes> minus(const Element& other) const {
    if constexpr (Lanes::kMultipliesSigned) return {*this - other};
    return of(*this - other);
  }

  /// Negates the lanes where `mask` is all ones. The value must be below p.
  [[gnu::always_inline]] void negate_where(Limb mask) {
#pragma GCC unroll 9
    for (std::size_t i = 0; i < kLimbs; ++i)
      this->limbs[i] = (this->limbs[i] ^ mask) - mask + (mask & kPrimeLimbs[i]);
    this->carry();
  }

  static Element one() {
    static constexpr auto kR = limbs_of<Lanes>(power_of_two(kLimbs * kBits));
    return {{Sum::everywhere(kR)}};
  }
  [[nodiscard]] Element to_montgomery() const {
    static constexpr auto kRSquared = limbs_of<Lanes>(power_of_two(2 * kLimbs * kBits));
    return *this * Element{{Sum::everywhere(kRSquared)}};
  }
  [[nodiscard]] Element from_montgomery() const { return *this * Element{{Sum::everywhere({1})}}; }

  /// The value below p.
  [[nodiscard]] Element canonical() const { return less_prime_if_above().less_prime_if_above(); }

  [[nodiscard]] std::array<std::int64_t, Lanes::kCount> nonzero() const {
    Limb any{};
    for (const Limb limb : canonical().limbs) any |= limb;
    return Lanes::scatter(any);
  }

  /// To the power p - 2, whose bits are 32 ones, 31 zeros, a one, 96 zeros, 94 ones, a zero and a one.
  [[nodiscard]] Element inverse() const {
    const Element& ones1 = *this;
    const Element ones2 = ones1.shifted_in(1, ones1);
    const Element ones3 = ones2.shifted_in(1, ones1);
    const Element ones6 = ones3.shifted_in(3, ones3);
    const Element ones15 = ones6.shifted_in(6, ones6).shifted_in(3, ones3);
    const Element ones30 = ones15.shifted_in(15, ones15);
    const Element ones32 = ones30.shifted_in(2, ones2);
    return ones32.shifted_in(32, ones1)
        .shifted_in(128, ones32)
        .shifted_in(32, ones32)
        .shifted_in(30, ones30)
        .shifted_in(2, ones1);
  }

  /// From the four words of a Number in each lane.
  [[gnu::always_inline]] static Element unpack(const Limb* words) {
    using Bits = typename Lanes::Bits;
    Element result;
#pragma GCC unroll 9
    for (unsigned i = 0; i < kLimbs; ++i) {
      const unsigned word = i * kBits / 64;
      const unsigned shift = i * kBits % 64;
      Bits bits = Bits(words[word]) >> shift;
      if (shift + kBits > 64 && word < 3) bits |= Bits(words[word + 1]) << (64 - shift);
      result.limbs[i] = Limb(bits) & kMask;
    }
    return result;
  }

  /// Adds the value below p to four words that are zero.
  void pack(Limb* words) const {
    const Element value = canonical();
#pragma GCC unroll 9
    for (unsigned i = 0; i < kLimbs; ++i) {
      const unsigned word = i * kBits / 64;
      const unsigned shift = i * kBits % 64;
      words[word] |= value.limbs[i] << shift;
      if (shift + kBits > 64 && word < 3) words[word + 1] |= value.limbs[i] >> (64 - shift);
    }
  }

  /// One number for each lane, as it is: not in Montgomery form.
  static Element from_numbers(const std::array<const Number*, Lanes::kCount>& numbers) {
    std::array<Limb, 4> words{};
    for (std::size_t word = 0; word < words.size(); ++word) {
      std::array<std::int64_t, Lanes::kCount> parts{};
      for (std::size_t lane = 0; lane < Lanes::kCount; ++lane)
        parts[lane] = static_cast<std::int64_t>((*numbers[lane])[word]);
      words[word] = Lanes::gather(parts);
    }
    return unpack(words.data());
  }

 private:
  [[nodiscard]] Element less_prime_if_above() const {
    Sum less = *this - Sum::everywhere(kPrimeLimbs);
    less.carry();
    const Limb negative = less.limbs[kLimbs - 1] >> 63;
#pragma GCC unroll 9
    for (std::size_t i = 0; i < kLimbs; ++i) less.limbs[i] ^= negative & (less.limbs[i] ^ this->limbs[i]);
    return {{less}};
  }

  [[nodiscard]] Element shifted_in(unsigned squarings, const Element& factor) const {
    Element result = *this;
    for (unsigned i = 0; i < squarings; ++i) Lanes::square(result, result);
    return result * factor;
  }
};

/// Montgomery's trick: one inversion, of the product of all, and three products for each. Returns false, and
/// no inverses, if a number in any lane is zero.
template <typename Lanes>
[[nodiscard]] bool invert_together(std::size_t count, const Factor<Lanes>* numbers,
                                   Element<Lanes>* inverses) {
  inverses[0] = Element<Lanes>::one();
  for (std::size_t i = 1; i < count; ++i) Lanes::multiply(inverses[i - 1], numbers[i - 1], inverses[i]);
  const Element<Lanes> product = inverses[count - 1] * numbers[count - 1];
  for (const std::int64_t lane : product.nonzero()) {
    if (lane == 0) return false;
  }
  Element<Lanes> inverse = product.inverse();
  for (std::size_t i = count; i-- > 0;) {
    inverses[i] *= inverse;
    inverse *= numbers[i];
  }
  return true;
}

}  // namespace pathseal::bgpsec::p256
