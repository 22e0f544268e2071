// A made-up route that no configuration names. What a chain does with it, it does with routes in general.
#pragma once

#include "pathseal/bgp/policy.hpp"

namespace pathseal::daemon {

struct StrangerRoute {
  /// Ordinary numbers, so that no bogon filter takes them.
  static constexpr bgp::Asn kOrigin = 987'654;
  static constexpr bgp::Asn kAnyNeighbor = 987'653;

  static bgp::Prefix prefix_of(bgp::Family family) {
    static const bgp::PerFamily<bgp::Prefix> prefixes{bgp::Prefix::from_string("26.173.91.0/24"),
                                                      bgp::Prefix::from_string("2d5a:73c1:9e00::/48")};
    return prefixes[family];
  }

  StrangerRoute(const bgp::Prefix& destination, const bgp::Sender& from, bgp::Asn origin = kOrigin)
      : prefix(destination), sender(from) {
    attributes.set_origin(bgp::Origin::igp);
    attributes.set_as_path(bgp::AsPathBuilder().add(sender.asn).add(origin).path());
    attributes.set_next_hop({sender.address});
  }

  /// For the chain of that neighbor. The result points into this.
  [[nodiscard]] bgp::PolicyRoute for_neighbor(const bgp::Address& address, bgp::Asn asn) const {
    return {prefix, attributes.as_view(), validation, sender.kind, address, asn, &sender};
  }

  bgp::Prefix prefix;
  bgp::Sender sender;
  bgp::Attributes attributes;
  bgp::Validation validation{bgp::OriginState::valid, bgp::AspaState::unknown};
};

}  // namespace pathseal::daemon
