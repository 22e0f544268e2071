// Ownership of OpenSSL objects, and the hash of algorithm suite 1.
#pragma once

#include <openssl/evp.h>

#include <memory>

#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

template <auto Free>
struct FreeWith {
  void operator()(auto* object) const { Free(object); }
};
template <typename T, auto Free>
using Owned = std::unique_ptr<T, FreeWith<Free>>;
using Key = Owned<EVP_PKEY, EVP_PKEY_free>;
using KeyContext = Owned<EVP_PKEY_CTX, EVP_PKEY_CTX_free>;

/// Throws std::runtime_error with OpenSSL's reason.
void require(bool succeeded, const char* doing);

/// Keeps its context, since making one costs more than hashing a route.
class Sha256 {
 public:
  Sha256();
  Digest operator()(bgp::Bytes message);

 private:
  Owned<EVP_MD, EVP_MD_free> algorithm_;
  Owned<EVP_MD_CTX, EVP_MD_CTX_free> context_;
};

}  // namespace pathseal::bgpsec
