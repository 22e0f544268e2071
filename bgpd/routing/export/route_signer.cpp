#include "bgpd/routing/export/route_signer.hpp"

namespace pathseal::daemon {
namespace {

// With its slot in the index and the allocator's share.
constexpr std::size_t kOctetsPerSignature = 160;
constexpr std::size_t kNameSize = 32;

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

bgp::Buffer RouteSigner::add_hops(const Unsigned& item, Asn neighbor_as, bgpsec::Signer& signer,
                                  std::size_t& made) {
  const auto& [prefix, path_id] = item.route;
  const auto& hops = item.hops.segments;
  bgp::Buffer path;
  bgp::Bytes so_far = item.received ? item.received->value : bgp::Bytes{};
  if (item.hops.leaves_confederation && !so_far.empty()) {
    auto outside = std::get<bgpsec::Path>(bgpsec::Path::parse(so_far));
    outside.leave_confederation();
    if (!outside.segments.empty()) path = outside.encode();
    so_far = path;
  }
  for (std::size_t i = 0; i < hops.size(); ++i) {
    const Asn target = i + 1 < hops.size() ? hops[i + 1].asn : neighbor_as;
    const auto signature_of = [&](const bgpsec::Digest& digest) {
      bgp::Buffer name;
      name.reserve(kNameSize);
      bgp::Writer writer(name);
      writer.u32(target).u32(path_id).u32(hops[i].asn).u8(hops[i].count).u8(static_cast<std::uint8_t>(i));
      writer.u8(prefix.length()).bytes(prefix.address().bytes());
      return find_or_sign(hash_(name), digest, signer, made);
    };
    path = signer.sign_with(so_far, prefix, hops[i], target, signature_of);
    so_far = path;
  }
  return path;
}

RouteSigner::Signed RouteSigner::sign(std::span<const Unsigned> routes, Asn neighbor_as) {
  constexpr std::size_t kUsualGrowth = 256;
  std::size_t room = 0;
  for (const Unsigned& item : routes)
    room += (item.received ? item.received->value.size() : 0) + kUsualGrowth;
  Signed result;
  result.messages.reserve(room);
  bgpsec::Signer signer(key_);
  for (const Unsigned& item : routes)
    item.encoder->append_signed(result.messages, item.route,
                                add_hops(item, neighbor_as, signer, result.signatures_made));
  return result;
}

}  // namespace pathseal::daemon
