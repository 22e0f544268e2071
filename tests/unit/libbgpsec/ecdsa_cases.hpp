// Signatures made to order with OpenSSL's arithmetic, for holding the batched verifier against OpenSSL's.
#pragma once

#include <openssl/ec.h>

#include <deque>
#include <memory>

#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::test {

/// A number modulo nothing; the operators work modulo n.
class Big {
 public:
  Big(unsigned value = 0);  // NOLINT(google-explicit-constructor)
  explicit Big(bgp::Bytes big_endian);
  static Big order();

  Big operator+(const Big& other) const;
  Big operator-(const Big& other) const;
  Big operator*(const Big& other) const;
  /// Dividing by zero yields zero.
  Big operator/(const Big& other) const;
  /// Not reduced.
  [[nodiscard]] Big plus_order() const;

  [[nodiscard]] BIGNUM* get() const { return value_.get(); }
  [[nodiscard]] bgpsec::Digest digest() const;
  /// As a DER INTEGER.
  [[nodiscard]] bgp::Buffer der() const;

 private:
  std::shared_ptr<BIGNUM> value_;
};

bgp::Buffer der_sequence(const bgp::Buffer& first, const bgp::Buffer& second);

/// `generator_factor * G + point_factor * P`, where P has the given x. Nothing if that is no point.
std::optional<bgpsec::PublicKey> combine(const Big& generator_factor, const Big& point_factor = 0,
                                         const Big& x = 0);

class EcdsaCases {
 public:
  const bgpsec::PublicKey& keep(const bgpsec::PublicKey& key) { return keys_.emplace_back(key); }
  void add(const bgpsec::PublicKey& key, const bgpsec::Digest& digest, bgp::Buffer signature);
  void add(const bgpsec::PublicKey& key, const Big& digest, const Big& r, const Big& s) {
    add(key, digest.digest(), der_sequence(r.der(), s.der()));
  }
  /// A signature whose verification computes just u1 * G + u2 * Q. It is valid unless that is infinity.
  void add_with_factors(const Big& secret, const Big& u1, const Big& u2);

  [[nodiscard]] std::vector<bool> verdicts(bgpsec::Verifier& verifier,
                                           std::size_t batch_size = SIZE_MAX) const;
  [[nodiscard]] std::size_t size() const { return checks_.size(); }

 private:
  std::deque<bgpsec::PublicKey> keys_;
  std::deque<bgp::Buffer> signatures_;
  std::vector<bgpsec::SignatureCheck> checks_;
};

/// Each kernel, once with room for tables and once without.
std::vector<std::unique_ptr<bgpsec::Verifier>> batched_verifiers();
/// Stands in where the CPU has no AVX-512 IFMA.
std::unique_ptr<bgpsec::Verifier> imitated_ifma_verifier(std::size_t table_memory);

}  // namespace pathseal::test
