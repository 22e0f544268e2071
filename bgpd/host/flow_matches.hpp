// Turns what a Flowspec rule matches into nftables expressions.
//
// Each field becomes the ranges of values that meet it, so no text or structure of a neighbor's reaches
// nftables. Only `port` and IPv6's fragments need an OR. They give several expressions, of which a packet
// meets at most one.
#pragma once

#include <functional>
#include <stdexcept>

#include "pathseal/bgp/flowspec.hpp"

namespace pathseal::daemon {

/// Why a rule cannot be enforced exactly.
class Unenforceable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Returns the name of a set with this definition.
using DefineSet = std::function<std::string(const std::string&)>;

/// About how many ranges of values a rule needs, which is what it costs to translate and to hold.
std::size_t nft_weight(const bgp::Flow& flow);
/// A destination without an offset is left to the caller. Throws Unenforceable.
std::vector<std::string> nft_matches(const bgp::Flow& flow, const DefineSet& define_set);

/// An address whose bits from `offset` up to `length` are set.
bgp::Address address_mask(bgp::Family family, unsigned offset, unsigned length);
inline const char* nft_header(bgp::Family family) { return family == bgp::Family::ipv4 ? "ip" : "ip6"; }

}  // namespace pathseal::daemon
