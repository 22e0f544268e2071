// Starting, stopping and timers. fsm_messages.cpp has the events that messages cause.
#include "pathseal/bgp/fsm.hpp"

namespace pathseal::bgp {
namespace {

// A session that lasted this long wipes the record of earlier errors.
constexpr Seconds kStableSession{300};
constexpr Seconds kDefaultSendHold{480};
constexpr std::size_t kMaxUnopenedConnections = 2;

Seconds doubling(unsigned step, Seconds limit) { return std::min(Seconds(1U << std::min(step, 16U)), limit); }

}  // namespace

std::string_view to_string(State state) {
  constexpr std::array kNames{"idle", "connect", "active", "open-sent", "open-confirm", "established"};
  return kNames.at(static_cast<std::size_t>(state));
}

Fsm::Fsm(FsmSettings settings, std::uint32_t seed) : settings_(std::move(settings)), random_(seed) {}

Fsm::Connection* Fsm::find(ConnectionId id) {
  const auto found = std::ranges::find(connections_, id, &Connection::id);
  return found == connections_.end() ? nullptr : &*found;
}

Fsm::Connection* Fsm::find(State state) {
  const auto found = std::ranges::find(connections_, state, &Connection::state);
  return found == connections_.end() ? nullptr : &*found;
}

State Fsm::state() const {
  if (idle_) return State::idle;
  if (connections_.empty()) return State::active;
  return std::ranges::max_element(connections_, {}, &Connection::state)->state;
}

const Negotiated* Fsm::session() const {
  const auto found = std::ranges::find(connections_, State::established, &Connection::state);
  return found == connections_.end() ? nullptr : &found->session;
}

Time Fsm::next_deadline() const {
  Time next = std::min(connect_retry_timer_, idle_hold_timer_);
  for (const Connection& connection : connections_) {
    next = std::min({next, connection.hold_timer, connection.keepalive_timer, connection.send_hold_timer});
  }
  return next;
}

Time Fsm::jittered(Time now, Seconds interval) {
  return now + std::chrono::milliseconds(interval.count() * static_cast<long>(750 + random_() % 251));
}

void Fsm::manual_start(Time now) {
  if (!idle_) return;
  connect_retry_counter_ = 0;
  session_errors_ = refused_opens_ = 0;
  start(now);
}

void Fsm::start(Time now) {
  idle_ = false;
  idle_hold_timer_ = kNever;
  if (!settings_.passive) dial(now);
}

Fsm::Connection& Fsm::add_connection(bool outgoing, Time now) {
  Connection& connection = connections_.emplace_back();
  connection.id = ++last_id_;
  connection.outgoing = outgoing;
  connection.since = now;
  return connection;
}

void Fsm::dial(Time now) {
  actions_.emplace_back(action::Connect{add_connection(true, now).id});
  connect_retry_timer_ = jittered(now, settings_.connect_retry);
}

void Fsm::manual_stop(const std::optional<Notification>& cease, Time now) {
  idle_ = true;
  connect_retry_timer_ = idle_hold_timer_ = kNever;
  while (!connections_.empty()) {
    if (cease) {
      notify(connections_.front(), {.notification = *cease, .hard = true}, now);
    } else {
      end(connections_.front(),
          {.reason = "closed for a graceful restart", .graceful = true, .closed_by_us = true}, now);
    }
  }
}

void Fsm::set_settings(const FsmSettings& settings, Time now) {
  const bool was_passive = std::exchange(settings_, settings).passive;
  if (settings_.passive) {
    connect_retry_timer_ = kNever;
  } else if (was_passive && !idle_ && connections_.empty()) {
    dial(now);
  }
}

void Fsm::set_establishment_blocked(bool blocked, Time now) {
  if (!std::exchange(establishment_blocked_, blocked) || blocked) return;
  for (Connection& connection : connections_) {
    if (connection.confirmation_withheld && connection.keepalive_timer == kNever)
      connection.keepalive_timer = now;
  }
}

Fsm::Timers Fsm::timers() const {
  const auto established = std::ranges::find(connections_, State::established, &Connection::state);
  if (established == connections_.end())
    return {.next_attempt = std::min(connect_retry_timer_, idle_hold_timer_)};
  return {established->hold_timer, established->keepalive_timer};
}

void Fsm::automatic_stop(const Stop& stop, Time now) {
  if (idle_) return;
  if (stop.idle_for) {
    idle_ = true;
    connect_retry_timer_ = kNever;
    idle_hold_timer_ = *stop.idle_for == Seconds(0) ? kNever : now + *stop.idle_for;
  }
  while (!connections_.empty()) {
    // The established connection goes last, so that its error decides the back-off.
    notify(*std::ranges::min_element(connections_, {}, &Connection::state), stop, now);
  }
}

void Fsm::tcp_cr_acked(ConnectionId id, Time now) {
  Connection* connection = find(id);
  if (connection == nullptr || connection->state != State::connect) return;
  connect_retry_timer_ = kNever;
  send_open(*connection, now);
}

std::optional<ConnectionId> Fsm::tcp_connection_confirmed(Time now) {
  if (idle_) return std::nullopt;
  const auto unopened = [](const Connection& other) {
    return !other.outgoing && other.state == State::open_sent;
  };
  // The oldest silent connection makes way, so that it cannot lock the real neighbor out.
  if (static_cast<std::size_t>(std::ranges::count_if(connections_, unopened)) >= kMaxUnopenedConnections) {
    notify(*std::ranges::find_if(connections_, unopened),
           {{Error::connection_rejected}, "it sent no OPEN before newer connections came"}, now);
  }
  Connection& connection = add_connection(false, now);
  send_open(connection, now);
  return connection.id;
}

void Fsm::tcp_connection_fails(ConnectionId id, std::string_view reason, Time now) {
  if (Connection* connection = find(id))
    end(*connection, {.reason = std::string(reason), .graceful = true}, now);
}

void Fsm::send_open(Connection& connection, Time now) {
  connection.state = State::open_sent;
  connection.local = settings_.local;
  for (unsigned step = 0; step < refused_opens_; ++step)
    connection.local = plainer_open(connection.local).value_or(connection.local);
  connection.hold_timer = now + settings_.open_wait;
  actions_.emplace_back(action::Send{connection.id, encode_own_open(connection.local)});
}

// RFC 5492 section 3. The extended form of RFC 9072 is the first suspect.
std::optional<Open> Fsm::plainer_open(const Open& refused) const {
  Open open = refused;
  if (std::exchange(open.extended_parameters, false)) return open;
  const OpenRequirements& needs = settings_.requirements;
  if (!open.capabilities.multiprotocol || !open.capabilities.families.ipv4 || needs.role || needs.bgpsec ||
      open.asn > UINT16_MAX)
    return std::nullopt;
  open.capabilities = {};
  open.capabilities.families.ipv4 = true;
  return open;
}

// An OPEN without capabilities stands for IPv4, and must not say so.
Buffer Fsm::encode_own_open(Open open) const {
  if (refused_opens_ != 0 && !open.capabilities.multiprotocol) open.capabilities.families = {};
  return encode(open);
}

void Fsm::send_keepalive(Connection& connection, Time now) {
  actions_.emplace_back(action::Send{connection.id, encode_keepalive()});
  connection.keepalive_timer = kNever;
  if (connection.session.hold_time == 0) return;
  const Seconds third(connection.session.hold_time / 3);
  // Never more than one a second (RFC 4271 section 4.4).
  connection.keepalive_timer =
      std::max(jittered(now, std::min(third, settings_.keepalive.value_or(third))), now + Seconds(1));
}

void Fsm::restart_hold(Connection& connection, Time now) {
  const Seconds hold(connection.session.hold_time);
  // With a hold time of zero, a neighbor still has to finish the handshake in time.
  if (hold != Seconds(0)) {
    connection.hold_timer = now + hold;
  } else if (connection.state == State::established) {
    connection.hold_timer = kNever;
  }
}

void Fsm::restart_send_hold(Connection& connection, Time now) const {
  const Seconds hold(connection.session.hold_time);
  const Seconds limit = settings_.send_hold.value_or(std::max(kDefaultSendHold, 2 * hold));
  connection.send_hold_timer = hold == Seconds(0) || limit == Seconds(0) ? kNever : now + limit;
}

void Fsm::send_progressed(Time now) {
  if (Connection* connection = find(State::established)) restart_send_hold(*connection, now);
}

void Fsm::input_deferred(Time now) {
  if (Connection* connection = find(State::established)) restart_hold(*connection, now);
}

void Fsm::run_timers(Time now) {
  if (idle_hold_timer_ <= now) start(now);
  if (connect_retry_timer_ <= now) {
    if (Connection* stuck = find(State::connect))
      end(*stuck, {.reason = "the connection attempt timed out"}, now);
    connect_retry_timer_ = kNever;
    // A silent incoming connection must not keep us from making an outgoing one.
    if (std::ranges::none_of(connections_, [](const Connection& other) {
          return other.outgoing || other.state > State::open_sent;
        })) {
      dial(now);
    }
  }
  std::vector<ConnectionId> ids;
  for (const Connection& connection : connections_) ids.push_back(connection.id);
  for (const ConnectionId id : ids) {
    Connection* connection = find(id);
    if (connection == nullptr) continue;
    if (connection->hold_timer <= now) {
      notify(*connection, {{Error::hold_timer_expired}}, now);
    } else if (connection->send_hold_timer <= now) {
      notify(*connection, {{Error::send_hold_timer_expired}, "the neighbor has stopped reading"}, now);
    } else if (connection->keepalive_timer <= now && connection->confirmation_withheld &&
               establishment_blocked_) {
      connection->keepalive_timer = kNever;
    } else if (connection->keepalive_timer <= now) {
      send_keepalive(*connection, now);
      if (std::exchange(connection->confirmation_withheld, false) && connection->confirmed_by_neighbor)
        establish(*connection, now);
    }
  }
}

void Fsm::notify(Connection& connection, const Stop& stop, Time now) {
  const bool keeps_routes =
      connection.state == State::established && connection.session.graceful_notification;
  Ending ending{"sent " + stop.notification.to_string() + (stop.cause.empty() ? "" : ": " + stop.cause),
                stop.hard && keeps_routes ? stop.notification.as_hard_reset() : stop.notification,
                keeps_routes && !stop.hard, !stop.notification.is_cease()};
  if (connection.state == State::connect) ending.send.reset();
  end(connection, ending, now);
}

void Fsm::end(Connection& connection, const Ending& ending, Time now) {
  const bool established = connection.state == State::established;
  actions_.emplace_back(action::Close{connection.id, ending.send ? encode(*ending.send) : Buffer{}});
  if (established) {
    refused_opens_ = 0;
    if (now - connection.since >= kStableSession) session_errors_ = 0;
    actions_.emplace_back(action::SessionDown{ending.reason,
                                              ending.graceful && connection.session.keeps_routes(),
                                              ending.send, ending.received, ending.closed_by_us});
  } else if (!ending.reason.empty() && (connection.state != State::connect || !idle_)) {
    actions_.emplace_back(action::AttemptFailed{ending.reason});
  }
  for (Connection& other : connections_) {
    if (connection.outgoing && other.confirmation_withheld) other.keepalive_timer = now;
  }
  connections_.remove_if([id = connection.id](const Connection& other) { return other.id == id; });
  if (!idle_) plan_next_attempt(now, established && ending.error);
}

// Damps oscillation (RFC 4271 section 8.1.1). A failed attempt only delays our next one. A session that
// ends in an error twice running costs more, since each round moves a table, so then we also refuse incoming
// connections.
void Fsm::plan_next_attempt(Time now, bool after_session_error) {
  if (after_session_error && ++session_errors_ > 1 && settings_.max_idle_hold > Seconds(0)) {
    idle_ = true;
    connect_retry_timer_ = kNever;
    idle_hold_timer_ = now + doubling(session_errors_ - 2, settings_.max_idle_hold);
    for (const Connection& other : connections_) actions_.emplace_back(action::Close{other.id, {}});
    connections_.clear();
    return;
  }
  const bool progressing = std::ranges::any_of(
      connections_, [](const Connection& other) { return other.outgoing || other.state > State::open_sent; });
  if (settings_.passive || progressing) return;
  connect_retry_timer_ = std::min(connect_retry_timer_,
                                  jittered(now, doubling(connect_retry_counter_++, settings_.connect_retry)));
}

}  // namespace pathseal::bgp
