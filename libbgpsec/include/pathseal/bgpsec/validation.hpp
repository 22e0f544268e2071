// Validation of signed routes (RFC 8205 section 5.2).
#pragma once

#include "pathseal/bgpsec/path.hpp"
#include "pathseal/bgpsec/verifier.hpp"

namespace pathseal::bgpsec {

struct SignedRoute {
  bgp::Prefix prefix;
  /// The value of BGPsec_PATH.
  bgp::Bytes path;
  /// The AS that the route was sent to.
  bgp::Asn receiver = 0;
  /// Unless it is 0, the segments of this confederation's members are trusted without a check, and the rest
  /// of the path must lead to it (RFC 8205 section 4.3).
  bgp::Asn trusted_confederation = 0;
};

struct Verdict {
  enum class Cause : std::uint8_t { none, malformed, no_key, bad_signature };

  Cause cause = Cause::none;
  /// The segment that failed, counting from 0 at the neighbor.
  std::uint16_t hop = 0;

  [[nodiscard]] bool valid() const { return cause == Cause::none; }
  bool operator==(const Verdict&) const = default;
};

struct Validated {
  std::vector<Verdict> verdicts;  // One for each route.
  std::size_t signatures_checked = 0;
};

/// Larger batches are faster. A missing key is reported before any signature of its route is checked.
Validated validate(std::span<const SignedRoute> routes, const KeyTable& keys, Verifier& verifier);

/// The most hops, counted from the origin, that the route has in common with one of the others: the same
/// signatures over the same octets.
std::size_t count_shared_hops(const SignedRoute& route, std::span<const SignedRoute> others);

/// As `validate`, but takes so many hops of each route, counted from its origin, to be good. They must be
/// shared with a route that is valid under the same keys.
Validated validate_new_hops(std::span<const SignedRoute> routes, std::span<const std::size_t> good_hops,
                            const KeyTable& keys, Verifier& verifier);

/// Names the hop that failed and why; empty for a valid route.
std::string describe(const Verdict& verdict, bgp::Bytes path);

/// Whether the path has a signature by one of the keys, whose names are sorted.
bool uses_any_key(bgp::Bytes path, std::span<const KeyName> names);

}  // namespace pathseal::bgpsec
