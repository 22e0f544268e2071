// The events of the state machine that received messages cause.
#include <tuple>

#include "pathseal/bgp/fsm.hpp"

namespace pathseal::bgp {
namespace {

// A connection that arrives this soon after a session came up is the tail of a collision.
constexpr Seconds kCollisionWindow{2};

// RFC 4486 section 4: after most kinds of Cease, coming straight back is no use either.
bool calls_for_damping(const Notification& received) {
  const bool wrapped = received.error == Error::hard_reset && received.data.size() >= 2;
  const Error error = wrapped ? decode_notification(received.data).error : received.error;
  return error != Error::administrative_reset && error != Error::other_configuration_change &&
         error != Error::connection_collision;
}

// RFC 6608 section 4
Notification unexpected(State state, MessageType type) {
  Error error = Error::unexpected_in_established;
  if (state == State::open_sent) error = Error::unexpected_in_open_sent;
  if (state == State::open_confirm) error = Error::unexpected_in_open_confirm;
  return {error, {static_cast<std::uint8_t>(type)}};
}

}  // namespace

void Fsm::bytes_received(ConnectionId id, Bytes bytes, Time now) {
  Connection* connection = find(id);
  if (connection == nullptr || connection->state == State::connect) return;
  Buffer joined = std::exchange(connection->partial, {});
  if (!joined.empty()) {
    Writer(joined).bytes(bytes);
    bytes = joined;
  }
  const std::size_t max_size =
      connection->local.capabilities.extended_message ? kMaxExtendedMessageSize : kMaxMessageSize;
  while (true) {
    const auto framed = frame_message(bytes, max_size);
    if (const auto* fault = std::get_if<Notification>(&framed)) return notify(*connection, {*fault}, now);
    const auto* message = std::get_if<Message>(&framed);
    if (message == nullptr) break;
    if (!handle(*connection, *message, now)) return;
    bytes = bytes.subspan(message->wire.size());
  }
  connection->partial = to_buffer(bytes);
}

bool Fsm::handle(Connection& connection, const Message& message, Time now) {
  const MessageType type = message.type;
  received_.add(type);
  if (type == MessageType::notification) {
    handle_notification(connection, message.body(), now);
    return false;
  }
  if (connection.state == State::open_sent && type == MessageType::open) {
    connection.received_open = to_buffer(message.wire);
    return handle_open(connection, message.body(), now);
  }
  if (connection.state == State::open_confirm && type == MessageType::keepalive) {
    connection.confirmed_by_neighbor = true;
    restart_hold(connection, now);
    if (!connection.confirmation_withheld) establish(connection, now);
    return true;
  }
  if (connection.state != State::established || type == MessageType::open) {
    notify(connection, {unexpected(connection.state, type)}, now);
    return false;
  }
  restart_hold(connection, now);
  if (type == MessageType::keepalive) return true;
  if (actions_.empty() || !std::holds_alternative<action::Deliver>(actions_.back())) {
    actions_.emplace_back(action::Deliver{});
  }
  Writer(std::get<action::Deliver>(actions_.back()).messages).bytes(message.wire);
  return true;
}

bool Fsm::handle_open(Connection& connection, Bytes body, Time now) {
  const auto decoded = decode_open(body);
  if (const auto* fault = std::get_if<Notification>(&decoded)) {
    notify(connection, {*fault}, now);
    return false;
  }
  const auto agreed = negotiate(connection.local, std::get<Open>(decoded), settings_.requirements);
  if (const auto* refusal = std::get_if<Refusal>(&agreed)) {
    notify(connection, {refusal->notification, refusal->cause}, now);
    return false;
  }
  connection.session = std::get<Negotiated>(agreed);
  if (!resolve_collisions(connection, now)) return false;
  connection.state = State::open_confirm;
  restart_hold(connection, now);
  connection.confirmation_withheld = must_wait_for_outgoing(connection);
  if (connection.confirmation_withheld) {
    const Seconds third(connection.session.hold_time / 3);
    connection.keepalive_timer =
        now + (third == Seconds(0) ? kCollisionWindow : std::min(third, kCollisionWindow));
  } else if (establishment_blocked_) {
    connection.confirmation_withheld = true;
  } else {
    send_keepalive(connection, now);
  }
  return true;
}

// A neighbor that accepts our connection after it has established its own takes that for a second restart,
// and drops the routes that it kept for us (RFC 4724 section 4.2).
bool Fsm::must_wait_for_outgoing(const Connection& connection) const {
  const auto& offered = connection.local.capabilities.graceful_restart;
  return !connection.outgoing && connection.session.graceful_restart && offered &&
         (any(offered->families) || any(offered->flowspec)) &&
         std::ranges::any_of(connections_, &Connection::outgoing);
}

// RFC 4271 section 6.8, RFC 6286 section 2.3 and RFC 4724 section 4.2.
bool Fsm::resolve_collisions(Connection& connection, Time now) {
  const Ending collision{.reason = "", .send = Notification{Error::connection_collision}};
  const Open& remote = connection.session.remote;
  if (Connection* established = find(State::established)) {
    const auto& after = connection.session.graceful_restart;
    const bool late =
        connection.since >= established->since + (after && after->restarted ? Seconds(0) : kCollisionWindow);
    if (established->session.keeps_routes() && !connection.outgoing && late) {
      end(*established, {.reason = "the neighbor has restarted", .graceful = true, .closed_by_us = true},
          now);
      return true;
    }
    end(connection, collision, now);
    return false;
  }
  Connection* other_connection = find(State::open_confirm);
  if (other_connection == nullptr) return true;
  const bool ours_wins =
      std::tie(connection.local.router_id, connection.local.asn) > std::tie(remote.router_id, remote.asn);
  // Of two connections from the neighbor the newer stays: it has given up on the older.
  const bool stays = connection.outgoing == other_connection->outgoing || connection.outgoing == ours_wins;
  end(stays ? *other_connection : connection, collision, now);
  return stays;
}

void Fsm::establish(Connection& connection, Time now) {
  connection.state = State::established;
  connection.since = now;
  restart_hold(connection, now);
  restart_send_hold(connection, now);
  if (Connection* dialing = find(State::connect)) end(*dialing, {}, now);
  connect_retry_timer_ = kNever;
  connect_retry_counter_ = 0;
  actions_.emplace_back(action::SessionUp{connection.id, connection.session,
                                          encode_own_open(connection.local),
                                          std::exchange(connection.received_open, {})});
}

void Fsm::handle_notification(Connection& connection, Bytes body, Time now) {
  const Notification received = decode_notification(body);
  if (connection.state != State::established && received.error != Error::connection_collision) {
    // Any other complaint may be about what the plainer OPEN lacks.
    const bool steps_down =
        received.error == Error::unsupported_optional_parameter && plainer_open(connection.local);
    refused_opens_ = steps_down ? refused_opens_ + 1 : 0;
  }
  const bool routine =
      received.error == Error::connection_collision && connection.state != State::established;
  end(connection,
      {.reason = routine ? "" : "received " + received.to_string(),
       .graceful = connection.session.graceful_notification && received.error != Error::hard_reset,
       .error = calls_for_damping(received),
       .received = received},
      now);
}

}  // namespace pathseal::bgp
