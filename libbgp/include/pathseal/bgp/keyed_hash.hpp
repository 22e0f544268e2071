// SipHash-1-3. Neighbors choose the prefixes and attributes that we hash, so tables use a secret key
// and collisions cannot be planned.
#pragma once

#include <bit>

#include "pathseal/bgp/address.hpp"

namespace pathseal::bgp {

class KeyedHash {
 public:
  KeyedHash(std::uint64_t key0, std::uint64_t key1) : key0_(key0), key1_(key1) {}

  std::uint64_t operator()(Bytes bytes) const {
    State state(*this);
    const std::uint64_t size = bytes.size();
    for (; bytes.size() >= 8; bytes = bytes.subspan(8)) {
      std::uint64_t word = 0;
      std::memcpy(&word, bytes.data(), sizeof word);
      state.absorb(le64toh(word));
    }
    std::uint64_t last = size << 56U;
    for (std::size_t i = 0; i < bytes.size(); ++i) last |= std::uint64_t{bytes[i]} << (8 * i);
    state.absorb(last);
    return state.finish();
  }

  std::uint64_t operator()(const Prefix& prefix) const {
    State state(*this);
    if (prefix.family() == Family::ipv4) {
      state.absorb(prefix.address().high() | prefix.length());
    } else {
      state.absorb(prefix.address().high());
      state.absorb(prefix.address().low());
      state.absorb(prefix.length());
    }
    return state.finish();
  }

 private:
  class State {
   public:
    explicit State(const KeyedHash& hash)
        : v0_(hash.key0_ ^ 0x736f6d6570736575),
          v1_(hash.key1_ ^ 0x646f72616e646f6d),
          v2_(hash.key0_ ^ 0x6c7967656e657261),
          v3_(hash.key1_ ^ 0x7465646279746573) {}

    void absorb(std::uint64_t word) {
      v3_ ^= word;
      round();
      v0_ ^= word;
    }
    std::uint64_t finish() {
      v2_ ^= 0xffU;
      for (int i = 0; i < 3; ++i) round();
      return v0_ ^ v1_ ^ v2_ ^ v3_;
    }

   private:
    static void mix(std::uint64_t& sum, std::uint64_t& other, int rotation) {
      sum += other;
      other = std::rotl(other, rotation) ^ sum;
    }
    void round() {
      mix(v0_, v1_, 13);
      v0_ = std::rotl(v0_, 32);
      mix(v2_, v3_, 16);
      mix(v0_, v3_, 21);
      mix(v2_, v1_, 17);
      v2_ = std::rotl(v2_, 32);
    }

    std::uint64_t v0_, v1_, v2_, v3_;
  };

  std::uint64_t key0_;
  std::uint64_t key1_;
};

}  // namespace pathseal::bgp
