// BGPsec router certificates (RFC 8209), for keys that the operator vouches for. Their issuer, signature and
// revocation are not checked: that is the job of an RPKI validator.
#pragma once

#include "pathseal/bgpsec/public_key.hpp"

namespace pathseal::bgpsec {

struct RouterCertificate {
  PublicKey key;
  bgp::Ski ski;
  /// At least one.
  std::vector<bgp::Asn> asns;
  /// The end of its validity, in seconds since 1970.
  std::int64_t expires;
};

/// Whether the content is meant as certificates in PEM, or as one in DER. It may still be faulty.
bool looks_like_certificates(bgp::Bytes content);
/// Leaves out the CA certificates of a chain. Throws std::runtime_error with the cause, unless there is at
/// least one other and each is a router certificate.
std::vector<RouterCertificate> parse_router_certificates(bgp::Bytes content);

}  // namespace pathseal::bgpsec
