// What the batched verifier asks of the curve arithmetic, which exists once for each kind of CPU.
// All of it handles public data only, and takes no care about timing.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "pathseal/bgpsec/public_key.hpp"

namespace pathseal::bgpsec::p256 {

/// The lowest word first.
using Number = std::array<std::uint64_t, 4>;

Number read_number(bgp::Bytes big_endian);

/// An affine point in one cache line, in the kernel's own form.
struct alignas(64) Entry {
  std::array<std::int64_t, 8> words;
};

/// A scalar is cut into windows, each an odd digit from -(2^bits - 1) to 2^bits - 1; no digit is zero, so
/// all lanes do the same work. A table has a row of odd multiples for every `stride`th window, and
/// doublings reach the windows between.
struct Shape {
  unsigned bits;
  unsigned stride;

  [[nodiscard]] constexpr unsigned windows() const { return (256 + bits - 1) / bits; }
  [[nodiscard]] constexpr unsigned rows() const { return (windows() + stride - 1) / stride; }
  [[nodiscard]] constexpr std::size_t row_size() const { return std::size_t{1} << (bits - 1); }
  [[nodiscard]] constexpr std::size_t entries() const { return rows() * row_size(); }
};

/// 1.5 MiB, and no doubling.
constexpr Shape kGeneratorShape{11, 1};
/// 22 KiB, and 18 doublings. It costs about two verifications to build.
constexpr Shape kHotShape{6, 4};
/// Built for one batch. It needs all 252 doublings.
constexpr Shape kColdShape{4, 64};

/// A scalar whose windows can be read off: the bits b of a window stand for the digit 2b - (2^bits - 1).
struct Digits {
  std::array<std::uint64_t, 5> words;

  /// `scalar` is below the group's order.
  static Digits of(const Number& scalar, Shape shape);

  [[nodiscard]] unsigned window(unsigned index, unsigned bits) const {
    const unsigned first = index * bits;
    std::uint64_t value = words[first / 64] >> (first % 64);
    if (first % 64 + bits > 64) value |= words[first / 64 + 1] << (64 - first % 64);
    return static_cast<unsigned>(value) & ((1U << bits) - 1);
  }
};

struct TableJob {
  Number x;
  Number y;
  Entry* table;
};

/// `unsure`: a sum met a doubling or the point at infinity, which the fast formulas do not cover.
enum class Answer : std::uint8_t { invalid, valid, unsure };

/// Is r the x of u1 * G + u2 * Q?
struct Equation {
  Digits u1;
  Digits u2;
  Number r;
  const Entry* key_table;
  std::size_t check;
  Answer answer;
};

struct Kernel {
  const char* name;
  void (*build_tables)(Shape shape, std::span<const TableJob> jobs);
  void (*solve)(Shape key_shape, const Entry* generator_table, std::span<Equation> equations);
};

const Kernel& portable_kernel();
/// Null unless this CPU has AVX-512 IFMA.
const Kernel* ifma_kernel();

}  // namespace pathseal::bgpsec::p256
