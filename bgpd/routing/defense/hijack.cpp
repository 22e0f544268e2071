#include "bgpd/routing/defense/hijack.hpp"

namespace pathseal::daemon {

PathEnd PathEnd::of(const bgp::AsPath& path) {
  PathEnd end{path.origin().value_or(0)};
  path.for_each_number(
      [&](bgp::SegmentType, Asn asn) { end.upstream = asn == end.origin ? end.upstream : asn; });
  return end;
}

PathEnd PathEnd::of(std::span<const Asn> numbers, bool ends_in_set) {
  PathEnd end{numbers.empty() || ends_in_set ? 0 : numbers.back()};
  for (const Asn asn : numbers) end.upstream = asn == end.origin ? end.upstream : asn;
  return end;
}

std::optional<AlertType> find_hijack(const Protection& protection, const Prefix& prefix,
                                     const PathEnd& path) {
  if (std::ranges::count(protection.origins, path.origin) == 0) return AlertType::wrong_origin;
  // With none, the origin is our own neighbor.
  if (path.upstream != 0 && !protection.upstreams.empty() &&
      std::ranges::count(protection.upstreams, path.upstream) == 0)
    return AlertType::wrong_upstream;
  if (prefix.length() > protection.max_length) return AlertType::more_specific;
  return std::nullopt;
}

std::optional<AlertType> find_hijack(const Protection& protection, const Prefix& prefix,
                                     const bgp::AsPath& received, bgp::SourceKind from) {
  const bgp::AsPath path = received.without_confederation();
  if (path.empty() && from != bgp::SourceKind::external) return std::nullopt;
  return find_hijack(protection, prefix, PathEnd::of(path));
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
