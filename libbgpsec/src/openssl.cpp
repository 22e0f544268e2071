#include "openssl.hpp"

#include <openssl/err.h>

#include <stdexcept>

namespace pathseal::bgpsec {

void require(bool succeeded, const char* doing) {
  if (succeeded) return;
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  ERR_clear_error();
  throw std::runtime_error(std::string("OpenSSL failed ") + doing + ": " +
                           (reason != nullptr ? reason : "no reason given"));
}

Sha256::Sha256() : algorithm_(EVP_MD_fetch(nullptr, "SHA256", nullptr)), context_(EVP_MD_CTX_new()) {
  require(algorithm_ && context_, "to provide SHA-256");
}

Digest Sha256::operator()(bgp::Bytes message) {
  Digest digest{};
  require(EVP_DigestInit_ex2(context_.get(), algorithm_.get(), nullptr) == 1 &&
              EVP_DigestUpdate(context_.get(), message.data(), message.size()) == 1 &&
              EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr) == 1,
          "to hash");
  return digest;
}

}  // namespace pathseal::bgpsec
