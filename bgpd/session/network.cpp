#include "bgpd/session/network.hpp"

#include "bgpd/base/errand.hpp"
#include "bgpd/session/sockets.hpp"
#include "bgpd/session/tcp_ao.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kMaxDeparted = 65536;

auto what_listeners_need(const Config& config) {
  std::map<Prefix, std::string> keys;
  const auto add = [&](const Prefix& peers, const NeighborConfig& settings) {
    if (!settings.md5_password.empty()) keys[peers] = settings.md5_password;
  };
  for (const auto& neighbor : config.neighbors) add(Prefix::host(neighbor->address.address), *neighbor);
  for (const DynamicRange& range : config.dynamic_ranges) add(range.prefix, range.settings);
  return std::tuple(config.listen_addresses, config.listen_port, keys, ao_keys_of_listeners(config));
}

std::set<std::string> unnumbered_interfaces(const Config& config) {
  std::set<std::string> names;
  for (const auto& neighbor : config.neighbors) {
    if (neighbor->is_unnumbered()) names.insert(neighbor->address.zone);
  }
  return names;
}

}  // namespace

Network::Network(std::shared_ptr<const Config> config, RoutingMailbox& routing, EventHub& events)
    : closing_(loop_),
      bfd_([this] { loop_.post([this] { take_bfd_news(); }); }),
      context_{std::move(config), &loop_, &routing, &events, &closing_, &bfd_, {}},
      listeners_(loop_, [this](Fd socket,
                               const SocketAddress& remote) { admit(std::move(socket), remote.scoped()); }),
      discovery_(loop_, [this](const ScopedAddress& router) { discover(router); }) {
  context_.forget = [this](const Peer& peer) {
    // The peer is in the middle of an event, and must outlive it.
    const auto found = peers_.find(peer.config().address);
    if (found == peers_.end() || found->second.get() != &peer) return;
    loop_.post([departed = found->second] {});
    forget(peer);
  };
  check_kernel_has_tcp_ao(*context_.config);
  listeners_.prepare(plan_listening(context_.config));
  listeners_.commit();
  discovery_.prepare(unnumbered_interfaces(*context_.config));
  discovery_.commit();
  bfd_.prepare(context_.config);
  bfd_.commit(context_.config);
}

Network::~Network() {
  loop_.stop();
  if (thread_.joinable()) thread_.join();
}

void Network::prepare(const std::shared_ptr<const Config>& config) {
  check_kernel_has_tcp_ao(*config);
  bfd_.prepare(config);
  loop_.call([&] {
    discovery_.prepare(unnumbered_interfaces(*config));
    if (what_listeners_need(*config) != what_listeners_need(*context_.config))
      listeners_.prepare(plan_listening(config));
  });
}

void Network::abort() {
  bfd_.abort();
  loop_.call([this] {
    listeners_.abort();
    discovery_.abort();
  });
}

void Network::commit(const std::shared_ptr<const Config>& config) {
  bfd_.commit(config);
  Errand<void> handled;
  loop_.call([&] {
    listeners_.commit();
    discovery_.commit();
    const auto before = std::exchange(context_.config, config);
    // A copy, since a dynamic neighbor leaves when its session ends.
    for (const auto& [address, peer] : std::vector(peers_.begin(), peers_.end())) {
      const auto settings = config->settings_for(address, peer->config().dynamic);
      peer->reconfigure(*before, settings);
      if (!settings) peers_.erase(address);
    }
    renew_unnumbered_keys();
    renew_ao_keys_after({});
    // From this thread, so that it comes after the ends of the old sessions and before any new one.
    context_.routing->post(message::Commit{config}, handled.task([] {}));
    for (const auto& settings : config->neighbors) {
      if (!peers_.contains(settings->address))
        (peers_[settings->address] = std::make_shared<Peer>(context_, settings))->start();
    }
  });
  handled.wait();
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
  loop_.call([this, graceful] {
    listeners_.close();
    for (const auto& [address, peer] : peers_) peer->leave(graceful);
    closing_.when_empty([this] {
      // Only now, since FRR takes AdminDown on a session that it thinks is up for a failure, and drops our
      // routes.
      for (const auto& [address, peer] : peers_) peer->release_bfd();
      loop_.stop();
    });
  });
}

void Network::admit(Fd socket, const ScopedAddress& from) {
  try {
    if (const auto known = peers_.find(from); known != peers_.end())
      return known->second->accept(std::move(socket));
    if (const auto unnumbered = discover(from)) {
      if (unnumbered->remote() != from)
        throw std::runtime_error(
            fmt::format("the neighbor on {} is {}", from.zone, unnumbered->remote()->to_string()));
      return unnumbered->accept(std::move(socket));
    }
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

// A connection shows the neighbor's address too, so one that sends no advertisements can still peer with us.
std::shared_ptr<Peer> Network::discover(const ScopedAddress& address) {
  const auto found =
      address.zone.empty() ? peers_.end() : peers_.find(ScopedAddress::of_interface(address.zone));
  if (found == peers_.end()) return nullptr;
  const std::shared_ptr<Peer>& peer = found->second;
  const std::optional<ScopedAddress> before = peer->remote();
  peer->found_at(address);
  if (peer->remote() != before && !peer->config().md5_password.empty()) renew_unnumbered_keys();
  return peer;
}

// A listener has one key for an address, whatever its interface. Where neighbors clash, only our own
// connections reach the one that loses.
void Network::renew_unnumbered_keys() {
  std::map<Address, std::string> keys;
  for (const auto& [address, peer] : peers_) {
    if (address.is_interface() && peer->remote() && !peer->config().md5_password.empty())
      keys.emplace(peer->remote()->address, peer->config().md5_password);
  }
  if (keys.empty() && unnumbered_keys_.empty()) return;
  // A configured link-local neighbor keeps its own.
  for (const auto& neighbor : context_.config->neighbors) {
    if (neighbor->md5_password.empty()) continue;
    keys.erase(neighbor->address.address);
    unnumbered_keys_.erase(neighbor->address.address);
  }
  const std::set<Address> before = std::exchange(unnumbered_keys_, {});
  for (const auto& [address, password] : keys) unnumbered_keys_.insert(address);
  try {
    listeners_.for_each_socket(Family::ipv6, [&](const Fd& socket) {
      for (const Address& address : before) {
        if (!keys.contains(address)) remove_md5_key(socket, Prefix::host(address));
      }
      for (const auto& [address, password] : keys) set_md5_key(socket, Prefix::host(address), password);
    });
  } catch (const std::runtime_error& error) {
    refusals_.write(log::Level::warning, [&] { return std::string(error.what()); });
  }
}

// One neighbor in each turn of the loop, since Linux is slow to remove a key and keepalives must not wait.
void Network::renew_ao_keys_after(const ScopedAddress& done) {
  const auto next = std::find_if(peers_.upper_bound(done), peers_.end(),
                                 [](const auto& item) { return item.second->has_outdated_ao_keys(); });
  if (next == peers_.end()) return;
  loop_.post([this, address = next->first, peer = std::weak_ptr(next->second)] {
    if (const auto present = peer.lock()) present->renew_ao_keys();
    renew_ao_keys_after(address);
  });
}

std::shared_ptr<Peer> Network::make_dynamic_peer(const ScopedAddress& address) {
  const DynamicRange* range = context_.config->range_of(address.address);
  if (range == nullptr) throw std::runtime_error("it is not a neighbor");
  if (range->settings.enabled) make_room(*range);
  return std::make_shared<Peer>(context_, context_.config->settings_for(address, true));
}

// Whoever has gone longest without a session makes way, so that silent connections cannot fill the range.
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
  if (const auto gone = peers_.extract(address)) gone.mapped()->release_bfd();
  context_.events->note_change();
}

void Network::take_bfd_news() {
  for (const auto& [address, status] : bfd_.take_news()) {
    const auto found = peers_.find(address);
    // A copy, since a dynamic neighbor leaves when its session ends.
    if (const auto peer = found != peers_.end() ? found->second : nullptr) peer->bfd_changed(status);
  }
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

std::vector<PeerReport> Network::report() {
  std::vector<PeerReport> reports;
  loop_.call([&] {
    for (const auto& [address, peer] : peers_) {
      reports.push_back(peer->report());
      if (address.is_interface()) reports.back().interface_fault = discovery_.fault_of(address.zone);
    }
  });
  return reports;
}

bool Network::has_neighbor(const ScopedAddress& address) {
  bool known = false;
  loop_.call([&] { known = peers_.contains(address); });
  return known;
}

bool Network::control(const ScopedAddress& address, SessionCommand command, const std::string& text) {
  bool known = false;
  loop_.call([&] {
    const auto found = peers_.find(address);
    known = found != peers_.end();
    if (!known) return;
    const std::shared_ptr<Peer> peer = found->second;
    if (command == SessionCommand::enable) return peer->enable();
    command == SessionCommand::reset ? peer->reset(text) : peer->disable(text);
    // From this thread, so that it comes after the end of the session.
    context_.routing->post(message::DropStaleRoutes{address}, {});
  });
  return known;
}

}  // namespace pathseal::daemon
