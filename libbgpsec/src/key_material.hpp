#pragma once

#include "openssl.hpp"
#include "pathseal/bgpsec/signing.hpp"

namespace pathseal::bgpsec {

struct SigningKey::Material {
  Key key;
  PublicKey public_key;
  bgp::Ski ski;

  /// Null unless the key is a P-256 key whose two halves belong together.
  static std::shared_ptr<const Material> from(Key key);
};

}  // namespace pathseal::bgpsec
