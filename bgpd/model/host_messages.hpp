// What the routing thread and the host thread say to each other.
#pragma once

#include <set>

#include "bgpd/model/host_state.hpp"

namespace pathseal::daemon {

/// Routes of ours, to be written to the kernel or as they were found there.
struct KernelRoutes {
  /// Only a route that is known to be ours may be replaced.
  enum class Change : std::uint8_t { add, replace, remove };

  struct Route {
    Prefix prefix;
    Change change = Change::add;
    /// An index into `gateways`. For a removal, those that it has had.
    std::uint32_t target = 0;
  };

  std::vector<Gateways> gateways;
  std::vector<Route> routes;

  void add(const Prefix& prefix, Change change, const Gateways& target) {
    if (gateways.empty() || gateways.back() != target) gateways.push_back(target);
    routes.push_back({prefix, change, static_cast<std::uint32_t>(gateways.size() - 1)});
  }
};

/// The kernel's reasons, by the index of the route. A route that could not be replaced has been removed.
using Refusals = std::map<std::size_t, std::string>;

/// What has changed on the host since the last of these.
struct HostChange {
  /// False while the kernel is off. The host's routes are then only the interface routes.
  bool has_all_routes = false;
  /// Nothing for an interface that is gone.
  std::map<std::uint32_t, std::optional<Interface>> interfaces;
  std::vector<std::pair<Prefix, HostPrefix>> prefixes;
  /// These interfaces stopped working, though they may work again by now.
  std::set<std::uint32_t> went_down;

  /// The kernel has dropped the routes over these interfaces, and told nobody.
  std::set<std::uint32_t> flushed;
  /// Routes of ours that someone else has deleted.
  std::vector<Prefix> deleted;
  /// Our routes, after the kernel's tables were read whole. Some may be missing.
  std::optional<KernelRoutes> listing;
  /// How many calls of KernelWriter::move_to this answers.
  unsigned moves = 0;

  [[nodiscard]] bool empty() const {
    return interfaces.empty() && prefixes.empty() && went_down.empty() && flushed.empty() &&
           deleted.empty() && !listing;
  }
};

/// Its jobs run in order, on the host thread.
class KernelWriter {
 public:
  virtual ~KernelWriter() = default;
  /// Answered by HostListener::routes_written.
  virtual void write(std::shared_ptr<const KernelRoutes> routes) = 0;
  /// Removes our routes from where they are. Answered by a HostChange.
  virtual void move_to(const KernelPlace& place) = 0;
};

/// It is called on the host thread, and must pass these on in order.
class HostListener {
 public:
  virtual ~HostListener() = default;
  /// It may block; changes that come meanwhile are merged into one.
  virtual void host_changed(HostChange change) = 0;
  virtual void routes_written(Refusals refusals) = 0;
  /// Comes after our routes have left the last place, and before any goes to this one.
  virtual void place_taken(const KernelPlace& place) = 0;
  /// Comes before the first route of a family goes into the kernel.
  virtual void forwarding_begins(PerFamily<bool> families) = 0;
};

}  // namespace pathseal::daemon
