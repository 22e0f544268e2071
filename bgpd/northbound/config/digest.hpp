// Tells whether a file or a part of a configuration has changed.
#pragma once

#include <openssl/sha.h>

#include <array>

#include "pathseal/bgp/bytes.hpp"

namespace pathseal::daemon {

/// SHA-256, in hexadecimal.
inline std::string digest_of(std::string_view content) {
  std::array<std::uint8_t, SHA256_DIGEST_LENGTH> digest{};
  SHA256(bgp::as_bytes(content).data(), content.size(), digest.data());
  return bgp::to_hex(digest);
}

}  // namespace pathseal::daemon
