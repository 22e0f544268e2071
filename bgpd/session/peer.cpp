#include "bgpd/session/peer.hpp"

#include <random>

#include "bgpd/model/config_changes.hpp"
#include "bgpd/session/our_open.hpp"
#include "bgpd/session/sockets.hpp"
#include "bgpd/session/tcp_ao.hpp"

namespace pathseal::daemon {
namespace {

using Clock = std::chrono::steady_clock;
using bgp::Error;
using bgp::Notification;

// One for the routing thread to work on, and the rest so that it never waits for a read.
constexpr unsigned kMaxWaitingInRouter = 4;
constexpr Seconds kErrorMemory{300};

// A flood of advertisements from many addresses must not become one of connections.
constexpr Seconds kLeastTimeAtAddress{1};

// Of a message that we have made ourselves.
bgp::MessageType type_of(bgp::Bytes message) {
  return static_cast<bgp::MessageType>(message[bgp::kHeaderSize - 1]);
}

void count_messages(bgp::Bytes messages, bgp::MessageCounts& counts) {
  for (; !messages.empty();
       messages = messages.subspan(bgp::Reader(messages.subspan(bgp::kHeaderSize - 3)).u16()))
    counts.add(type_of(messages));
}

}  // namespace

bgp::FsmSettings Peer::fsm_settings() const {
  const NeighborConfig& config = *config_;
  return {.local = make_open(),
          .requirements = {config.peer_as, config.strict_role, config.bgpsec_required, config.min_hold_time},
          .passive = config.passive || !remote_,
          .connect_retry = config.connect_retry,
          .max_idle_hold = config.max_idle_hold,
          .keepalive = config.keepalive,
          .send_hold = config.send_hold};
}

Peer::Peer(PeerContext& context, std::shared_ptr<const NeighborConfig> config)
    : context_(&context),
      config_(std::move(config)),
      remote_(config_->is_unnumbered() ? std::nullopt : std::optional(config_->address)),
      fsm_(fsm_settings(), std::random_device()()),
      timer_(*context.loop, [this] { on_timer(); }),
      bfd_(*context.bfd),
      enabled_(config_->enabled),
      since_(Clock::now()) {}

bgp::Open Peer::make_open() const {
  // What a neighbor has learnt from us in this run, we have been forwarding all along.
  const bool returns = has_had_session() || context_->departed.contains(config_->address);
  return our_open(*context_->config, *config_, context_->restarting,
                  returns ? PerFamily<bool>{true, true} : context_->forwarding_kept);
}

void Peer::refresh_open() { fsm_.set_local_open(make_open()); }

void Peer::start() {
  if (enabled_) fsm_.manual_start(Clock::now());
  if (!config_->dynamic) advance();
}

void Peer::found_at(const ScopedAddress& address) {
  const Time now = Clock::now();
  if (remote_ == address || fsm_.state() >= bgp::State::open_confirm || now < may_move_at_) return;
  may_move_at_ = now + kLeastTimeAtAddress;
  // The state machine is not restarted, so that a new address does not end the wait after a limit.
  remote_.reset();
  fsm_.set_settings(fsm_settings(), now);
  for (const auto& [id, connection] : connections_) fsm_.tcp_connection_fails(id, "", now);
  advance();
  remote_ = address;
  bfd_.forget_local_address();
  note(log::Level::info, "it is at " + address.to_string());
  fsm_.set_settings(fsm_settings(), now);
  advance();
}

void Peer::accept(Fd socket) {
  adopt(socket, *config_, remote_->address);
  const auto id = fsm_.tcp_connection_confirmed(Clock::now());
  if (!id) throw std::runtime_error(enabled_ ? "it is held down after an error" : "it is shut down");
  note_local_address(socket);
  add_connection(*id, std::move(socket), false);
  advance();
}

void Peer::add_connection(bgp::ConnectionId id, Fd socket, bool connecting) {
  Connection::Events events;
  events.connected = [this, id] {
    note_local_address(connections_.at(id)->socket());
    fsm_.tcp_cr_acked(id, Clock::now());
    advance();
  };
  events.received = [this, id](bgp::Bytes bytes) {
    octets_received_ += bytes.size();
    fsm_.bytes_received(id, bytes, Clock::now());
    advance();
  };
  events.sent = [this](std::size_t bytes) {
    context_->routing->post(message::OctetsSent{session_, bytes}, {});
  };
  events.failed = [this, id](const std::string& reason) {
    fsm_.tcp_connection_fails(id, reason, Clock::now());
    advance();
  };
  if (config_->tcp_ao) ao_keys_[id] = config_->tcp_ao;
  connections_[id] =
      std::make_unique<Connection>(*context_->loop, std::move(socket), connecting, std::move(events));
}

void Peer::on_timer() {
  const Time now = Clock::now();
  if (established_ != nullptr) {
    if (paused() || established_->has_input()) fsm_.input_deferred(now);
    if (established_->made_progress()) fsm_.send_progressed(now);
  }
  fsm_.run_timers(now);
  advance();
}

// A BFD session that is in use keeps its address, whatever further connections come.
void Peer::note_local_address(const Fd& socket) {
  SocketAddress local;
  if (established_ == nullptr && ::getsockname(socket.get(), local.get(), &local.size) == 0)
    bfd_.set_local_address(SocketAddress::address_of(local.get()));
}

// Anyone in a dynamic range can connect, so BFD waits for the session there, unless it must come first.
void Peer::follow_bfd() {
  if (is_leaving_gracefully_) return;
  const bool is_known =
      !config_->dynamic || established_ != nullptr || (config_->bfd.strict && !connections_.empty());
  bfd_.update(*config_, enabled_ && is_known ? remote_ : std::nullopt);
  fsm_.set_establishment_blocked(!bfd_.allows_session(*config_), Clock::now());
}

// A failure during a graceful restart ends it only if BFD outlives a restart (RFC 5882 section 4.3).
void Peer::bfd_changed(const bfd::Status& status) {
  if (!bfd_.is_wanted()) return;
  for (const BfdEvent& event : bfd_.take(config_->address, status)) {
    note(status.failure && !event.up ? log::Level::warning : log::Level::info,
         event.up ? "BFD is up" : "BFD is down: " + event.reason);
    context_->events->publish({event});
  }
  if (const bgp::Negotiated* session = fsm_.session(); status.failure && session != nullptr)
    bfd_.session_failed(*status.failure, *session, since_, Clock::now());
  advance();
  if (status.failure && status.failure->control_plane_independent && fsm_.session() == nullptr)
    hand_to_router(message::DropStaleRoutes{config_->address, "BFD says that it has stopped forwarding"});
}

void Peer::advance() {
  if (const auto stop = bfd_.take_stop(Clock::now())) fsm_.automatic_stop(*stop, Clock::now());
  for (auto actions = fsm_.take_actions(); !actions.empty(); actions = fsm_.take_actions()) {
    for (bgp::Action& action : actions)
      std::visit([this](auto& alternative) { carry_out(alternative); }, action);
  }
  for (const auto& [id, connection] : connections_) connection->set_reading(!paused());
  follow_bfd();
  over_limit_ = over_limit_ && enabled_ && fsm_.state() == bgp::State::idle;
  if (std::exchange(noted_state_, fsm_.state()) != fsm_.state()) context_->events->note_change();
  timer_.fire_by(std::min(fsm_.next_deadline(), bfd_.next_deadline()));
  // A neighbor that is held down, or would be after one more error, must stay known.
  if (!config_->dynamic || !connections_.empty() || waiting_in_router_ != 0 ||
      fsm_.state() == bgp::State::idle)
    return;
  if (fsm_.remembers_errors() && Clock::now() < since_ + kErrorMemory)
    return timer_.fire_by(since_ + kErrorMemory);
  context_->forget(*this);
}

void Peer::carry_out(const bgp::action::Connect& action) {
  try {
    add_connection(action.connection, dial(*config_, *remote_, attempts_++), true);
  } catch (const std::runtime_error& error) {
    fsm_.tcp_connection_fails(action.connection, error.what(), Clock::now());
  }
}

void Peer::carry_out(bgp::action::Send& action) {
  const bgp::MessageType type = type_of(action.message);
  if (connections_.at(action.connection)->send_own(std::move(action.message))) sent_.add(type);
}

void Peer::carry_out(bgp::action::Close& action) {
  auto node = connections_.extract(action.connection);
  if (node.empty()) return;
  ao_keys_.erase(action.connection);
  if (node.mapped().get() == established_) established_ = nullptr;
  count_messages(action.notification, sent_);
  const bool must_see_it_close = is_leaving_gracefully_ && bfd_.is_up();
  if (action.notification.empty() && !must_see_it_close) return node.mapped()->abandon();
  context_->closing->add(std::move(node.mapped()), std::move(action.notification));
}

void Peer::carry_out(bgp::action::SessionUp& action) {
  established_ = connections_.at(action.connection).get();
  SocketAddress local;
  SocketAddress remote;
  try {
    checked(::getsockname(established_->socket().get(), local.get(), &local.size), "getsockname");
    // It fails for a connection that has just broken, whose session is about to end anyway.
    ::getpeername(established_->socket().get(), remote.get(), &remote.size);
    if (action.session.hold_time == 0) keep_alive(established_->socket());
    // The connection may have begun with another key.
    if (const auto held = ao_keys_.find(action.connection); held != ao_keys_.end())
      request_ao_key(established_->socket(), held->second.keys[0]);
  } catch (const std::runtime_error& error) {
    return fsm_.automatic_stop({{Error::out_of_resources}, error.what()}, Clock::now());
  }
  // The routing thread completes it from its view of the host.
  const Link link{SocketAddress::address_of(local.get()), {}, std::max(local.scope(), remote.scope())};
  session_ = ++context_->last_session;
  context_->sessions[session_] = weak_from_this();
  local_address_ = link.local;
  bfd_.set_local_address(link.local);
  since_ = Clock::now();
  ++times_established_;
  attempts_ = 0;
  last_as_ = action.session.remote.asn;
  refresh_open();
  note(log::Level::info, fmt::format("established with AS {}", action.session.remote.asn));
  for (const Family family : kFamilies) {  // RFC 8205 section 7.1
    const bgp::Directions offered = config_->bgpsec_families[family] ? config_->bgpsec : bgp::Directions();
    const bgp::Directions agreed = action.session.bgpsec[family];
    if (!action.session.families[family] || agreed == offered) continue;
    const char* ways = offered.send == agreed.send ? "from" : "to";
    note(
        log::Level::warning,
        fmt::format("it has not agreed to BGPsec, so {} routes go unsigned {} it", to_string(family),
                    offered.send != agreed.send && offered.receive != agreed.receive ? "to and from" : ways));
  }
  context_->events->publish({SessionEvent{config_->address.to_string(), bgp::State::established, ""}});
  hand_to_router(
      message::SessionUp{{session_, config_, action.session, link, std::time(nullptr), local.port(),
                          remote.port(), std::move(action.sent_open), std::move(action.received_open),
                          config_->is_unnumbered() ? std::optional(remote_->address) : std::nullopt}});
}

void Peer::carry_out(bgp::action::Deliver& action) {
  hand_to_router(message::Updates{session_, std::move(action.messages)});
}

void Peer::carry_out(const bgp::action::SessionDown& action) {
  context_->events->publish({SessionEvent{config_->address.to_string(), bgp::State::idle, action.reason}});
  const SessionId ended = std::exchange(session_, 0);
  hand_to_router(message::SessionDown{ended, action}, ended);
  local_address_.reset();
  bfd_.session_ended();
  since_ = Clock::now();
  last_error_ = action.reason;
  last_error_at_ = since_;
  note(log::Level::warning, "down: " + action.reason);
}

void Peer::carry_out(const bgp::action::AttemptFailed& action) {
  if (established_ == nullptr && connections_.empty() && !bfd_.is_up()) bfd_.forget_local_address();
  last_error_at_ = Clock::now();
  if (std::exchange(last_error_, action.reason) != action.reason) note(log::Level::info, action.reason);
}

bool Peer::paused() const { return waiting_in_router_ >= kMaxWaitingInRouter; }

void Peer::hand_to_router(message::Notice notice, SessionId ended) {
  ++waiting_in_router_;
  const auto resume = [context = context_, weak = weak_from_this(), ended] {
    context->sessions.erase(ended);
    const auto peer = weak.lock();
    if (!peer) return;
    --peer->waiting_in_router_;
    peer->advance();
  };
  context_->routing->post(std::move(notice), [loop = context_->loop, resume] { loop->post(resume); });
}

void Peer::note(log::Level level, std::string_view text) {
  (config_->dynamic ? context_->dynamic_log : log_).write(level, [&] {
    return fmt::format("neighbor {}: {}", config_->address.to_string(), text);
  });
}

void Peer::send(SessionId session, std::vector<Slice> slices) {
  if (session != session_) return;
  for (const Slice& slice : slices) count_messages(slice.bytes, sent_);
  established_->send(std::move(slices));
}

void Peer::stop_session(SessionId session, const bgp::Stop& reason) {
  if (session != session_ && !reason.idle_for) return;
  if (session != session_) carry_out(bgp::action::AttemptFailed{reason.cause});
  over_limit_ = reason.idle_for.has_value();  // Only a limit sets that.
  stop(reason);
}

void Peer::stop(const bgp::Stop& stop) {
  fsm_.automatic_stop(stop, Clock::now());
  advance();
}

void Peer::reconfigure(const Config& before, std::shared_ptr<const NeighborConfig> settings) {
  const Time now = Clock::now();
  const SessionEffect effect = effect_on_session(before, config_.get(), *context_->config, settings.get());
  if (settings == config_ && effect.kind == SessionEffect::Kind::none &&
      before.hostname == context_->config->hostname)
    return;
  if (!settings) {
    enabled_ = false;
    fsm_.manual_stop(Notification{Error::peer_deconfigured}, now);
    return advance();
  }
  const auto old = std::exchange(config_, std::move(settings));
  if (effect.kind == SessionEffect::Kind::reset)
    fsm_.manual_stop(Notification{Error::other_configuration_change}, now);
  fsm_.set_settings(fsm_settings(), now);
  // A shutdown that was ordered through the API stays until the leaf itself changes.
  if (old->enabled != config_->enabled) enabled_ = config_->enabled;
  if (!enabled_) return disable("");
  // A neighbor that is down for its prefix limit gets another chance with another limit.
  if (effect.ends_session() || !old->enabled || old->limits != config_->limits) fsm_.manual_start(now);
  advance();
}

bool Peer::has_outdated_ao_keys() const {
  return std::ranges::any_of(ao_keys_, [&](const auto& item) { return item.second != config_->tcp_ao; });
}

void Peer::renew_ao_keys() {
  for (auto& [id, held] : ao_keys_) {
    try {
      if (held != config_->tcp_ao) replace_ao_keys(connections_.at(id)->socket(), held, config_->tcp_ao);
      held = config_->tcp_ao;
    } catch (const std::runtime_error& error) {
      // A key that was meant to go must not stay in force.
      fsm_.tcp_connection_fails(id, error.what(), Clock::now());
    }
  }
  advance();
}

void Peer::disable(const std::string& message) {
  enabled_ = false;
  fsm_.manual_stop(Notification::with_message(Error::administrative_shutdown,
                                              message.empty() ? config_->shutdown_message : message),
                   Clock::now());
  advance();
}

void Peer::enable() {
  enabled_ = true;
  fsm_.manual_start(Clock::now());
  advance();
}

void Peer::reset(const std::string& message) {
  if (!enabled_) throw std::runtime_error(config_->address.to_string() + " is shut down; enable it instead");
  fsm_.manual_stop(Notification::with_message(Error::administrative_reset, message), Clock::now());
  enable();
}

void Peer::leave(bool graceful) {
  const bgp::Negotiated* session = fsm_.session();
  if (!graceful || config_->restart_mode != RestartMode::full ||
      (session != nullptr && !session->graceful_restart))
    return disable("");
  enabled_ = false;
  is_leaving_gracefully_ = true;
  fsm_.manual_stop(std::nullopt, Clock::now());
  advance();
}

PeerReport Peer::report() const {
  const bgp::Negotiated* session = fsm_.session();
  return {config_,
          fsm_.state(),
          since_,
          enabled_,
          session != nullptr ? std::optional(*session) : std::nullopt,
          local_address_,
          times_established_,
          last_error_,
          fsm_.timers(),
          octets_received_,
          enabled_ && session == nullptr && !bfd_.allows_session(*config_),
          config_->is_unnumbered() ? remote_ : std::nullopt,
          {},
          sent_,
          fsm_.received(),
          last_error_at_,
          over_limit_,
          last_as_,
          established_ != nullptr && config_->tcp_ao ? read_ao_status(established_->socket()) : std::nullopt};
}

}  // namespace pathseal::daemon
