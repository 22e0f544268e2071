// Whether the kernel should have a route for a prefix, and over which gateways.
//
// A route that would break the resolution of next hops is withheld, which other routers call a RIB failure.
// It is still announced, since the host's own route carries its traffic.
#pragma once

#include "bgpd/routing/fib/multipath.hpp"
#include "bgpd/routing/originate/local_routes.hpp"

namespace pathseal::daemon {

struct FibVerdict {
  enum class Action : std::uint8_t {
    install,
    withhold,
    /// Not until install-policy has a BGPsec verdict to look at.
    defer,
    /// The best path has just lost its next hop or its session. Selection will come by again.
    wait
  };

  Action action = Action::withhold;
  /// Why it is not installed.
  std::string_view why = {};
};

class FibRules {
 public:
  FibRules(const Config& config, const RpkiView& rpki, const RouteTable& table, const LocalRoutes& local,
           const HostView& host)
      : config_(&config), rpki_(&rpki), table_(&table), local_(&local), host_(&host) {}

  /// Fills `gateways` for a route that is to be installed.
  FibVerdict decide(PrefixId id, Gateways& gateways) const;
  /// A dynamic neighbor counts only while it has a session.
  void set_dynamic_neighbor(const Address& address, bool present) {
    dynamic_neighbors_.erase(address);
    if (present) dynamic_neighbors_.insert(address);
  }

 private:
  // What our route, with the gateways `ours`, would take from the host, if anything.
  [[nodiscard]] std::string_view find_conflict(const Prefix& prefix, const bgp::Path& best,
                                               const Gateways& ours) const;
  [[nodiscard]] std::string_view find_neighbor_conflict(const Prefix& prefix) const;
  [[nodiscard]] bool hides_gateway(const Prefix& prefix, const Gateways& ours) const;
  [[nodiscard]] std::string_view find_igp_conflict(const Prefix& prefix, const bgp::Path& best,
                                                   bool discards) const;
  /// The longest interface route around it, or null.
  [[nodiscard]] const HostView::Item* link_around(const Prefix& prefix) const;
  void add_equal_paths(PrefixId id, const bgp::Path& best, Gateways& gateways) const;
  [[nodiscard]] bgp::PolicyVerdict ask_policy(const Prefix& prefix, const bgp::Path& path) const;

  const Config* config_;
  const RpkiView* rpki_;
  const RouteTable* table_;
  const LocalRoutes* local_;
  const HostView* host_;
  std::set<Address> dynamic_neighbors_;
  // Scratch space.
  mutable bgp::Attributes edited_;
  mutable Multipath multipath_;
  mutable std::vector<bgp::Candidate> candidates_;
};

}  // namespace pathseal::daemon
