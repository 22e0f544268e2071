#include "bgpd/net/network.hpp"

#include "bgpd/base/errand.hpp"
#include "bgpd/net/sockets.hpp"

namespace pathseal::daemon {
namespace {

// Timers get a turn between these, however many connections come.
constexpr unsigned kAcceptsPerTurn = 32;
constexpr std::chrono::milliseconds kAcceptPause{200};
constexpr std::size_t kMaxDeparted = 65536;

auto what_listeners_need(const Config& config) {
  std::map<Prefix, std::string> keys;
  for (const auto& neighbor : config.neighbors)
    keys[Prefix::host(neighbor->address.address)] = neighbor->md5_password;
  for (const DynamicRange& range : config.dynamic_ranges) keys[range.prefix] = range.settings.md5_password;
  std::erase_if(keys, [](const auto& item) { return item.second.empty(); });
  return std::tuple(config.listen_addresses, config.listen_port, keys);
}

}  // namespace

Network::Network(std::shared_ptr<const Config> config, EngineThread& engine, EventHub& events)
    : closing_(loop_),
      context_{std::move(config), &loop_, &engine, &events, &closing_, {}},
      listening_for_(context_.config),
      resume_accepting_(loop_, [this] {
        for (Listener& listener : listeners_) listener.watch->want_read(true);
      }) {
  context_.forget = [this](const Peer& peer) {
    // The peer is in the middle of an event, and must outlive it.
    const auto found = peers_.find(peer.config().address);
    if (found == peers_.end() || found->second.get() != &peer) return;
    loop_.post([departed = found->second] {});
    forget(peer);
  };
  open_listeners(*context_.config);
}

Network::~Network() {
  loop_.stop();
  if (thread_.joinable()) thread_.join();
}

void Network::open_listeners(const Config& config) {
  listeners_.clear();
  for (const ScopedAddress& address : config.listen_addresses) listen(address, config);
  if (!listeners_.empty()) return;
  listen({Address(Family::ipv4, {})}, config);
  try {
    listen({Address(Family::ipv6, {})}, config);
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::address_family_not_supported) throw;
    log::info("this kernel has no IPv6; listening on IPv4 alone");
  }
}

void Network::claim_ports(const std::shared_ptr<const Config>& config) {
  call([&] {
    try {
      if (what_listeners_need(*config) != what_listeners_need(*listening_for_)) open_listeners(*config);
    } catch (const std::runtime_error&) {
      open_listeners(*listening_for_);
      throw;
    }
    listening_for_ = config;
  });
}

void Network::reconfigure(const std::shared_ptr<const Config>& config) {
  Errand<void, Router&> update;
  call([&] {
    const auto before = std::exchange(context_.config, config);
    // A copy, since a dynamic neighbour leaves when its session ends.
    for (const auto& [address, peer] : std::map(peers_)) {
      const auto settings = config->settings_for(address, peer->config().dynamic);
      peer->reconfigure(*before, settings);
      if (!settings) peers_.erase(address);
    }
    // From this thread, so that it comes after the ends of the old sessions and before any new one.
    context_.engine->post(update.task([config](Router& router) { router.reconfigure(*config); }));
    for (const auto& settings : config->neighbors) {
      if (!peers_.contains(settings->address))
        (peers_[settings->address] = std::make_shared<Peer>(context_, settings))->start();
    }
  });
  update.wait();
}

void Network::listen(const ScopedAddress& address, const Config& config) {
  Listener& listener = listeners_.emplace_back(Listener{listen_on(address, config), nullptr});
  listener.watch = std::make_unique<Watch>(
      loop_, listener.socket.get(), [this, &listener] { accept_some(listener); }, nullptr);
  listener.watch->want_read(true);
}

void Network::start(const Restart& restart) {
  context_.restarting = restart.graceful;
  context_.forwarding_kept = restart.forwarding_kept;
  for (const auto& neighbor : context_.config->neighbors)
    peers_[neighbor->address] = std::make_shared<Peer>(context_, neighbor);
  thread_ = std::thread([this] {
    name_this_thread("network");
    for (const auto& [address, peer] : peers_) peer->start();
    loop_.run();
  });
}

void Network::stop(bool graceful) {
  loop_.post([this, graceful] {
    listeners_.clear();
    for (const auto& [address, peer] : peers_) peer->leave(graceful);
    closing_.when_empty([this] { loop_.stop(); });
  });
  thread_.join();
}

void Network::accept_some(Listener& listener) {
  for (unsigned i = 0; i < kAcceptsPerTurn; ++i) {
    SocketAddress remote;
    Fd socket(::accept4(listener.socket.get(), remote.get(), &remote.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    const int error = errno;
    if (socket) {
      admit(std::move(socket), remote.scoped());
    } else if (error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM) {
      // The connection stays in the backlog, and would wake us for ever.
      refusals_.write(log::Level::warning, [&] { return "cannot accept connections: " + error_text(error); });
      listener.watch->want_read(false);
      return resume_accepting_.fire_by(std::chrono::steady_clock::now() + kAcceptPause);
    } else if (error == EAGAIN) {
      return;
    }
  }
}

void Network::admit(Fd socket, const ScopedAddress& from) {
  try {
    if (const auto known = peers_.find(from); known != peers_.end())
      return known->second->accept(std::move(socket));
    const std::shared_ptr<Peer> peer = make_dynamic_peer(from);
    peer->start();
    peer->accept(std::move(socket));
    peers_[from] = peer;
  } catch (const std::runtime_error& error) {
    refusals_.write(log::Level::info, [&] {
      return fmt::format("a connection from {} is refused: {}", from.to_string(), error.what());
    });
  }
}

std::shared_ptr<Peer> Network::make_dynamic_peer(const ScopedAddress& address) {
  const DynamicRange* range = context_.config->range_of(address.address);
  if (range == nullptr) throw std::runtime_error("it is not a neighbor");
  if (range->settings.enabled) make_room(*range);
  return std::make_shared<Peer>(context_, context_.config->settings_for(address, true));
}

// Whoever has gone longest without a session makes way, so that silent callers cannot fill the range.
void Network::make_room(const DynamicRange& range) {
  std::size_t count = 0;
  std::shared_ptr<Peer> weakest;
  const auto rank = [](const Peer& peer) {
    return std::pair(peer.state() == bgp::State::idle, peer.since());
  };
  for (auto item = peers_.lower_bound({range.prefix.address()});
       item != peers_.end() && range.prefix.contains(item->first.address); ++item) {
    const std::shared_ptr<Peer>& peer = item->second;
    if (!peer->config().dynamic || context_.config->range_of(item->first.address) != &range) continue;
    ++count;
    if (peer->state() != bgp::State::established && (!weakest || rank(*peer) < rank(*weakest)))
      weakest = peer;
  }
  if (count < range.max_neighbors) return;
  if (!weakest)
    throw std::runtime_error(fmt::format("{} has its {} neighbors already", range.prefix.to_string(), count));
  weakest->stop({{bgp::Error::out_of_resources}, "a newer dynamic neighbor needs its place"});
  forget(*weakest);
}

void Network::forget(const Peer& peer) {
  const ScopedAddress address = peer.config().address;
  if (peer.has_had_session() && context_.departed.insert(address).second) departures_.push_back(address);
  if (departures_.size() > kMaxDeparted) {
    context_.departed.erase(departures_.front());
    departures_.pop_front();
  }
  peers_.erase(address);
}

std::shared_ptr<Peer> Network::peer_of(SessionId session) const {
  const auto found = context_.sessions.find(session);
  return found == context_.sessions.end() ? nullptr : found->second.lock();
}

void Network::send(SessionId session, std::vector<Slice> slices) {
  loop_.post([this, session, slices = std::move(slices)]() mutable {
    if (const auto peer = peer_of(session)) peer->send(session, std::move(slices));
  });
}

void Network::stop_session(SessionId session, const bgp::Stop& stop) {
  loop_.post([this, session, stop] {
    if (const auto peer = peer_of(session)) peer->stop_session(session, stop);
  });
}

void Network::restart_finished() {
  loop_.post([this] {
    context_.restarting = false;
    for (const auto& [address, peer] : peers_) peer->refresh_open();
  });
}

void Network::call(const std::function<void()>& task) {
  Errand<void> errand;
  loop_.post(errand.task(std::cref(task)));
  errand.wait();
}

std::vector<PeerReport> Network::report() {
  std::vector<PeerReport> reports;
  call([&] {
    for (const auto& [address, peer] : peers_) reports.push_back(peer->report());
  });
  return reports;
}

bool Network::with_peer(const ScopedAddress& address, const std::function<void(Peer&)>& command) {
  bool known = false;
  call([&] {
    const auto found = peers_.find(address);
    known = found != peers_.end();
    if (known) command(*found->second);
  });
  return known;
}

}  // namespace pathseal::daemon
