#include "bgpd/routing/defense/hijack.hpp"

namespace pathseal::daemon {

std::optional<AlertType> find_hijack(const Protection& protection, const Prefix& prefix,
                                     const bgp::AsPath& received, bgp::SourceKind from) {
  const bgp::AsPath path = received.without_confederation();
  if (path.empty() && from != bgp::SourceKind::external) return std::nullopt;
  const Asn origin = path.origin().value_or(0);
  if (std::ranges::count(protection.origins, origin) == 0) return AlertType::wrong_origin;
  // With none, the origin is our own neighbor.
  Asn upstream = 0;
  path.for_each_number([&](bgp::SegmentType, Asn asn) { upstream = asn == origin ? upstream : asn; });
  if (upstream != 0 && !protection.upstreams.empty() &&
      std::ranges::count(protection.upstreams, upstream) == 0)
    return AlertType::wrong_upstream;
  if (prefix.length() > protection.max_length) return AlertType::more_specific;
  return std::nullopt;
}

Mitigation mitigation_for(const Protection& protection, const Prefix& prefix,
                          const MitigationOrders& orders) {
  for (int length = prefix.length(); !orders.empty() && length >= 0; --length) {
    const auto order = orders.find(Prefix(prefix.address(), length));
    if (order != orders.end() && (!order->second || length >= protection.prefix.length()))
      return order->second ? Mitigation::announce : Mitigation::none;
  }
  return protection.mitigation;
}

}  // namespace pathseal::daemon
