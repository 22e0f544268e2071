// The start of a session as route logic sees it, and the means by which route logic acts on sessions.
#pragma once

#include <functional>

#include "bgpd/model/config.hpp"

namespace pathseal::daemon {

/// Never reused, so a late event for an old session finds nothing.
using SessionId = std::uint64_t;

/// How this run follows the last (RFC 4724 section 4.1).
struct Restart {
  /// Neighbors may still hold our routes.
  bool graceful = false;
  /// Packets have been forwarded meanwhile. Only then is there anything to protect by deferring selection.
  PerFamily<bool> forwarding_kept = {};
};

/// Our end of a session.
struct Link {
  Address local;
  /// An address of ours for next hops of each family, from the session or its interface.
  PerFamily<std::optional<Address>> next_hop = {};
  /// These two are set only when the neighbor is on one of our links.
  std::uint32_t interface = 0;
  std::optional<Address> link_local = std::nullopt;

  bool operator==(const Link&) const = default;
};

struct SessionStart {
  SessionId id = 0;
  std::shared_ptr<const NeighborConfig> config;
  bgp::Negotiated negotiated;
  Link link;
  // For BMP.
  std::time_t since = 0;
  std::uint16_t local_port = 0;
  std::uint16_t remote_port = 0;
  bgp::Buffer sent_open = {};
  bgp::Buffer received_open = {};
  /// Only for an unnumbered neighbor: the address that it was found at.
  std::optional<Address> found_at = std::nullopt;
};

enum class SessionCommand : std::uint8_t { reset, shut_down, enable };

/// Whole messages, in a buffer that other sessions may be sending too.
struct Slice {
  std::shared_ptr<const bgp::Buffer> owner;
  bgp::Bytes bytes;

  static Slice of(bgp::Buffer buffer) {
    auto shared = std::make_shared<const bgp::Buffer>(std::move(buffer));
    return {shared, *shared};
  }
};

/// Route logic has no sockets or threads of its own. The daemon provides them through this, and so do the
/// tests.
class RouterIo {
 public:
  using Completion = std::function<void()>;

  virtual ~RouterIo() = default;

  /// Queues the slices. message::OctetsSent later says how much the socket has taken.
  virtual void send(SessionId session, std::vector<Slice> slices) = 0;
  virtual void stop_session(SessionId session, const bgp::Stop& stop) = 0;
  /// Runs `job` on another thread, and then what it returns on the routing thread's.
  virtual void offload(std::function<Completion()> job) = 0;
  /// How many jobs can run at once.
  [[nodiscard]] virtual std::size_t workers() const = 0;
  /// Called once, when the table has been relearnt after a restart.
  virtual void restart_finished() = 0;
};

}  // namespace pathseal::daemon
