// The BGPsec_PATH attribute (RFC 8205 section 3).
#pragma once

#include "pathseal/bgp/router_key.hpp"
#include "pathseal/bgp/update.hpp"

namespace pathseal::bgpsec {

/// ECDSA P-256 with SHA-256 (RFC 8608), the only suite there is.
constexpr std::uint8_t kSuiteP256 = 1;
constexpr std::size_t kMaxSignatureSize = 72;
/// In SecureSegment::flags: the segment was added within a confederation (RFC 8205 section 4.3).
constexpr std::uint8_t kConfedSegment = 0x80;

struct SecureSegment {
  std::uint8_t count = 1;  // pCount
  std::uint8_t flags = 0;
  bgp::Asn asn = 0;
};

struct SignatureSegment {
  bgp::Ski ski;
  bgp::Bytes signature;
};

struct SignatureBlock {
  std::uint8_t suite;
  /// One for each segment of the Secure_Path, in the same order.
  std::vector<SignatureSegment> signatures;
};

/// A parsed attribute, which points into the bytes that it came from. The neighbor is first.
struct Path {
  std::vector<SecureSegment> segments;
  std::vector<SignatureBlock> blocks;

  /// Yields what is wrong with a malformed value.
  static std::variant<Path, std::string> parse(bgp::Bytes value);

  [[nodiscard]] bgp::Buffer encode() const;
  /// Null when no block has a suite that we support.
  [[nodiscard]] const SignatureBlock* supported_block() const;
  /// RFC 8205 section 4.4. Nothing when the path would exceed bgp::kMaxAsPathNumbers.
  [[nodiscard]] std::optional<bgp::AsPathBuilder> to_as_path() const;
  /// Removes the confederation segments at the front with their signatures, and returns how many they were.
  std::size_t leave_confederation();
};

struct AdmitOptions {
  bgp::Asn peer_as = 0;
  bool internal = false;
  /// The neighbor is a route server, which may leave itself out of the path's length.
  bool allow_count_zero = false;
  /// The neighbor is in our confederation. Unless it is `internal`, it is then in another member AS.
  bool in_confederation = false;
};

/// Applies the checks of RFC 8205 section 5.2, apart from the loop check, to an UPDATE that has a
/// BGPsec_PATH. It either gives the UPDATE its AS_PATH or turns it into a withdrawal. A path without a
/// supported suite is taken away, which leaves an unsigned route.
void admit(bgp::Update& update, const AdmitOptions& options);

/// What the signatures of a route cover (RFC 8205 figure 8). Each hop signs a suffix of the same
/// octets, because the AS that it sent to is the last field of the next hop's segment.
class SignedOctets {
 public:
  void assign(const Path& path, const SignatureBlock& block, const bgp::Prefix& prefix, bgp::Asn target);
  [[nodiscard]] bgp::Bytes of_hop(std::size_t hop) const { return bgp::Bytes(octets_).subspan(starts_[hop]); }

 private:
  bgp::Buffer octets_;
  std::vector<std::size_t> starts_;
};

}  // namespace pathseal::bgpsec
