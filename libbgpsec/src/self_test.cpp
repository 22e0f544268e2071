#include "pathseal/bgpsec/signing.hpp"
#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

// Eight keys are used often enough to get tables, and eight are not, so that each lane builds one of each
// kind. Every other digest is then spoilt.
std::unique_ptr<Verifier> tested_or_openssl(std::unique_ptr<Verifier> verifier) {
  constexpr std::size_t kLanes = 8;
  constexpr std::size_t kRarelyUsed = 2 * kLanes;
  constexpr std::size_t kOftenEach = 18;
  constexpr std::size_t kChecks = kRarelyUsed + kOftenEach * kLanes;
  std::vector<SigningKey> keys;
  std::generate_n(std::back_inserter(keys), 2 * kLanes, SigningKey::generate);
  std::vector<bgp::Buffer> signatures(kChecks);
  std::vector<SignatureCheck> checks(kChecks);
  for (std::size_t i = 0; i < kChecks; ++i) {
    const SigningKey& key = keys.at(i < kRarelyUsed ? i / 2 : kLanes + (i - kRarelyUsed) / kOftenEach);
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
