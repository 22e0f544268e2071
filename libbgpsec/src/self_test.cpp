#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

// Every lane builds tables, and the signatures are enough for affine additions. Every other digest is spoilt.
std::unique_ptr<Verifier> tested_or_openssl(std::unique_ptr<Verifier> verifier) {
  constexpr std::size_t kKeys = 16;
  constexpr std::size_t kChecks = 10 * kKeys;
  std::vector<SigningKey> keys;
  std::generate_n(std::back_inserter(keys), kKeys, SigningKey::generate);
  std::vector<bgp::Buffer> signatures(kChecks);
  std::vector<SignatureCheck> checks(kChecks);
  for (std::size_t i = 0; i < kChecks; ++i) {
    const SigningKey& key = keys.at(i * kKeys / kChecks);
    checks[i].key = &key.public_key();
    checks[i].digest.fill(static_cast<std::uint8_t>(i * 12));
    checks[i].signature = signatures[i] = Signer(key).sign(checks[i].digest);
    checks[i].digest.at(i % sizeof(Digest)) ^= i % 2;
    checks[i].valid = i % 2 != 0;
  }
  verifier->verify(checks);
  for (std::size_t i = 0; i < kChecks; ++i) {
    if (checks[i].valid != (i % 2 == 0)) return make_openssl_verifier();
  }
  return verifier;
}

}  // namespace pathseal::bgpsec
