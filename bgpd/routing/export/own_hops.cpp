#include "bgpd/routing/export/own_hops.hpp"

namespace pathseal::daemon {

// The counts are such that the path stands for the AS_PATH that a neighbor without BGPsec would get.
OwnHops OwnHops::of(const Config& config, const UpdateGroupSettings& settings, const Source* source,
                    std::uint8_t own_count) {
  OwnHops hops;
  const auto add = [&](bool is_shown, std::uint8_t flags, Asn asn) {
    hops.segments.push_back({static_cast<std::uint8_t>(is_shown), flags, asn});
  };
  const NeighborConfig* sender = source != nullptr ? source->neighbor->config.get() : nullptr;
  if (sender != nullptr && sender->local_as) add(sender->local_as->prepend_inbound, 0, sender->local_as->asn);
  if (settings.is_outside()) {
    hops.leaves_confederation = config.is_in_confederation();
    if (settings.own_as != config.public_as() && !settings.removes(config.public_as()))
      add(settings.inner_as && own_count != 0, 0, config.public_as());
    hops.segments.push_back({own_count, 0, settings.own_as});
    return hops;
  }
  if (sender != nullptr && sender->is_outside() && config.is_in_confederation())
    add(false, bgpsec::kConfedSegment, config.public_as());
  if (settings.other_member) add(true, bgpsec::kConfedSegment, config.asn);
  return hops;
}

std::size_t OwnHops::size_with(bgp::Bytes received) const {
  if (empty()) return received.size();
  return bgpsec::max_signed_size(received) + (segments.size() - 1) * bgpsec::max_signed_size({});
}

std::uint64_t OwnHops::fingerprint(const bgp::KeyedHash& hash) const {
  bgp::Buffer octets;
  for (const auto& [count, flags, asn] : segments) bgp::Writer(octets).u8(count).u8(flags).u32(asn);
  return hash(octets);
}

}  // namespace pathseal::daemon
