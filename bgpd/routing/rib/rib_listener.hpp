// A part of the daemon that follows the table and the sessions, on the engine's thread.
#pragma once

#include "bgpd/routing/rib/route_table.hpp"

namespace pathseal::daemon {

class RibListener {
 public:
  RibListener() = default;
  RibListener(const RibListener&) = delete;
  RibListener& operator=(const RibListener&) = delete;
  virtual ~RibListener() = default;

  virtual void routes_changed(const Changes& /*changes*/) {}
  /// A path of the neighbor has come, gone or changed.
  virtual void path_changed(PrefixId /*id*/, const Neighbor& /*neighbor*/) {}
  virtual void session_up(const std::shared_ptr<Neighbor>& /*neighbor*/) {}
  virtual void session_down(const Neighbor& /*neighbor*/, const bgp::action::SessionDown& /*ending*/) {}
  virtual void update_received(const Neighbor& /*neighbor*/, bgp::Bytes /*message*/) {}
  /// The IDs of one word that must keep their prefixes, even with no path left.
  [[nodiscard]] virtual std::uint64_t pinned_word(std::size_t /*index*/) const { return 0; }
};

}  // namespace pathseal::daemon
