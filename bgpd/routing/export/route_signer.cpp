#include "bgpd/routing/export/route_signer.hpp"

namespace pathseal::daemon {
namespace {

// With its slot in the index and the allocator's share.
constexpr std::size_t kOctetsPerSignature = 160;

}  // namespace

RouteSigner::RouteSigner(bgpsec::SigningKey key, std::size_t memory, bgp::KeyedHash hash)
    : key_(std::move(key)), hash_(hash), kept_per_shard_(memory / kOctetsPerSignature / shards_.size()) {}

// The hash picks the one that makes room. Dropping the oldest would keep nothing that a second pass over a
// large table needs.
RouteSigner::Kept& RouteSigner::place_for(Shard& shard, std::uint64_t hash) const {
  if (const auto found = shard.places.find(hash); found != shard.places.end())
    return shard.kept[found->second];
  std::size_t place = shard.kept.size();
  if (place < kept_per_shard_) {
    shard.kept.emplace_back();
  } else {
    place = hash / shards_.size() % place;
    shard.places.erase(shard.kept[place].hash);
  }
  shard.places.emplace(hash, static_cast<std::uint32_t>(place));
  return shard.kept[place] = {.hash = hash};
}

bgp::Buffer RouteSigner::find_or_sign(std::uint64_t hash, const bgpsec::Digest& digest,
                                      bgpsec::Signer& signer, std::size_t& made) {
  if (kept_per_shard_ == 0) {
    ++made;
    return signer.sign(digest);
  }
  Shard& shard = shards_.at(hash % shards_.size());
  const std::lock_guard lock(shard.mutex);
  Kept& kept = place_for(shard, hash);
  if (kept.size != 0 && kept.digest == digest)
    return bgp::to_buffer(bgp::Bytes(kept.signature).first(kept.size));
  bgp::Buffer signature = signer.sign(digest);
  ++made;
  kept.digest = digest;
  kept.size = static_cast<std::uint8_t>(signature.size());
  std::ranges::copy(signature, kept.signature.begin());
  return signature;
}

RouteSigner::Signed RouteSigner::sign(std::span<const Unsigned> routes, Asn own_as, Asn target_as) {
  constexpr std::size_t kUsualGrowth = 256;
  const auto received = [](const Unsigned& item) {
    return item.received ? item.received->value : bgp::Bytes{};
  };
  std::size_t room = 0;
  for (const Unsigned& item : routes) room += received(item).size() + kUsualGrowth;
  Signed result;
  result.messages.reserve(room);
  bgpsec::Signer signer(key_);
  bgp::Buffer name;
  for (const Unsigned& item : routes) {
    const auto& [prefix, path_id] = item.route;
    name.clear();
    bgp::Writer(name)
        .u32(target_as)
        .u32(path_id)
        .u8(item.count)
        .u8(prefix.length())
        .bytes(prefix.address().bytes());
    const auto signature_of = [&](const bgpsec::Digest& digest) {
      return find_or_sign(hash_(name), digest, signer, result.signatures_made);
    };
    item.encoder->append_signed(
        result.messages, item.route,
        signer.sign_with(received(item), prefix, {item.count, 0, own_as}, target_as, signature_of));
  }
  return result;
}

}  // namespace pathseal::daemon
