// The running daemon, as the API and the metrics see it. Any thread but the routing and network threads may
// use it.
#pragma once

#include "bgpd/model/events.hpp"
#include "bgpd/model/routing_messages.hpp"
#include "bgpd/model/rpki_state.hpp"
#include "bgpd/model/state.hpp"

namespace pathseal::daemon {

class Management {
 public:
  virtual ~Management() = default;

  [[nodiscard]] virtual std::shared_ptr<const Config> config() const = 0;
  virtual DaemonState state() = 0;
  /// In the order of their addresses.
  virtual std::vector<NeighborState> neighbors() = 0;
  virtual std::vector<bfd::Report> bfd_sessions() = 0;
  /// The Flowspec rules that the packet filter has dealt with.
  [[nodiscard]] virtual std::map<bgp::Flow, Enforcement> enforcement() const = 0;
  [[nodiscard]] virtual RpkiStatus rpki() const = 0;
  [[nodiscard]] virtual RpkiOutlook foresee(const RpkiConfig& config) const = 0;

  virtual bool has_neighbor(const ScopedAddress& address) = 0;
  /// Returns false for an address that is no neighbor. `text` goes into the NOTIFICATION.
  virtual bool control(const ScopedAddress& address, SessionCommand command, const std::string& text) = 0;
  /// For what is too large for a snapshot, such as the routes, and for commands about routes.
  virtual RoutingMailbox& routing() = 0;
  virtual EventHub& events() = 0;
};

}  // namespace pathseal::daemon
