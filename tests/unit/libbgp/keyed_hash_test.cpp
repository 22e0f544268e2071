#include "pathseal/bgp/keyed_hash.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

std::uint64_t little_endian_word(Bytes bytes) {
  std::uint64_t word = 0;
  for (std::size_t i = 0; i < 8; ++i) word |= std::uint64_t{bytes[i]} << (8 * i);
  return word;
}

std::uint64_t siphash_by_openssl(Bytes key, Bytes message) {
  std::array<std::uint8_t, 8> digest{};
  std::size_t size = digest.size();
  unsigned compression_rounds = 1;
  unsigned final_rounds = 3;
  const std::array parameters{OSSL_PARAM_construct_size_t(OSSL_MAC_PARAM_SIZE, &size),
                              OSSL_PARAM_construct_uint(OSSL_MAC_PARAM_C_ROUNDS, &compression_rounds),
                              OSSL_PARAM_construct_uint(OSSL_MAC_PARAM_D_ROUNDS, &final_rounds),
                              OSSL_PARAM_construct_end()};
  REQUIRE(EVP_Q_mac(nullptr, "SIPHASH", nullptr, nullptr, parameters.data(), key.data(), key.size(),
                    message.data(), message.size(), digest.data(), digest.size(), nullptr) != nullptr);
  return little_endian_word(digest);
}

TEST_CASE("the keyed hash is SipHash-1-3") {
  CHECK(KeyedHash(0x0706050403020100, 0x0f0e0d0c0b0a0908)(Bytes()) == 0xabac0158050fc4dc);
  Dice dice(1);
  for (std::size_t size = 1; size < 300; ++size) {
    const Buffer key = dice.bytes(16);
    const Buffer message = dice.bytes(size);
    const KeyedHash hash(little_endian_word(key), little_endian_word(Bytes(key).subspan(8)));
    CHECK(hash(message) == siphash_by_openssl(key, message));
  }
}

}  // namespace
}  // namespace pathseal::test
