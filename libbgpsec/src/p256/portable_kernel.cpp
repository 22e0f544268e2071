// One number at a time, with 128-bit products.
#include "p256/solver.hpp"

namespace pathseal::bgpsec::p256 {
namespace {

__extension__ using Wide = unsigned __int128;

struct OneLane {
  static constexpr std::size_t kCount = 1;
  static constexpr std::size_t kLimbs = 5;
  static constexpr unsigned kBits = 52;
  static constexpr bool kMultipliesSigned = false;
  using Limb = std::int64_t;
  using Bits = std::uint64_t;
  using Sum = Loose<OneLane>;

  static Limb gather(const std::array<std::int64_t, 1>& parts) { return parts[0]; }
  static std::array<std::int64_t, 1> scatter(Limb limb) { return {limb}; }
  static void load_entries(const std::array<const Entry*, 1>& entries, std::array<Limb, 8>& words) {
    words = entries[0]->words;
  }

  // Times 2^12, so that the high word of a sum of these is what it carries. Many CPUs shift 128 bits slowly.
  static Wide times(Limb left, Limb right) {
    return static_cast<Wide>(static_cast<Bits>(left) << 12U) * static_cast<Bits>(right);
  }

  // Keeps the compiler from turning a product with a power of two into such a shift.
  static Wide times_constant(Limb constant, Limb value) {
    Bits hidden = static_cast<Bits>(constant) << 12U;
    asm("" : "+r"(hidden));
    return static_cast<Wide>(hidden) * static_cast<Bits>(value);
  }

  // Column by column, with the reduction folded in.
  template <bool Squaring>
  [[gnu::always_inline]] static auto product(const std::array<Limb, 5>& left,
                                             const std::array<Limb, 5>& right) {
    std::array<Limb, 5> quotient{};
    std::array<Limb, 5> result{};
    Bits carry = 0;
#pragma GCC unroll 9
    for (int column = 0; column < 9; ++column) {
      Wide sum = 0;
#pragma GCC unroll 5
      for (int i = 0; i < 5; ++i) {
        const int j = column - i;
        if (j < 0 || j > 4 || (Squaring && j < i)) continue;
        sum += times(left[i], Squaring && j != i ? right[j] * 2 : right[j]);
      }
      if (column >= 4) sum += times_constant(kPrimeLimb4, quotient[column - 4]);
      if (column >= 3 && column < 8) sum += times_constant(kPrimeLimb3, quotient[column - 3]);
      if (column >= 1 && column < 6) sum += times_constant(kPrimeLimb1, quotient[column - 1]);
      carry += static_cast<Bits>(sum) >> 12U;
      (column < 5 ? quotient[column] : result[column - 5]) = static_cast<Limb>(carry) & ((1LL << kBits) - 1);
      carry = (carry >> kBits) + static_cast<Bits>(sum >> 64U);
    }
    result[4] = static_cast<Limb>(carry);
    return result;
  }

  static void multiply(const Sum& left, const Sum& right, Sum& result);
  static void square(const Sum& value, Sum& result);
};

void OneLane::multiply(const Sum& left, const Sum& right, Sum& result) {
  result.limbs = product<false>(left.limbs, right.limbs);
}
void OneLane::square(const Sum& value, Sum& result) {
  result.limbs = product<true>(value.limbs, value.limbs);
}

}  // namespace

const Kernel& portable_kernel() {
  static constexpr Kernel kKernel = kernel_on<OneLane>("portable");
  return kKernel;
}

}  // namespace pathseal::bgpsec::p256
