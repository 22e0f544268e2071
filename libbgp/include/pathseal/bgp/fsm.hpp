// The RFC 4271 state machine for one neighbor.
//
// It owns no socket and reads no clock: the caller reports events with the time, and then carries out
// the actions that `take_actions` returns. The RFC runs a second machine for a colliding connection;
// here one object tracks all connections of the neighbor, and its state is that of the furthest.
#pragma once

#include <chrono>
#include <list>
#include <random>

#include "pathseal/bgp/negotiation.hpp"

namespace pathseal::bgp {

using Time = std::chrono::steady_clock::time_point;
using Seconds = std::chrono::seconds;
constexpr Time kNever = Time::max();

enum class State : std::uint8_t { idle, connect, active, open_sent, open_confirm, established };
std::string_view to_string(State state);

struct FsmSettings {
  Open local;
  OpenRequirements requirements;
  bool passive = false;
  /// Failed attempts are retried after 1, 2, 4... seconds, up to this.
  Seconds connect_retry{30};
  /// The longest stay in Idle after repeated errors.
  Seconds max_idle_hold{60};
  /// How long a new connection may take to send its OPEN.
  Seconds open_wait{240};
  /// Absent: a third of the negotiated hold time, which also bounds it.
  std::optional<Seconds> keepalive;
  /// Absent: the greater of 8 minutes and twice the hold time (RFC 9687). Zero turns it off.
  std::optional<Seconds> send_hold;
};

using ConnectionId = std::uint64_t;

namespace action {
struct Connect {
  ConnectionId connection;
};
struct Send {
  ConnectionId connection;
  Buffer message;
};
/// Closes the connection, after sending the NOTIFICATION if there is one.
struct Close {
  ConnectionId connection;
  Buffer notification;
};
struct SessionUp {
  ConnectionId connection;
  Negotiated session;
  /// The whole messages.
  Buffer sent_open = {};
  Buffer received_open = {};
};
/// Whole UPDATE and ROUTE-REFRESH messages whose headers have been checked.
struct Deliver {
  Buffer messages;
};
struct SessionDown {
  std::string reason;
  /// The neighbor's routes may be kept as stale (RFC 4724, RFC 8538).
  bool graceful;
  std::optional<Notification> sent = std::nullopt;
  std::optional<Notification> received = std::nullopt;
  /// We closed the connection, and sent no NOTIFICATION.
  bool closed_by_us = false;
};
/// A connection ended before it was established.
struct AttemptFailed {
  std::string reason;
};
}  // namespace action

using Action = std::variant<action::Connect, action::Send, action::Close, action::SessionUp, action::Deliver,
                            action::SessionDown, action::AttemptFailed>;

struct Stop {
  Notification notification;
  std::string cause = {};
  /// The neighbor must drop our routes even where it would keep them (RFC 8538 section 5.1).
  bool hard = false;
  /// How long to stay idle. Absent: the usual back-off. Zero: until a manual start.
  std::optional<Seconds> idle_for = std::nullopt;
};

/// How many messages of each type have passed in one direction.
class MessageCounts {
 public:
  void add(MessageType type) { ++counts_.at(static_cast<std::size_t>(type)); }
  [[nodiscard]] std::uint64_t of(MessageType type) const {
    return counts_.at(static_cast<std::size_t>(type));
  }

 private:
  std::array<std::uint64_t, static_cast<std::size_t>(MessageType::route_refresh) + 1> counts_{};
};

class Fsm {
 public:
  /// The seed drives the jitter of the timers (RFC 4271 section 10).
  Fsm(FsmSettings settings, std::uint32_t seed);

  /// Events 1 and 4.
  void manual_start(Time now);
  /// Event 2. Without a notification the connections just close, as a graceful restart needs.
  void manual_stop(const std::optional<Notification>& cease, Time now);
  /// Events 8 and 28: ends all connections, and starts again later.
  void automatic_stop(const Stop& stop, Time now);
  /// Event 16: a connection that we were asked to make is up.
  void tcp_cr_acked(ConnectionId id, Time now);
  /// Event 17: the neighbor has connected. Yields nothing if it must be refused.
  std::optional<ConnectionId> tcp_connection_confirmed(Time now);
  /// Event 18.
  void tcp_connection_fails(ConnectionId id, std::string_view reason, Time now);
  /// Events 19 to 27, in whatever pieces TCP delivers them.
  void bytes_received(ConnectionId id, Bytes bytes, Time now);
  /// Events 9 to 11, 13 and 29. Call it at `next_deadline`.
  void run_timers(Time now);

  /// The neighbor has taken data from us, or none is waiting. Restarts the send hold timer.
  void send_progressed(Time now);
  /// We have not been reading, so the silence is ours. Restarts the hold timer.
  void input_deferred(Time now);
  /// Takes effect on connections that are made from now on.
  void set_local_open(const Open& local) { settings_.local = local; }
  /// Ends no connection. Timers take their new lengths when they next start.
  void set_settings(const FsmSettings& settings, Time now);
  /// While this is set, connections wait in OpenConfirm, as BFD's strict mode needs. A session stays up.
  void set_establishment_blocked(bool blocked, Time now);

  /// When each timer runs out, or kNever.
  struct Timers {
    Time hold = kNever;
    Time keepalive = kNever;
    Time next_attempt = kNever;
  };
  [[nodiscard]] Timers timers() const;

  std::vector<Action> take_actions() { return std::exchange(actions_, {}); }
  [[nodiscard]] Time next_deadline() const;
  [[nodiscard]] State state() const;
  /// Whether a further error would lead to a stay in Idle.
  [[nodiscard]] bool remembers_errors() const { return session_errors_ != 0; }
  /// Null unless established.
  [[nodiscard]] const Negotiated* session() const;
  /// On all connections so far.
  [[nodiscard]] const MessageCounts& received() const { return received_; }

 private:
  struct Connection {
    ConnectionId id = 0;
    bool outgoing = false;
    State state = State::connect;
    Time since;  // When it was accepted, or established.
    Open local;
    Negotiated session;
    Buffer received_open;
    Buffer partial;
    bool confirmation_withheld = false;  // Our first KEEPALIVE waits for the keepalive timer.
    bool confirmed_by_neighbor = false;
    Time hold_timer = kNever;
    Time keepalive_timer = kNever;
    Time send_hold_timer = kNever;
  };
  struct Ending {
    std::string reason;
    std::optional<Notification> send = std::nullopt;
    bool graceful = false;
    bool error = false;
    std::optional<Notification> received = std::nullopt;
    bool closed_by_us = false;
  };

  Connection* find(ConnectionId id);
  Connection* find(State state);
  Connection& add_connection(bool outgoing, Time now);
  void start(Time now);
  void dial(Time now);
  void send_open(Connection& connection, Time now);
  /// After Unsupported Optional Parameter: the next, plainer OPEN, if one could meet our requirements.
  [[nodiscard]] std::optional<Open> plainer_open(const Open& refused) const;
  [[nodiscard]] Buffer encode_own_open(Open open) const;
  void send_keepalive(Connection& connection, Time now);
  void restart_send_hold(Connection& connection, Time now) const;
  static void restart_hold(Connection& connection, Time now);
  // These return whether the connection still exists.
  bool handle(Connection& connection, const Message& message, Time now);
  bool handle_open(Connection& connection, Bytes body, Time now);
  bool resolve_collisions(Connection& connection, Time now);
  [[nodiscard]] bool must_wait_for_outgoing(const Connection& connection) const;
  void handle_notification(Connection& connection, Bytes body, Time now);
  void establish(Connection& connection, Time now);
  void notify(Connection& connection, const Stop& stop, Time now);
  void end(Connection& connection, const Ending& ending, Time now);
  void plan_next_attempt(Time now, bool after_session_error);
  Time jittered(Time now, Seconds interval);

  FsmSettings settings_;
  std::minstd_rand random_;
  std::list<Connection> connections_;
  std::vector<Action> actions_;
  ConnectionId last_id_ = 0;
  bool idle_ = true;
  bool establishment_blocked_ = false;
  /// How many steps plainer than the configured one our OPEN is, until a session has been up.
  unsigned refused_opens_ = 0;
  unsigned connect_retry_counter_ = 0;
  unsigned session_errors_ = 0;
  Time connect_retry_timer_ = kNever;
  Time idle_hold_timer_ = kNever;
  MessageCounts received_;
};

}  // namespace pathseal::bgp
