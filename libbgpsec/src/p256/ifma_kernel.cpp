// The kernel for CPUs with AVX-512 IFMA.
//
// The instruction set is turned on by pragma after the shared headers. A compiler flag would reach their
// inline functions too, and the linker might hand those copies to a CPU that cannot run them.
#include "p256/kernel.hpp"

#if defined(__x86_64__)
#include <immintrin.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx512ifma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512ifma")
#pragma GCC diagnostic ignored "-Wuninitialized"  // GCC 12's own intrinsics trip it.
#endif

#include "p256/eight_lanes.hpp"
#include "p256/solver.hpp"

namespace pathseal::bgpsec::p256 {
namespace {

constexpr Kernel kKernel = kernel_on<EightLanes>("ifma");

}  // namespace
}  // namespace pathseal::bgpsec::p256

#if defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif

const pathseal::bgpsec::p256::Kernel* pathseal::bgpsec::p256::ifma_kernel() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512ifma")) return &kKernel;
#endif
  return nullptr;
}
