#include <fmt/core.h>

#include <bit>
#include <cmath>

#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::bgp {
namespace {

// The type and subtype of each extended community.
constexpr std::uint16_t kRateInBytes = 0x8006;
constexpr std::uint16_t kTrafficAction = 0x8007;
constexpr std::uint16_t kTrafficMarking = 0x8009;
constexpr std::uint16_t kRateInPackets = 0x800c;
// To a VRF in three forms, and to an address in the two of draft-ietf-idr-flowspec-redirect-ip.
constexpr auto kRedirects = std::to_array<std::uint16_t>({0x8008, 0x8108, 0x8208, 0x0800, 0x010c});
constexpr auto kIpv6Redirects = std::to_array<std::uint16_t>({0x000d, 0x000c, 0x800b});
constexpr unsigned kContinueBit = 1;
constexpr unsigned kSampleBit = 2;

void keep_lowest_rate(std::optional<float>& rate, std::uint32_t bits) {
  const auto given = std::bit_cast<float>(bits);
  // What is no number stands as infinity, which at least equals itself.
  rate = std::fmin(rate.value_or(INFINITY), given <= 0 ? 0 : given);
}

}  // namespace

FlowActions FlowActions::of(const AttributesView& attributes) {
  FlowActions actions;
  for (Reader list(attributes.value(AttributeType::extended_communities)); !list.empty();) {
    const std::uint16_t type = list.u16();
    list.u16();
    const std::uint32_t value = list.u32();
    if (type == kRateInBytes) keep_lowest_rate(actions.bytes_per_second, value);
    if (type == kRateInPackets) keep_lowest_rate(actions.packets_per_second, value);
    if (type == kTrafficMarking)
      actions.dscp = std::min(actions.dscp.value_or(0xff), static_cast<std::uint8_t>(value & 0x3fU));
    if (type == kTrafficAction && (value & kContinueBit) != 0) actions.continues = true;
    if (type == kTrafficAction && (value & kSampleBit) != 0) actions.samples = true;
    if (std::ranges::count(kRedirects, type) != 0) actions.redirects = true;
  }
  for (Reader list(attributes.value(AttributeType::ipv6_extended_communities)); !list.empty();
       list.take(18)) {
    if (std::ranges::count(kIpv6Redirects, list.u16()) != 0) actions.redirects = true;
  }
  return actions;
}

bool FlowActions::is_action(std::uint16_t type) {
  return type == kRateInBytes || type == kTrafficAction || type == kTrafficMarking ||
         type == kRateInPackets || std::ranges::count(kRedirects, type) != 0;
}

void FlowActions::add_to(Attributes& attributes) const {
  Buffer list = to_buffer(attributes.value(AttributeType::extended_communities));
  const auto add = [&](std::uint16_t type, std::uint32_t value) { Writer(list).u16(type).u16(0).u32(value); };
  if (bytes_per_second) add(kRateInBytes, std::bit_cast<std::uint32_t>(*bytes_per_second));
  if (continues || samples)
    add(kTrafficAction, (continues ? kContinueBit : 0U) | (samples ? kSampleBit : 0U));
  if (dscp) add(kTrafficMarking, *dscp);
  if (packets_per_second) add(kRateInPackets, std::bit_cast<std::uint32_t>(*packets_per_second));
  if (!list.empty()) attributes.set(AttributeType::extended_communities, list);
}

std::string FlowActions::to_string() const {
  std::string text = discards() ? " discard" : "";
  if (bytes_per_second > 0.0F) text += fmt::format(" rate-bytes {}", double{*bytes_per_second});
  if (packets_per_second > 0.0F) text += fmt::format(" rate-packets {}", double{*packets_per_second});
  if (dscp) text += fmt::format(" mark {}", *dscp);
  if (redirects) text += " redirect";
  if (samples) text += " sample";
  if (continues) text += " continue";
  return text.empty() ? "accept" : text.substr(1);
}

}  // namespace pathseal::bgp
