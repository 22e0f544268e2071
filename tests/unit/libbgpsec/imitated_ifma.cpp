// The IFMA kernel on plain C++ in place of its instructions, so that any CPU can test it.
#include <algorithm>
#include <cstring>

#include "batched_verifier.hpp"
#include "tests/unit/libbgpsec/ecdsa_cases.hpp"

namespace pathseal::bgpsec::p256 {
namespace {

using Vector = long long __attribute__((vector_size(64)));

Vector add_half_products(Vector sums, Vector left, Vector right, unsigned shift) {
  __extension__ using Product = unsigned __int128;
  constexpr std::uint64_t kMask = (1ULL << 52U) - 1;
  for (int lane = 0; lane < 8; ++lane) {
    const Product product = Product{left[lane] & kMask} * (right[lane] & kMask);
    sums[lane] = static_cast<long long>(sums[lane] + (static_cast<std::uint64_t>(product >> shift) & kMask));
  }
  return sums;
}

Vector _mm512_loadu_si512(const void* from) {
  Vector value{};
  std::memcpy(&value, from, sizeof value);
  return value;
}

Vector _mm512_load_si512(const void* from) {
  // The instruction faults here too.
  if (std::bit_cast<std::uintptr_t>(from) % sizeof(Vector) != 0) std::abort();
  return _mm512_loadu_si512(from);
}

void _mm512_storeu_si512(void* to, Vector value) { std::memcpy(to, &value, sizeof value); }

Vector _mm512_unpacklo_epi64(Vector a, Vector b) {
  return Vector{a[0], b[0], a[2], b[2], a[4], b[4], a[6], b[6]};
}
Vector _mm512_unpackhi_epi64(Vector a, Vector b) {
  return Vector{a[1], b[1], a[3], b[3], a[5], b[5], a[7], b[7]};
}

Vector _mm512_shuffle_i64x2(Vector front, Vector back, int choices) {
  Vector result{};
  for (int lane = 0; lane < 8; ++lane)
    result[lane] = (lane < 4 ? front : back)[2 * (choices >> (lane / 2 * 2) & 3) + lane % 2];
  return result;
}

Vector _mm512_madd52lo_epu64(Vector sums, Vector a, Vector b) { return add_half_products(sums, a, b, 0); }
Vector _mm512_madd52hi_epu64(Vector sums, Vector a, Vector b) { return add_half_products(sums, a, b, 52); }

}  // namespace
}  // namespace pathseal::bgpsec::p256

#include "p256/eight_lanes.hpp"
#include "p256/solver.hpp"

std::unique_ptr<pathseal::bgpsec::Verifier> pathseal::test::imitated_ifma_verifier(std::size_t table_memory) {
  static constexpr auto kKernel = bgpsec::p256::kernel_on<bgpsec::p256::EightLanes>("imitated ifma");
  return bgpsec::make_verifier_on(kKernel, table_memory);
}
