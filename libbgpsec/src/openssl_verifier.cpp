#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>

#include <map>

#include "openssl.hpp"

namespace pathseal::bgpsec {
namespace {

// Importing a key costs a good part of a verification, so each thread keeps the keys that it has used.
class ImportedKeys {
 public:
  ImportedKeys() {
    const KeyContext context(EVP_PKEY_CTX_new_from_name(nullptr, "EC", nullptr));
    EVP_PKEY* curve = nullptr;
    require(context && EVP_PKEY_paramgen_init(context.get()) == 1 &&
                EVP_PKEY_CTX_set_group_name(context.get(), "P-256") == 1 &&
                EVP_PKEY_paramgen(context.get(), &curve) == 1,
            "to provide P-256");
    curve_.reset(curve);
  }

  EVP_PKEY_CTX* context_for(const PublicKey& key) {
    if (const auto found = contexts_.find(key.point()); found != contexts_.end()) return found->second.get();
    if (contexts_.size() >= kCapacity) contexts_.clear();
    bgp::Buffer point{POINT_CONVERSION_UNCOMPRESSED};
    bgp::Writer(point).bytes(key.point());
    const Key imported(EVP_PKEY_dup(curve_.get()));
    require(imported && EVP_PKEY_set1_encoded_public_key(imported.get(), point.data(), point.size()) == 1,
            "to import a key");
    KeyContext context(EVP_PKEY_CTX_new_from_pkey(nullptr, imported.get(), nullptr));
    require(context && EVP_PKEY_verify_init(context.get()) == 1, "to start verifying");
    return (contexts_[key.point()] = std::move(context)).get();
  }

 private:
  static constexpr std::size_t kCapacity = 4096;

  Key curve_;
  std::map<PublicKey::Point, KeyContext> contexts_;
};

class OpensslVerifier final : public Verifier {
 public:
  void verify(std::span<SignatureCheck> checks) override {
    static thread_local ImportedKeys keys;
    for (SignatureCheck& check : checks) {
      check.valid = !check.signature.empty() &&
                    EVP_PKEY_verify(keys.context_for(*check.key), check.signature.data(),
                                    check.signature.size(), check.digest.data(), check.digest.size()) == 1;
      if (!check.valid) ERR_clear_error();
    }
  }
  [[nodiscard]] std::string_view name() const override { return "openssl"; }
};

}  // namespace

std::unique_ptr<Verifier> make_openssl_verifier() { return std::make_unique<OpensslVerifier>(); }

}  // namespace pathseal::bgpsec
