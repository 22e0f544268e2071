// Four numbers at a time, with the signed 32-bit products of AVX2.
//
// As for IFMA, the instruction set is turned on by pragma after the shared headers.
#include "p256/kernel.hpp"

#if defined(__x86_64__)
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2")
#endif

#include "p256/solver.hpp"

namespace pathseal::bgpsec::p256 {
namespace {

struct FourLanes {
  static constexpr std::size_t kCount = 4;
  static constexpr std::size_t kLimbs = 9;
  static constexpr unsigned kBits = 29;
  static constexpr bool kMultipliesSigned = true;
  using Limb = long long __attribute__((vector_size(32)));
  using Bits = unsigned long long __attribute__((vector_size(32)));
  using Sum = Loose<FourLanes>;

  static Limb gather(const std::array<std::int64_t, 4>& parts) {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(parts.data()));
  }

  static std::array<std::int64_t, 4> scatter(Limb limb) {
    std::array<std::int64_t, 4> parts{};
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(parts.data()), limb);
    return parts;
  }

  [[gnu::always_inline]] static Limb load_halves(const Entry* low, const Entry* high, std::size_t word) {
    return _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(&high->words[word]),
                               reinterpret_cast<const __m128i*>(&low->words[word]));
  }

  [[gnu::always_inline]] static void load_entries(const std::array<const Entry*, 4>& entries,
                                                  std::array<Limb, 8>& words) {
#pragma GCC unroll 4
    for (std::size_t word = 0; word < 8; word += 2) {
      const Limb even = load_halves(entries[0], entries[2], word);
      const Limb odd = load_halves(entries[1], entries[3], word);
      words[word] = _mm256_unpacklo_epi64(even, odd);
      words[word + 1] = _mm256_unpackhi_epi64(even, odd);
    }
  }

  template <bool Squaring>
  static void product(const Sum& left, const Sum& right, Sum& result);
  static void multiply(const Sum& left, const Sum& right, Sum& result) {
    product<false>(left, right, result);
  }
  static void square(const Sum& value, Sum& result) { product<true>(value, value, result); }
};

// What each column of a product starts from. AVX2 cannot shift a signed 64-bit number, so 2^63 makes a column
// positive, and the next one takes back what that carries. Adding p makes the result positive too.
consteval std::array<std::uint64_t, 18> column_starts() {
  std::array<std::uint64_t, 18> starts{};
  for (std::size_t column = 0; column < starts.size(); ++column) {
    if (column != 17) starts[column] += std::uint64_t{1} << 63U;
    if (column != 0) starts[column] -= std::uint64_t{1} << (63 - FourLanes::kBits);
    if (column >= 9) starts[column] += FourLanes::Sum::kPrimeLimbs[column - 9];
  }
  return starts;
}

// Row by row, with a step of the reduction after each, so that the open columns fit the registers. A column
// has nine products of at most 2^58, and so stays within 2^62 of its start.
template <bool Squaring>
[[gnu::noinline]] void FourLanes::product(const Sum& left, const Sum& right, Sum& result) {
  static constexpr std::array<std::uint64_t, 18> kStarts = column_starts();
  std::array<Bits, 18> columns;  // filled at once
#pragma GCC unroll 18
  for (std::size_t i = 0; i < columns.size(); ++i) columns[i] = Bits{} + kStarts[i];
#pragma GCC unroll 9
  for (std::size_t row = 0; row < kLimbs; ++row) {
    const Limb factor = left.limbs[row];
    const Limb* others = right.limbs.data();
    // These two empty statements keep the compiler from holding, and spilling, all operands and products.
    asm("" : "+r"(others), "+x"(columns[row]));
#pragma GCC unroll 9
    for (std::size_t i = Squaring ? row : 0; i < kLimbs; ++i) {
      columns[row + i] += Bits(_mm256_mul_epi32(Squaring && i != row ? factor + factor : factor, others[i]));
      asm("" : "+x"(columns[row + i]));
    }
    // It adds that multiple of p which clears the column: p is -1 modulo 2^96.
    const Bits quotient = columns[row] & Sum::kMask;
    columns[row + 1] += columns[row] >> kBits;
    columns[row + 96 / kBits] += quotient << (96 % kBits);
    columns[row + 192 / kBits] += quotient << (192 % kBits);
    columns[row + 224 / kBits] -= quotient << (224 % kBits);
    columns[row + 256 / kBits] += quotient << (256 % kBits);
  }
#pragma GCC unroll 8
  for (std::size_t i = 0; i + 1 < kLimbs; ++i) {
    columns[kLimbs + i + 1] += columns[kLimbs + i] >> kBits;
    result.limbs[i] = Limb(columns[kLimbs + i] & Sum::kMask);
  }
  result.limbs[kLimbs - 1] = Limb(columns.back());
}

constexpr Kernel kKernel = kernel_on<FourLanes>("avx2");

}  // namespace
}  // namespace pathseal::bgpsec::p256

#if defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif

const pathseal::bgpsec::p256::Kernel* pathseal::bgpsec::p256::avx2_kernel() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2")) return &kKernel;
#endif
  return nullptr;
}
