// What the routing thread should do, by a model that keeps every route whole and works everything out afresh.
#pragma once

#include "tests/unit/routing/router_rig.hpp"

namespace pathseal::test {

/// One announcement of a route.
struct RouteVersion {
  std::vector<bgp::Asn> path;
  std::uint32_t med = 0;
  std::uint32_t local_pref = 100;
  /// The neighbor whose address is the next hop.
  std::size_t next_hop = 0;
  /// From another member AS of the confederation, the member ASes before `path`.
  std::vector<bgp::Asn> members = {};
  /// Tells routes apart wherever they go. A mitigation route has that of the owner's.
  std::uint32_t serial = 0;
  bgp::BgpsecState state = bgp::BgpsecState::unsigned_route;
  /// What `state` will be when it is no longer pending.
  bgp::BgpsecState verdict = bgp::BgpsecState::unsigned_route;
};

struct ModelRoute : RouteVersion {
  static constexpr std::size_t kLocal = SIZE_MAX;

  std::size_t from = kLocal;
  std::uint32_t path_id = 0;
  bool stale = false;
  bool long_lived = false;
  std::optional<RouteVersion> replacement = std::nullopt;
};

/// It knows the policies accept-all, reject-origin-invalid and reject-bgpsec-invalid, and one protected
/// prefix. Its penalties for flapping never decay.
class RouterModel {
 public:
  using Routes = std::vector<ModelRoute>;
  using IsAnnounced = std::function<bool(const bgp::Prefix&)>;

  std::vector<NeighborConfig> neighbors;
  daemon::Protection protection;
  std::map<bgp::Prefix, Routes> routes;
  std::map<bgp::Prefix, bgp::Asn> roas;

  /// That of the confederation, if we are in one.
  bgp::Asn public_as = kOurAs;
  /// By neighbor, prefix and path ID.
  std::map<std::tuple<std::size_t, bgp::Prefix, std::uint32_t>, unsigned> penalties;

  void announce(const bgp::Prefix& prefix, const ModelRoute& route);
  void disconnect(std::size_t from, bool graceful);
  void withdraw(const bgp::Nlri& nlri, std::size_t from);
  void end_of_rib(std::size_t from);
  template <typename Predicate>
  void erase(Predicate doomed) {
    for (auto& [prefix, paths] : routes) std::erase_if(paths, doomed);
  }
  /// Works the mitigation routes out. One that is still announced waits for the verdict of the owner's own.
  void mitigate(const IsAnnounced& is_announced);

  [[nodiscard]] Routes accepted(const bgp::Prefix& prefix) const;
  /// One route or none.
  [[nodiscard]] Routes best(Routes paths) const;
  /// Each route as "#SERIAL AS-PATH".
  [[nodiscard]] std::multiset<std::string> held_by(std::size_t index, const bgp::Prefix& prefix) const;

 private:
  void penalize(const bgp::Prefix& prefix, const ModelRoute& route, unsigned penalty);
  [[nodiscard]] bool tests_on_export() const;
  [[nodiscard]] bool stays_until_verdict(const bgp::Prefix& prefix, const ModelRoute& old,
                                         ModelRoute next) const;
  /// The one with the lowest path ID of those that `counts` accepts, or null.
  ModelRoute* lowest(const bgp::Prefix& prefix, const std::function<bool(const ModelRoute&)>& counts);
  bool hand_over(const bgp::Prefix& prefix, const ModelRoute& leaving);
  [[nodiscard]] bool is_origin_invalid(const bgp::Prefix& prefix, const ModelRoute& route) const;
  [[nodiscard]] bool is_hijack(const bgp::Prefix& prefix, const ModelRoute& route) const;
  [[nodiscard]] bool is_imported(const bgp::Prefix& prefix, const ModelRoute& route) const;
  [[nodiscard]] bool is_exported(std::size_t index, const bgp::Prefix& prefix, const ModelRoute& route) const;
  [[nodiscard]] bool is_owner(std::size_t index) const {
    return neighbors[index].peer_as == protection.origins[0];
  }
  [[nodiscard]] bool is_internal(const ModelRoute& route) const {
    return route.from != ModelRoute::kLocal && !neighbors[route.from].is_outside();
  }
  [[nodiscard]] Routes owners_route(const bgp::Prefix& hijacked, const IsAnnounced& is_announced) const;
};

}  // namespace pathseal::test
