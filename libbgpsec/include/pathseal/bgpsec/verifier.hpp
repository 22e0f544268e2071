// ECDSA P-256 verification of many signatures at a time.
#pragma once

#include <memory>

#include "pathseal/bgpsec/public_key.hpp"

namespace pathseal::bgpsec {

using Digest = std::array<std::uint8_t, 32>;

struct SignatureCheck {
  const PublicKey* key = nullptr;
  Digest digest{};
  /// In DER.
  bgp::Bytes signature;
  /// The result.
  bool valid = false;
};

/// Any number of threads may use one verifier at once.
class Verifier {
 public:
  Verifier() = default;
  Verifier(const Verifier&) = delete;
  Verifier& operator=(const Verifier&) = delete;
  virtual ~Verifier() = default;

  /// Gives each check its own exact result.
  virtual void verify(std::span<SignatureCheck> checks) = 0;
  [[nodiscard]] virtual std::string_view name() const = 0;
  /// What the tables of keys take now.
  [[nodiscard]] virtual std::size_t table_memory() const { return 0; }
};

std::unique_ptr<Verifier> make_openssl_verifier();

struct BatchOptions {
  /// Use AVX-512 IFMA if the CPU has it.
  bool use_ifma = true;
  /// The cap on the tables of keys, which take 1, 16 or 384 KiB by how often they are used.
  std::size_t table_memory = std::size_t{64} << 20U;
  /// Otherwise use AVX2 if the CPU has it.
  bool use_avx2 = true;

  bool operator==(const BatchOptions&) const = default;
};

/// It gives OpenSSL's verdicts, faster. Its name is "ifma", "avx2" or "portable".
std::unique_ptr<Verifier> make_batched_verifier(const BatchOptions& options = {});

/// Returns `verifier` if it verifies a batch of fresh good and bad signatures rightly, and else OpenSSL's.
std::unique_ptr<Verifier> tested_or_openssl(std::unique_ptr<Verifier> verifier);

}  // namespace pathseal::bgpsec
