// The thread that owns every BGP socket and timer. It does no route work, so keepalives never wait.
#pragma once

#include <future>

#include "bgpd/base/listeners.hpp"
#include "bgpd/model/component.hpp"
#include "bgpd/session/peer.hpp"
#include "bgpd/session/router_discovery.hpp"

namespace pathseal::daemon {

class Network final : public Component {
 public:
  /// Opens the listening sockets, or throws std::runtime_error.
  Network(std::shared_ptr<const Config> config, RoutingMailbox& routing, EventHub& events);
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network() override;

  // Any thread may call what follows.
  void start(const Restart& restart);
  /// Ends all sessions. `join` then waits until the neighbors have closed their ends, for a few seconds at
  /// most.
  void stop(bool graceful);
  void join() { thread_.join(); }

  /// Opens the sockets that `config` needs.
  void prepare(const std::shared_ptr<const Config>& config) override;
  void abort() override;
  /// Ends the sessions that cannot stay, and then returns once the routing thread has the configuration too.
  void commit(const std::shared_ptr<const Config>& config) override;

  void send(SessionId session, std::vector<Slice> slices);
  void stop_session(SessionId session, const bgp::Stop& stop);
  void restart_finished();

  std::vector<PeerReport> report();
  std::vector<bfd::Report> bfd_sessions() { return bfd_.report(); }
  bool has_neighbor(const ScopedAddress& address);
  /// Returns false for an address that is no neighbor. `text` goes into the NOTIFICATION.
  bool control(const ScopedAddress& address, SessionCommand command, const std::string& text);

 private:
  void admit(Fd socket, const ScopedAddress& from);
  std::shared_ptr<Peer> make_dynamic_peer(const ScopedAddress& address);
  [[nodiscard]] std::shared_ptr<Peer> peer_of(SessionId session) const;
  void make_room(const DynamicRange& range);
  void forget(const Peer& peer);
  void take_bfd_news();
  /// Returns the unnumbered neighbor on the address's interface, or null.
  std::shared_ptr<Peer> discover(const ScopedAddress& address);
  void renew_unnumbered_keys();
  void renew_ao_keys_after(const ScopedAddress& done);

  EventLoop loop_;
  ClosingConnections closing_;
  bfd::Service bfd_;
  PeerContext context_;
  Listeners listeners_;
  RouterDiscovery discovery_;
  /// The addresses of unnumbered neighbors for which the listeners have an MD5 key.
  std::set<Address> unnumbered_keys_;
  std::map<ScopedAddress, std::shared_ptr<Peer>> peers_;
  /// PeerContext::departed, the oldest first.
  std::deque<ScopedAddress> departures_;
  log::Throttle refusals_;
  std::thread thread_;
};

}  // namespace pathseal::daemon
