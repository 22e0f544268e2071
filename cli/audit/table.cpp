#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {

std::uint32_t RouteList::session_of(const bgp::MrtPeer& peer) {
  const auto [slot, is_new] = sessions_.try_emplace({peer.address, peer.asn}, ended_.size());
  if (is_new) ended_.push_back(false);
  return slot->second;
}

bgp::MrtReader::Sink RouteList::sink() {
  const auto add = [this](const bgp::MrtPeer& peer, std::span<const bgp::Nlri> routes, const Path* path) {
    const std::uint32_t session = session_of(peer);
    for (const bgp::Nlri& route : routes) events_.push_back({route.prefix, session, route.path_id, path});
  };
  const auto announced = [this, add](const bgp::MrtPeer& peer, std::span<const bgp::Nlri> routes,
                                     const bgp::AttributesView& attributes) {
    // An empty path starts in the peer's own AS (RFC 6811 section 2).
    bgp::AsPathBuilder own;
    // Confederation segments have no length, and so no origin either.
    const std::size_t hops = attributes.as_path().length();
    // BIRD, FRR and GoBGP dump their own routes as those of a peer in AS 0.
    const Asn own_as = peer.asn != 0 ? peer.asn : local_as_;
    if (hops == 0 && own_as == 0) return add(peer, routes, &local_path_);
    const bgp::AsPath path = hops != 0 ? attributes.as_path() : own.add(own_as).path();
    const auto [slot, is_new] = paths_.try_emplace(std::string(bgp::as_text(path.wire())));
    if (is_new)
      slot->second = {path.numbers(), path.origin().value_or(0),
                      path.has(bgp::SegmentType::set) || path.has(bgp::SegmentType::confed_set)};
    add(peer, routes, &slot->second);
  };
  const auto lost = [this](const bgp::MrtPeer& peer) {
    ended_[session_of(peer)] = true;
    sessions_.erase({peer.address, peer.asn});
  };
  const auto replaced = [this](bgp::Family family) {
    std::erase_if(events_, [&](const Event& event) { return event.prefix.family() == family; });
  };
  return {announced,
          [add](const bgp::MrtPeer& peer, std::span<const bgp::Nlri> routes) { add(peer, routes, nullptr); },
          lost, replaced};
}

std::vector<RouteList::Route> RouteList::take() {
  std::vector<Event> events = std::exchange(events_, {});
  const auto key = [](const Event& event) { return std::tie(event.prefix, event.session, event.path_id); };
  std::ranges::stable_sort(events, {}, key);
  std::vector<Route> routes;
  for (const Event& event : events) {
    const bool is_last = &event == &events.back() || key((&event)[1]) != key(event);
    if (is_last && event.path != nullptr && !ended_[event.session])
      routes.push_back({event.prefix, event.path});
  }
  std::ranges::stable_sort(routes, {},
                           [](const Route& route) { return std::tie(route.prefix, route.path->origin); });
  return routes;
}

}  // namespace pathseal::cli::audit
