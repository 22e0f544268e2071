// The part of a verification that is modulo n, the order of the group.
#pragma once

#include <optional>

#include "p256/kernel.hpp"

namespace pathseal::bgpsec::p256 {

struct Signature {
  Number r;
  Number s;
};

/// Nothing unless it is strict DER with both numbers from 1 to n - 1, which is what OpenSSL accepts.
std::optional<Signature> parse_signature(bgp::Bytes der);

/// Replaces each number, none of them zero, with what `divide` needs to divide by it.
void invert_all(std::span<Number> numbers);

/// `dividend` may be n or more.
Number divide(const Number& dividend, const Number& inverted_divisor);

}  // namespace pathseal::bgpsec::p256
