// One neighbor on the network thread: its state machine, its connections, and the flow to the routing thread.
//
// The state machine does no I/O. Peer reports each event to it (data, a timer, a command), and `advance` then
// carries out the actions that result: connect, send, close, or tell the routing thread. During a collision
// there are several connections; at most one is established.
//
// Each established session gets a new ID, so UPDATEs that the routing thread made for an earlier session are
// dropped. When the routing thread falls behind, Peer stops reading, and TCP slows the neighbor down.
#pragma once

#include <map>
#include <unordered_map>

#include "bgpd/base/log.hpp"
#include "bgpd/model/events.hpp"
#include "bgpd/model/routing_messages.hpp"
#include "bgpd/model/state.hpp"
#include "bgpd/session/bfd/client.hpp"
#include "bgpd/session/connection.hpp"

namespace pathseal::daemon {

class Peer;

/// What all peers share.
struct PeerContext {
  std::shared_ptr<const Config> config;
  EventLoop* loop;
  RoutingMailbox* routing;
  EventHub* events;
  ClosingConnections* closing;
  bfd::Service* bfd;
  /// Called when a dynamic neighbor has no connection left, and the routing thread has nothing of it waiting.
  std::function<void(const Peer&)> forget;
  /// The table is being relearnt after a restart.
  bool restarting = false;
  /// This run follows one that did not say goodbye, and these families were forwarded meanwhile.
  PerFamily<bool> forwarding_kept = {};
  SessionId last_session = 0;
  /// A session stays here until the routing thread has seen its end.
  std::unordered_map<SessionId, std::weak_ptr<Peer>> sessions = {};
  /// Dynamic neighbors that have had a session in this run, and have been forgotten since.
  std::set<ScopedAddress> departed = {};
  /// One allowance for all dynamic neighbors, of which anyone in a range can make many.
  log::Throttle dynamic_log = {};
};

class Peer : public std::enable_shared_from_this<Peer> {
 public:
  Peer(PeerContext& context, std::shared_ptr<const NeighborConfig> config);

  void start();
  /// Takes over a connection that the neighbor made. Throws std::runtime_error if it is refused.
  void accept(Fd socket);
  /// An unnumbered neighbor has shown itself at this address. One that has answered at another stays.
  void found_at(const ScopedAddress& address);

  // For the routing thread.
  void send(SessionId session, std::vector<Slice> slices);
  /// A hold-down counts even if its session has ended meanwhile.
  void stop_session(SessionId session, const bgp::Stop& stop);
  void stop(const bgp::Stop& stop);

  void bfd_changed(const bfd::Status& status);
  /// Must come before the peer is given up.
  void release_bfd() { bfd_.update(*config_, std::nullopt); }

  // For the operator.
  /// Null settings end the session for good.
  void reconfigure(const Config& before, std::shared_ptr<const NeighborConfig> settings);
  /// Its connections lag behind `reconfigure` until `renew_ao_keys`.
  [[nodiscard]] bool has_outdated_ao_keys() const;
  void renew_ao_keys();
  void disable(const std::string& message);
  void enable();
  void reset(const std::string& message);
  /// For the end of the process. With `graceful`, a neighbor that can keep our routes hears nothing, and BFD
  /// stays up until `release_bfd`.
  void leave(bool graceful);
  /// Puts the present restart flags into future OPEN messages.
  void refresh_open();

  [[nodiscard]] const NeighborConfig& config() const { return *config_; }
  /// Absent until an unnumbered neighbor has been found.
  [[nodiscard]] const std::optional<ScopedAddress>& remote() const { return remote_; }
  [[nodiscard]] bgp::State state() const { return fsm_.state(); }
  [[nodiscard]] bool has_had_session() const { return times_established_ != 0; }
  [[nodiscard]] Time since() const { return since_; }
  [[nodiscard]] PeerReport report() const;

 private:
  [[nodiscard]] bgp::Open make_open() const;
  [[nodiscard]] bgp::FsmSettings fsm_settings() const;
  void add_connection(bgp::ConnectionId id, Fd socket, bool connecting);
  void on_timer();
  void follow_bfd();
  void note_local_address(const Fd& socket);
  /// Carries out what the state machine asks for. Every event ends with it.
  void advance();
  void carry_out(const bgp::action::Connect& action);
  void carry_out(bgp::action::Send& action);
  void carry_out(bgp::action::Close& action);
  void carry_out(bgp::action::SessionUp& action);
  void carry_out(bgp::action::Deliver& action);
  void carry_out(const bgp::action::SessionDown& action);
  void carry_out(const bgp::action::AttemptFailed& action);
  /// Reading stops while the routing thread has several of these waiting.
  void hand_to_router(message::Notice notice, SessionId ended = 0);
  [[nodiscard]] bool paused() const;
  void note(log::Level level, std::string_view text);

  PeerContext* context_;
  std::shared_ptr<const NeighborConfig> config_;
  std::optional<ScopedAddress> remote_;
  Time may_move_at_;
  std::uint64_t times_established_ = 0;
  bgp::Fsm fsm_;
  Timer timer_;
  bfd::Client bfd_;
  std::map<bgp::ConnectionId, std::unique_ptr<Connection>> connections_;
  /// The TCP-AO keys that each signed connection holds.
  std::map<bgp::ConnectionId, TcpAo> ao_keys_;
  /// Outgoing connections since the last session.
  std::size_t attempts_ = 0;
  bool enabled_;
  bool is_leaving_gracefully_ = false;

  // Null and 0 unless established.
  Connection* established_ = nullptr;
  SessionId session_ = 0;
  std::optional<Address> local_address_;

  unsigned waiting_in_router_ = 0;
  std::uint64_t octets_received_ = 0;
  bgp::MessageCounts sent_;
  Time since_;
  std::string last_error_;
  Time last_error_at_;
  bool over_limit_ = false;
  std::optional<Asn> last_as_;
  /// The state that subscribers have been told of.
  bgp::State noted_state_ = bgp::State::idle;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
