// Arithmetic modulo p = 2^256 - 2^224 + 2^192 + 2^96 - 1, on one number or on a vector of them.
//
// A number is five limbs of 52 bits in Montgomery form, with R = 2^260. An Element has limbs in range and
// a value below 2.1 p, so a product is below 4.41 p^2 / R + p < 1.3 p with no final subtraction. Sums and
// differences are Loose: their limbs are signed and may overflow, until they become an Element again.
//
// `Lanes` supplies the limb type and the two products. No lambdas here: a compiler does not always give
// them the instruction set that the including file asks for.
#pragma once

#include "p256/kernel.hpp"

namespace pathseal::bgpsec::p256 {

constexpr std::int64_t kLimbMask = (1LL << 52) - 1;
/// The limbs of p + 1 that are not zero. Since p is -1 modulo 2^52, a reduction step needs no inverse.
constexpr std::int64_t kPrimeLimb1 = 1LL << 44;
constexpr std::int64_t kPrimeLimb3 = 1LL << 36;
constexpr std::int64_t kPrimeLimb4 = (1LL << 48) - (1LL << 16);

using Constant = std::array<std::int64_t, 5>;
constexpr Constant kPrime{kLimbMask, kPrimeLimb1 - 1, 0, kPrimeLimb3, kPrimeLimb4};
/// 2^520 modulo p.
constexpr Constant kRSquared{0x300, 0xffffffff00000, 0xffffefffffffb, 0xfdfffffffffff, 0x4ffffff};

template <typename Lanes>
struct alignas(typename Lanes::Limb) Loose {
  std::array<typename Lanes::Limb, 5> limbs;

  [[gnu::always_inline]] Loose operator+(const Loose& other) const {
    const auto& with = other.limbs;
    return {
        {limbs[0] + with[0], limbs[1] + with[1], limbs[2] + with[2], limbs[3] + with[3], limbs[4] + with[4]}};
  }
  [[gnu::always_inline]] Loose operator-(const Loose& other) const {
    const auto& with = other.limbs;
    return {
        {limbs[0] - with[0], limbs[1] - with[1], limbs[2] - with[2], limbs[3] - with[3], limbs[4] - with[4]}};
  }
  [[gnu::always_inline]] Loose operator<<(int bits) const {
    return {{limbs[0] << bits, limbs[1] << bits, limbs[2] << bits, limbs[3] << bits, limbs[4] << bits}};
  }

  /// Afterwards only the top limb can be negative or large.
  [[gnu::always_inline]] void carry() {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      limbs[i + 1] += limbs[i] >> 52;
      limbs[i] &= kLimbMask;
    }
  }

  static Loose everywhere(const Constant& value) {
    const typename Lanes::Limb zero{};
    return {{zero + value[0], zero + value[1], zero + value[2], zero + value[3], zero + value[4]}};
  }
};

template <typename Lanes>
struct Element : Loose<Lanes> {
  using Limb = typename Lanes::Limb;
  using Sum = Loose<Lanes>;

  /// Adds the multiple of p that puts the value between about p and 2 p.
  [[gnu::always_inline]] static Element of(Sum sum) {
    auto& parts = sum.limbs;
    const Limb surplus = (parts[4] >> 48) - 1;
    parts[4] += (surplus << 16) - (surplus << 48);
    parts[3] -= surplus << 36;
    parts[1] -= surplus << 44;
    parts[0] += surplus;
    sum.carry();
    return {sum};
  }

  [[gnu::always_inline]] Element operator*(const Element& other) const {
    return {Lanes::multiply(*this, other)};
  }
  [[nodiscard, gnu::always_inline]] Element squared() const { return {Lanes::square(*this)}; }

  [[nodiscard]] Element to_montgomery() const { return *this * Element{Sum::everywhere(kRSquared)}; }
  [[nodiscard]] Element from_montgomery() const { return *this * Element{Sum::everywhere({1})}; }

  /// The value below p. This must be a product, and so below 2 p.
  [[nodiscard]] Element canonical() const {
    Sum less = *this - Sum::everywhere(kPrime);
    less.carry();
    const Limb negative = less.limbs[4] >> 63;
    for (std::size_t i = 0; i < 5; ++i) less.limbs[i] ^= negative & (less.limbs[i] ^ this->limbs[i]);
    return {less};
  }

  [[nodiscard]] std::array<std::int64_t, Lanes::kCount> nonzero() const {
    const auto parts = from_montgomery().canonical().limbs;
    return Lanes::scatter(parts[0] | parts[1] | parts[2] | parts[3] | parts[4]);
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

  /// One number for each lane, as it is: not in Montgomery form.
  static Element from_numbers(const std::array<const Number*, Lanes::kCount>& numbers) {
    Element result{};
    for (std::size_t limb = 0; limb < 5; ++limb) {
      std::array<std::int64_t, Lanes::kCount> parts{};
      for (std::size_t lane = 0; lane < Lanes::kCount; ++lane) {
        const Number& number = *numbers[lane];
        const std::uint64_t low = limb == 0 ? 0 : number[limb - 1] >> (64 - 12 * limb);
        parts[lane] =
            static_cast<std::int64_t>(low | (limb == 4 ? 0 : number[limb] << (12 * limb))) & kLimbMask;
      }
      result.limbs[limb] = Lanes::gather(parts);
    }
    return result;
  }

 private:
  [[nodiscard]] Element shifted_in(unsigned squarings, const Element& factor) const {
    Element result = *this;
    for (unsigned i = 0; i < squarings; ++i) result = result.squared();
    return result * factor;
  }
};

}  // namespace pathseal::bgpsec::p256
