#include "p256/scalar.hpp"

#include <bit>

namespace pathseal::bgpsec::p256 {
namespace {

__extension__ using Wide = unsigned __int128;

constexpr Number kOrder{0xf3b9cac2fc632551, 0xbce6faada7179e84, 0xffffffffffffffff, 0xffffffff00000000};
/// For Montgomery's form with R = 2^256: R^2 modulo n, and -1 / n modulo 2^64.
constexpr Number kRSquared{0x83244c95be79eea2, 0x4699799c49bd6fa6, 0x2845b2392b6bec59, 0x66e12d94f3d95620};
constexpr std::uint64_t kNegatedInverse = 0xccd1c8aaee00bc4f;

// Returns whether it borrowed.
bool subtract(const Number& left, const Number& right, Number& difference) {
  std::uint64_t borrow = 0;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 4; ++i) {
    const Wide part = static_cast<Wide>(left[i]) - right[i] - borrow;
    difference[i] = static_cast<std::uint64_t>(part);
    borrow = static_cast<std::uint64_t>(part >> 64U) & 1U;
  }
  return borrow != 0;
}

// left * right / R, below n. Only `right` has to be below n.
Number multiply(const Number& left, const Number& right) {
  std::array<std::uint64_t, 9> sum{};
  const auto add_multiple = [&](std::size_t offset, const Number& number, std::uint64_t factor) {
    Wide carry = 0;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      carry += static_cast<Wide>(number[i]) * factor + sum[offset + i];
      sum[offset + i] = static_cast<std::uint64_t>(carry);
      carry >>= 64U;
    }
    carry += sum[offset + 4];
    sum[offset + 4] = static_cast<std::uint64_t>(carry);
    sum[offset + 5] += static_cast<std::uint64_t>(carry >> 64U);
  };
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 4; ++i) {
    add_multiple(i, right, left[i]);
    add_multiple(i, kOrder, sum[i] * kNegatedInverse);
  }
  const Number result{sum[4], sum[5], sum[6], sum[7]};
  Number reduced{};
  return subtract(result, kOrder, reduced) && sum[8] == 0 ? result : reduced;
}

// By Fermat, in Montgomery form. The exponent's top bit is set.
Number invert(const Number& value) {
  Number exponent = kOrder;
  exponent[0] -= 2;
  Number power = value;
  for (unsigned bit = 255; bit-- > 0;) {
    power = multiply(power, power);
    if ((exponent[bit / 64] >> (bit % 64) & 1U) != 0) power = multiply(power, value);
  }
  return power;
}

std::optional<Number> read_integer(bgp::Reader& reader) {
  constexpr std::uint8_t kInteger = 2;
  if (reader.u8() != kInteger) return std::nullopt;
  bgp::Bytes octets = reader.take(reader.u8());
  if (octets.empty() || octets[0] >= 0x80) return std::nullopt;
  if (octets[0] == 0) {
    octets = octets.subspan(1);
    if (octets.empty() || octets[0] < 0x80) return std::nullopt;
  }
  if (octets.size() > sizeof(Number)) return std::nullopt;
  const Number number = read_number(octets);
  Number ignored{};
  return subtract(number, kOrder, ignored) ? std::optional(number) : std::nullopt;
}

}  // namespace

Number read_number(bgp::Bytes big_endian) {
  std::array<std::uint8_t, sizeof(Number)> padded{};
  std::ranges::copy(big_endian, padded.end() - big_endian.size());
  const auto words = std::bit_cast<Number>(padded);
  return {be64toh(words[3]), be64toh(words[2]), be64toh(words[1]), be64toh(words[0])};
}

std::optional<Signature> parse_signature(bgp::Bytes der) {
  constexpr std::uint8_t kSequence = 0x30;
  bgp::Reader reader(der);
  if (reader.u8() != kSequence || reader.u8() != der.size() - 2) return std::nullopt;
  const auto r = read_integer(reader);
  const auto s = read_integer(reader);
  if (!r || !s || !reader.finished()) return std::nullopt;
  return Signature{*r, *s};
}

// Montgomery's trick. The powers of R that the products pick up cancel, but for the one that `divide` uses
// up.
void invert_all(std::span<Number> numbers) {
  std::vector<Number> before(numbers.size());
  Number product{1};
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    before[i] = product;
    product = multiply(product, numbers[i]);
  }
  Number inverse = invert(multiply(product, kRSquared));
  for (std::size_t i = numbers.size(); i-- > 0;) {
    const Number own = multiply(inverse, before[i]);
    inverse = multiply(inverse, numbers[i]);
    numbers[i] = own;
  }
}

Number divide(const Number& dividend, const Number& inverted_divisor) {
  return multiply(dividend, inverted_divisor);
}

// Odd digits sum to an odd number. An even k is -(n - k), and inverting every bit negates every digit.
Digits Digits::of(const Number& scalar, Shape shape) {
  const bool even = (scalar[0] & 1U) == 0;
  Number odd = scalar;
  if (even) subtract(kOrder, scalar, odd);
  Digits digits{{odd[0] >> 1U | odd[1] << 63U, odd[1] >> 1U | odd[2] << 63U, odd[2] >> 1U | odd[3] << 63U,
                 odd[3] >> 1U, 0}};
  const unsigned top = shape.bits() - 1;
  digits.words[top / 64] |= std::uint64_t{1} << (top % 64);
  for (std::uint64_t& word : digits.words) word = even ? ~word : word;
  return digits;
}

}  // namespace pathseal::bgpsec::p256
