// The neighbors and their sessions, as route logic sees them. The sockets and state machines are in session/.
//
// A configured neighbor is always here. A dynamic one is here while it has a session or stale routes.
#pragma once

#include <unordered_map>

#include "bgpd/model/routing_messages.hpp"
#include "bgpd/routing/rib/neighbor.hpp"

namespace pathseal::daemon {

struct RoutingInstance;

class NeighborTable {
 public:
  NeighborTable(RoutingInstance& instance, RouterIo& io);

  void session_up(SessionStart start, Time now);
  void receive(SessionId id, bgp::Bytes messages, Time now);
  void octets_sent(SessionId id, std::size_t count);
  void session_down(SessionId id, const bgp::action::SessionDown& ending, Time now);

  /// After our addresses or subnets have changed.
  void update_links();
  void drop_sessions_over(const std::set<std::uint32_t>& interfaces);
  /// The instance has the new configuration already. Export settings are left to Exporter::regroup.
  void reconfigure(const Config& before);
  /// For after a commit, and after paths have gone through import again.
  void check_limits();
  /// Throws std::runtime_error if the session cannot do it.
  void control(const ScopedAddress& address, message::ControlRoutes::Action action);
  void drop_stale_routes(const ScopedAddress& address, std::string_view why);
  /// Returns how many damped routes that lets back in.
  std::size_t clear_damping(const FlapFilter& filter);

  void expire_stale_routes(Time now);
  [[nodiscard]] Time next_deadline() const { return stale_deadline_; }
  [[nodiscard]] const std::map<ScopedAddress, std::shared_ptr<Neighbor>>& all() const { return neighbors_; }

 private:
  void receive_refresh(const std::shared_ptr<Neighbor>& neighbor, const bgp::Message& message, Time now);
  void drop_all_stale(Neighbor& neighbor, std::string_view why);
  void check_limits(Neighbor& neighbor);
  void refuse_unnamed_member(Neighbor& neighbor);
  void note_deadlines(const Neighbor& neighbor);
  /// Forgets the dynamic neighbors that have neither session nor routes. Returns how many have only routes.
  std::size_t forget_departed();
  /// Returns whether the neighbor stays.
  bool reconfigure(const Config& before, const std::shared_ptr<Neighbor>& neighbor, bool& reflection_changed);
  void set_draining(const std::shared_ptr<Neighbor>& neighbor, bool draining);

  RoutingInstance* instance_;
  RouterIo* io_;
  std::map<ScopedAddress, std::shared_ptr<Neighbor>> neighbors_;
  std::unordered_map<SessionId, std::shared_ptr<Neighbor>> sessions_;
  /// The operator's `drain` and `undrain` of dynamic neighbors, which are forgotten between sessions.
  std::map<ScopedAddress, bool> drain_orders_;
  Time stale_deadline_ = bgp::kNever;
};

}  // namespace pathseal::daemon
