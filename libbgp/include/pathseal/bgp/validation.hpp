// What the security mechanisms say about a route.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace pathseal::bgp {

/// RFC 6811. The values are those of the extended community of RFC 8097.
enum class OriginState : std::uint8_t { valid, not_found, invalid };
/// `unchecked` is for a route from a neighbor without a role.
enum class AspaState : std::uint8_t { unchecked, valid, unknown, invalid };
enum class BgpsecState : std::uint8_t { unsigned_route, pending, valid, not_valid };

/// A path whose next hop is unreachable is kept, but not selected (RFC 4271 section 9.1.2).
enum class NextHopState : std::uint8_t { reachable, unreachable, blackhole };

struct Validation {
  OriginState origin : 2 = OriginState::not_found;
  AspaState aspa : 2 = AspaState::unchecked;
  BgpsecState bgpsec : 2 = BgpsecState::unsigned_route;
  NextHopState next_hop : 2 = NextHopState::reachable;

  bool operator==(const Validation&) const = default;
};

constexpr std::string_view to_string(OriginState state) {
  return std::array{"valid", "not-found", "invalid"}.at(static_cast<std::size_t>(state));
}

}  // namespace pathseal::bgp
