#include "pathseal/bgpsec/signing.hpp"

#include <stdexcept>

#include "key_material.hpp"

namespace pathseal::bgpsec {

struct Signer::State {
  KeyContext context;
  bgp::Ski ski;
  Sha256 hash = {};
  SignedOctets octets = {};
};

Signer::Signer(const SigningKey& key)
    : state_(new State{KeyContext(EVP_PKEY_CTX_new_from_pkey(nullptr, key.material_->key.get(), nullptr)),
                       key.ski()}) {
  require(state_->context && EVP_PKEY_sign_init(state_->context.get()) == 1, "to start signing");
}

Signer::~Signer() = default;

bgp::Buffer Signer::sign(const Digest& digest) {
  bgp::Buffer signature(kMaxSignatureSize);
  std::size_t size = signature.size();
  require(EVP_PKEY_sign(state_->context.get(), signature.data(), &size, digest.data(), digest.size()) == 1,
          "to sign");
  signature.resize(size);
  return signature;
}

bgp::Buffer Signer::sign(bgp::Bytes received, const bgp::Prefix& prefix, const SecureSegment& own,
                         bgp::Asn target) {
  return sign_with(received, prefix, own, target, [this](const Digest& digest) { return sign(digest); });
}

bgp::Buffer Signer::sign_with(bgp::Bytes received, const bgp::Prefix& prefix, const SecureSegment& own,
                              bgp::Asn target,
                              const std::function<bgp::Buffer(const Digest&)>& signature_of) {
  Path path{{}, {{kSuiteP256, {}}}};
  if (!received.empty()) {
    auto parsed = Path::parse(received);
    if (const auto* fault = std::get_if<std::string>(&parsed))
      throw std::invalid_argument("BGPsec_PATH " + *fault);
    path = std::get<Path>(std::move(parsed));
    std::erase_if(path.blocks, [](const SignatureBlock& block) { return block.suite != kSuiteP256; });
    if (path.blocks.empty()) throw std::invalid_argument("BGPsec_PATH has no supported algorithm suite");
  }
  auto& signatures = path.blocks[0].signatures;
  path.segments.insert(path.segments.begin(), own);
  signatures.insert(signatures.begin(), {state_->ski, {}});
  state_->octets.assign(path, path.blocks[0], prefix, target);
  const bgp::Buffer signature = signature_of(state_->hash(state_->octets.of_hop(0)));
  signatures[0].signature = signature;
  return path.encode();
}

std::size_t max_signed_size(bgp::Bytes received) {
  constexpr std::size_t kFraming = 2 + 2 + 1;  // Two lengths and the suite.
  constexpr std::size_t kOneHop = 6 + sizeof(bgp::Ski) + 2 + kMaxSignatureSize;
  if (received.empty()) return kFraming + kOneHop;
  bgp::Reader reader(received);
  std::size_t size = reader.u16();
  reader.take(size - 2);
  while (!reader.empty()) {
    const std::size_t length = reader.u16();
    if (bgp::Reader(reader.take(length - 2)).u8() == kSuiteP256) size += length;
  }
  return size + kOneHop;
}

}  // namespace pathseal::bgpsec
