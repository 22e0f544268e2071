// Signs and encodes routes with one key, on any number of threads.
//
// It keeps the last signature for each path and target AS, under a memory cap. So a change of attributes that
// are not signed, a route refresh, or a second session with the same AS costs no new one (RFC 8205
// section 7.4).
#pragma once

#include <mutex>

#include "bgpd/routing/export/route_encoder.hpp"

namespace pathseal::daemon {

class RouteSigner {
 public:
  struct Signed {
    bgp::Buffer messages;
    /// Those that were not reused.
    std::size_t signatures_made = 0;
  };

  RouteSigner(bgpsec::SigningKey key, std::size_t memory, bgp::KeyedHash hash);

  Signed sign(std::span<const Unsigned> routes, Asn neighbor_as);

 private:
  struct Kept {
    /// Of the prefix, the path ID, our segment and the target AS. The digest alone decides whether the
    /// signature fits.
    std::uint64_t hash = 0;
    bgpsec::Digest digest = {};
    std::uint8_t size = 0;
    std::array<std::uint8_t, bgpsec::kMaxSignatureSize> signature = {};
  };
  /// It stays locked while a signature is made, so that no other thread makes the same one.
  struct Shard {
    std::mutex mutex;
    std::deque<Kept> kept;
    boost::unordered_flat_map<std::uint64_t, std::uint32_t> places;
  };

  bgp::Buffer find_or_sign(std::uint64_t hash, const bgpsec::Digest& digest, bgpsec::Signer& signer,
                           std::size_t& made);
  bgp::Buffer add_hops(const Unsigned& item, Asn neighbor_as, bgpsec::Signer& signer, std::size_t& made);
  Kept& place_for(Shard& shard, std::uint64_t hash) const;

  bgpsec::SigningKey key_;
  bgp::KeyedHash hash_;
  std::array<Shard, 256> shards_;
  std::size_t kept_per_shard_;
};

}  // namespace pathseal::daemon
