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
};

std::unique_ptr<Verifier> make_openssl_verifier();

}  // namespace pathseal::bgpsec
