// Eight numbers at a time, with the 52-bit multiply-add of AVX-512 IFMA.
//
// The including file supplies the intrinsics: the CPU's, or the tests' imitation. Each such file needs a copy
// of its own, hence the unnamed namespace.
#pragma once

#include "p256/field.hpp"

// NOLINTBEGIN(misc-definitions-in-headers)
namespace pathseal::bgpsec::p256 {
namespace {

struct EightLanes {
  static constexpr std::size_t kCount = 8;
  static constexpr std::size_t kLimbs = 5;
  static constexpr unsigned kBits = 52;
  static constexpr bool kMultipliesSigned = false;
  using Limb = long long __attribute__((vector_size(64)));
  using Bits = unsigned long long __attribute__((vector_size(64)));
  using Sum = Loose<EightLanes>;
  using Columns = std::array<Limb, 10>;

  static Limb gather(const std::array<std::int64_t, 8>& parts) { return _mm512_loadu_si512(parts.data()); }

  static std::array<std::int64_t, 8> scatter(Limb limb) {
    std::array<std::int64_t, 8> parts{};
    _mm512_storeu_si512(parts.data(), limb);
    return parts;
  }

  // Eight loads and a transposition, which is faster than gather instructions.
  [[gnu::always_inline]] static void load_entries(const std::array<const Entry*, 8>& entries,
                                                  std::array<Limb, 8>& words) {
    constexpr int kEven = 0x88;
    constexpr int kOdd = 0xdd;
    std::array<Limb, 8> pairs;  // filled at once
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      const Limb first = _mm512_load_si512(entries[2 * i]);
      const Limb second = _mm512_load_si512(entries[2 * i + 1]);
      pairs[i] = _mm512_unpacklo_epi64(first, second);
      pairs[4 + i] = _mm512_unpackhi_epi64(first, second);
    }
#pragma GCC unroll 2
    for (std::size_t parity = 0; parity < 2; ++parity) {
      const Limb* from = &pairs[4 * parity];
      const Limb front_even = _mm512_shuffle_i64x2(from[0], from[1], kEven);
      const Limb back_even = _mm512_shuffle_i64x2(from[2], from[3], kEven);
      const Limb front_odd = _mm512_shuffle_i64x2(from[0], from[1], kOdd);
      const Limb back_odd = _mm512_shuffle_i64x2(from[2], from[3], kOdd);
      words[parity] = _mm512_shuffle_i64x2(front_even, back_even, kEven);
      words[parity + 2] = _mm512_shuffle_i64x2(front_odd, back_odd, kEven);
      words[parity + 4] = _mm512_shuffle_i64x2(front_even, back_even, kOdd);
      words[parity + 6] = _mm512_shuffle_i64x2(front_odd, back_odd, kOdd);
    }
  }

  // Only the low 52 bits of each factor count.
  [[gnu::always_inline]] static void add_product(Columns& columns, std::size_t column, Limb left,
                                                 Limb right) {
    columns[column] = _mm512_madd52lo_epu64(columns[column], left, right);
    columns[column + 1] = _mm512_madd52hi_epu64(columns[column + 1], left, right);
  }

  static Sum reduce(Columns& columns);
  static void multiply(const Sum& left, const Sum& right, Sum& result);
  static void square(const Sum& value, Sum& result);
};

[[gnu::always_inline]] inline EightLanes::Sum EightLanes::reduce(Columns& columns) {
#pragma GCC unroll 5
  for (std::size_t i = 0; i < 5; ++i) {
    const Limb quotient = columns[i];
    columns[i + 1] += quotient >> 52;
    add_product(columns, i + 1, quotient, Limb{} + kPrimeLimb1);
    add_product(columns, i + 3, quotient, Limb{} + kPrimeLimb3);
    add_product(columns, i + 4, quotient, Limb{} + kPrimeLimb4);
  }
  Sum result{{columns[5], columns[6], columns[7], columns[8], columns[9]}};
  result.carry();
  return result;
}

void EightLanes::multiply(const Sum& left, const Sum& right, Sum& result) {
  Columns columns{};
#pragma GCC unroll 25
  for (std::size_t i = 0; i < 25; ++i)
    add_product(columns, i / 5 + i % 5, left.limbs[i / 5], right.limbs[i % 5]);
  result = reduce(columns);
}

void EightLanes::square(const Sum& value, Sum& result) {
  Columns columns{};
#pragma GCC unroll 25
  for (std::size_t i = 0; i < 25; ++i) {
    if (i / 5 < i % 5) add_product(columns, i / 5 + i % 5, value.limbs[i / 5], value.limbs[i % 5]);
  }
#pragma GCC unroll 10
  for (Limb& column : columns) column += column;
#pragma GCC unroll 5
  for (std::size_t i = 0; i < 5; ++i) add_product(columns, 2 * i, value.limbs[i], value.limbs[i]);
  result = reduce(columns);
}

}  // namespace
}  // namespace pathseal::bgpsec::p256
// NOLINTEND(misc-definitions-in-headers)
