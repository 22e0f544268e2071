// Constants of the field, worked out by the compiler for any size of limb.
#pragma once

#include "p256/kernel.hpp"

namespace pathseal::bgpsec::p256 {

/// 2^256 - 2^224 + 2^192 + 2^96 - 1
constexpr Number kPrime{0xffffffffffffffff, 0xffffffff, 0, 0xffffffff00000001};

/// Modulo p.
consteval Number power_of_two(unsigned exponent) {
  Number power{1};
  for (unsigned round = 0; round < exponent; ++round) {
    const bool overflows = power[3] >> 63U != 0;
    for (std::size_t i = 4; i-- > 0;) power[i] = power[i] << 1U | (i == 0 ? 0 : power[i - 1] >> 63U);
    Number less{};
    bool borrow = false;
    for (std::size_t i = 0; i < 4; ++i) {
      less[i] = power[i] - kPrime[i] - (borrow ? 1 : 0);
      borrow = power[i] < kPrime[i] || (borrow && power[i] == kPrime[i]);
    }
    if (overflows || !borrow) power = less;
  }
  return power;
}

template <typename Lanes>
consteval std::array<std::int64_t, Lanes::kLimbs> limbs_of(const Number& number) {
  std::array<std::int64_t, Lanes::kLimbs> limbs{};
  for (unsigned bit = 0; bit < 256; ++bit)
    limbs[bit / Lanes::kBits] |=
        static_cast<std::int64_t>((number[bit / 64] >> (bit % 64) & 1U) << (bit % Lanes::kBits));
  return limbs;
}

/// With 52 bits, the limbs of p + 1 that are not zero. Since p is -1 modulo a limb, a step of Montgomery's
/// reduction needs no inverse.
constexpr std::int64_t kPrimeLimb1 = 1LL << 44;
constexpr std::int64_t kPrimeLimb3 = 1LL << 36;
constexpr std::int64_t kPrimeLimb4 = (1LL << 48) - (1LL << 16);

}  // namespace pathseal::bgpsec::p256
