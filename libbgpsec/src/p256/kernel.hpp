// What the batched verifier asks of the curve arithmetic, which exists once for each kind of CPU.
// All of it handles public data only, and takes no care about timing.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

#include "pathseal/bgpsec/public_key.hpp"

namespace pathseal::bgpsec::p256 {

/// The lowest word first.
using Number = std::array<std::uint64_t, 4>;

Number read_number(bgp::Bytes big_endian);

// NOLINTBEGIN(*-avoid-c-arrays): a vector would clear megabytes for each batch.
template <typename Item>
using Scratch = std::unique_ptr<Item[]>;

template <typename Item>
Scratch<Item> uninitialized(std::size_t count) {
  return std::make_unique_for_overwrite<Item[]>(count);
}
// NOLINTEND(*-avoid-c-arrays)

/// An affine point in one cache line, in the kernel's own form.
struct alignas(64) Entry {
  std::array<std::int64_t, 8> words;
};

/// A table is a row of combs (Lim and Lee). Each bit of a scalar stands for +1 or -1, so all lanes do the
/// same work. A comb takes `teeth` bits that lie `spacing` apart, and has an entry for every sum of them with
/// the top one positive. The combs follow each other, and doublings reach the columns of bits between the
/// teeth.
struct Shape {
  unsigned teeth;
  unsigned combs;
  unsigned spacing;

  /// From 256 to 320.
  [[nodiscard]] constexpr unsigned bits() const { return teeth * combs * spacing; }
  /// The entries that a product is the sum of.
  [[nodiscard]] constexpr std::size_t terms() const { return std::size_t{combs} * spacing; }
  [[nodiscard]] constexpr std::size_t comb_size() const { return std::size_t{1} << (teeth - 1); }
  [[nodiscard]] constexpr std::size_t entries() const { return combs * comb_size(); }
};

/// 1.5 MiB, and no doubling.
constexpr Shape kGeneratorShape{11, 24, 1};

/// A scalar as the sum of +2^i for each bit i that is set, and of -2^i for each other bit of the shape.
struct Digits {
  static constexpr std::size_t kWords = 5;
  std::array<std::uint64_t, kWords> words;

  /// `scalar` is below the group's order.
  static Digits of(const Number& scalar, Shape shape);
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
/// Each is null unless this CPU has the instructions.
const Kernel* avx2_kernel();
const Kernel* ifma_kernel();

}  // namespace pathseal::bgpsec::p256
