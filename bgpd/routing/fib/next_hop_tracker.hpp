// Next-hop tracking. Each next hop of an accepted path has an entry here, with its resolution and the number
// of paths that each source has over it. A change on the host resolves again only the entries that it can
// affect, and names the sources whose paths need another look.
//
// With `resolve-via-bgp`, a change to a route that covers any indirect next hop resolves all of those again,
// since one may lead over another.
#pragma once

#include "bgpd/routing/fib/recursive_resolution.hpp"
#include "pathseal/bgp/rib.hpp"

namespace pathseal::daemon {

class NextHopTracker {
 public:
  /// By address and interface.
  using GatewayCounts = std::map<std::pair<Address, std::uint32_t>, std::size_t>;

  /// Forgets all entries. Without a host nothing is tracked, and every next hop counts as reachable.
  void start(const RouteTable& table, const HostView* host, ResolveOptions options);
  [[nodiscard]] bool is_on() const { return host_ != nullptr; }

  [[nodiscard]] bool resolves_via_bgp() const { return is_on() && options_.via_bgp; }

  // The rest needs it to be on.
  /// For a next hop that no path uses, the result lasts until the next call.
  [[nodiscard]] const Resolution& resolve(const ScopedNextHop& hop) const;
  /// From now on, what `resolve` says of it holds until a change is reported.
  void track(const ScopedNextHop& hop);
  void add_path(const ScopedNextHop& hop, bgp::SourceId source);
  void remove_path(const ScopedNextHop& hop, bgp::SourceId source);
  /// The source's neighbor is now on another interface.
  void move_source(bgp::SourceId source, std::uint32_t interface);
  /// Entries outlast their last path until this is called, since a path is often counted out and in again.
  void forget_unused();

  void host_changed(const HostDelta& delta);
  void set_options(ResolveOptions options);
  /// The accepted paths of the prefix have changed.
  void route_changed(const Prefix& prefix);
  /// Does a slice of what such changes call for.
  void resolve_indirect();
  [[nodiscard]] bool has_work() const { return is_outdated_ || cursor_; }
  void resolve_again(const ScopedNextHop& hop);
  /// The sources with paths over a next hop that has changed since the last call.
  std::set<bgp::SourceId> take_affected_sources() { return std::exchange(affected_, {}); }
  [[nodiscard]] bool has_changed(const ScopedNextHop& hop) const;
  /// All paths have been looked at, so no next hop counts as changed any more.
  void settle();

  [[nodiscard]] bool resolves_next_hop(const Prefix& route) const { return resolving_.contains(route); }
  /// The gateways that next hops resolve to, each with the number of next hops.
  [[nodiscard]] const GatewayCounts& gateways() const { return gateways_; }
  /// A prefix for which one of the two answers above may have changed. Each comes once.
  std::optional<Prefix> take_touched() {
    return touched_.empty() ? std::nullopt : std::optional(touched_.extract(touched_.begin()).value());
  }

 private:
  struct Entry {
    Resolution resolution;
    std::map<bgp::SourceId, std::size_t> paths;
  };
  using Entries = std::map<ScopedNextHop, Entry>;

  [[nodiscard]] Resolution work_out(const ScopedNextHop& hop) const;
  void classify(const ScopedNextHop& hop);
  Entry& entry_of(const ScopedNextHop& hop);
  void count_in(const Resolution& resolution, bool add);
  void resolve_again(Entries::value_type& item);

  const HostView* host_ = nullptr;
  const RouteTable* table_ = nullptr;
  ResolveOptions options_;
  Entries entries_;
  /// The next hops that BGP routes may resolve.
  std::set<ScopedNextHop> indirect_;
  /// Where the pass over those goes on, and whether another has to follow.
  std::optional<ScopedNextHop> cursor_;
  bool is_outdated_ = false;
  std::set<ScopedNextHop> unused_;
  std::set<ScopedNextHop> changed_;
  std::set<bgp::SourceId> affected_;
  std::map<Prefix, std::size_t> resolving_;
  GatewayCounts gateways_;
  std::set<Prefix> touched_;
  mutable Resolution untracked_;
};

}  // namespace pathseal::daemon
