#include "bgpd/routing/extended_communities.hpp"

#include <bit>
#include <cmath>

namespace pathseal::daemon {
namespace {

using enum bgp::AttributeType;

constexpr std::size_t kSize = 8;
constexpr std::size_t kIpv6Size = 20;
constexpr std::uint16_t kOriginStateType = 0x4300;
// Of an experimental type (RFC 4360 section 7).
constexpr std::array<std::uint8_t, kSize> kMitigationMark{0xc0, 0x50, 0, 0, 0, 0, 0, 1};
constexpr std::uint8_t kNonTransitive = 0x40;

template <typename Test>
void remove_if(bgp::Attributes& attributes, bgp::AttributeType type, std::size_t size, Test unwanted) {
  const bgp::Bytes all = attributes.value(type);
  bgp::Buffer kept;
  for (bgp::Reader reader(all); !reader.empty();) {
    const bgp::Bytes community = reader.take(size);
    if (!unwanted(community)) bgp::Writer(kept).bytes(community);
  }
  if (kept.size() == all.size()) return;
  if (kept.empty()) {
    attributes.erase(type);
  } else {
    attributes.set(type, kept);
  }
}

}  // namespace

bool is_origin_state(bgp::Bytes community) { return bgp::Reader(community).u16() == kOriginStateType; }

std::optional<bgp::OriginState> reported_origin_state(const bgp::AttributesView& attributes) {
  std::optional<bgp::OriginState> greatest;
  for (bgp::Reader reader(attributes.value(extended_communities)); !reader.empty();) {
    const bgp::Bytes community = reader.take(kSize);
    if (!is_origin_state(community)) continue;
    const auto state = static_cast<bgp::OriginState>(community.back());
    if (state <= bgp::OriginState::invalid) greatest = std::max(state, greatest.value_or(state));
  }
  return greatest;
}

std::optional<float> link_bandwidth(const bgp::AttributesView& attributes) {
  constexpr std::uint8_t kSubtype = 4;
  std::optional<float> lowest;
  for (bgp::Reader reader(attributes.value(extended_communities)); !reader.empty();) {
    const bgp::Bytes community = reader.take(kSize);
    if ((community[0] != 0 && community[0] != kNonTransitive) || community[1] != kSubtype) continue;
    const auto bandwidth = std::bit_cast<float>(bgp::Reader(community.last(4)).u32());
    if (!std::isnormal(bandwidth) || bandwidth < 0) return std::nullopt;
    lowest = std::min(bandwidth, lowest.value_or(bandwidth));
  }
  return lowest;
}

bool has_origin_state(const bgp::AttributesView& attributes) {
  for (bgp::Reader reader(attributes.value(extended_communities)); !reader.empty();) {
    if (is_origin_state(reader.take(kSize))) return true;
  }
  return false;
}

void add_origin_state(bgp::Attributes& attributes, bgp::OriginState state) {
  bgp::Buffer list = bgp::to_buffer(attributes.value(extended_communities));
  bgp::Writer(list).u16(kOriginStateType).u16(0).u32(static_cast<std::uint8_t>(state));
  attributes.set(extended_communities, list);
}

void remove_origin_state(bgp::Attributes& attributes) {
  remove_if(attributes, extended_communities, kSize, is_origin_state);
}

bool remove_undefined_origin_states(bgp::Attributes& attributes) {
  const std::size_t before = attributes.canonical().size();
  remove_if(attributes, extended_communities, kSize, [](bgp::Bytes community) {
    return is_origin_state(community) &&
           static_cast<bgp::OriginState>(community.back()) > bgp::OriginState::invalid;
  });
  return attributes.canonical().size() != before;
}

void add_mitigation_mark(bgp::Attributes& attributes) {
  bgp::Buffer list = bgp::to_buffer(attributes.value(extended_communities));
  bgp::Writer(list).bytes(kMitigationMark);
  attributes.set(extended_communities, list);
}

bool has_mitigation_mark(const bgp::AttributesView& attributes) {
  for (bgp::Reader reader(attributes.value(extended_communities)); !reader.empty();) {
    if (std::ranges::equal(reader.take(kSize), kMitigationMark)) return true;
  }
  return false;
}

void remove_community(bgp::Attributes& attributes, std::uint32_t community) {
  remove_if(attributes, communities, sizeof community,
            [&](bgp::Bytes other) { return bgp::Reader(other).u32() == community; });
}

void remove_non_transitive_communities(bgp::Attributes& attributes,
                                       const std::function<bool(bgp::Bytes)>& spares) {
  const auto non_transitive = [](bgp::Bytes community) {
    return (bgp::Reader(community).u8() & kNonTransitive) != 0;
  };
  remove_if(attributes, extended_communities, kSize, [&](bgp::Bytes community) {
    return non_transitive(community) && !(spares && spares(community));
  });
  remove_if(attributes, ipv6_extended_communities, kIpv6Size, non_transitive);
}

}  // namespace pathseal::daemon
