#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

// One key is used often enough to get a table, and one is not. Every other digest is then spoilt.
std::unique_ptr<Verifier> tested_or_openssl(std::unique_ptr<Verifier> verifier) {
  constexpr std::size_t kChecks = 22;
  constexpr std::size_t kRarelyUsed = 4;
  const std::array keys{SigningKey::generate(), SigningKey::generate()};
  std::vector<bgp::Buffer> signatures(kChecks);
  std::vector<SignatureCheck> checks(kChecks);
  for (std::size_t i = 0; i < kChecks; ++i) {
    const SigningKey& key = keys.at(i < kRarelyUsed ? 0 : 1);
    checks[i].key = &key.public_key();
    checks[i].digest.fill(static_cast<std::uint8_t>(i * 12));
    checks[i].signature = signatures[i] = Signer(key).sign(checks[i].digest);
    checks[i].digest.at(i) ^= i % 2;
    checks[i].valid = i % 2 != 0;
  }
  verifier->verify(checks);
  for (std::size_t i = 0; i < kChecks; ++i) {
    if (checks[i].valid != (i % 2 == 0)) return make_openssl_verifier();
  }
  return verifier;
}

}  // namespace pathseal::bgpsec
