// Snapshots of the daemon's state. The API, gNMI, NETCONF and the metrics all read these, and nothing else.
#pragma once

#include "bgpd/model/reports.hpp"

namespace pathseal::daemon {

struct PeerReport {
  std::shared_ptr<const NeighborConfig> config;
  bgp::State state = bgp::State::idle;
  Time since;
  bool enabled = true;
  std::optional<bgp::Negotiated> session;
  std::optional<Address> local_address;
  std::uint64_t times_established = 0;
  std::string last_error;
  bgp::Fsm::Timers timers;
  std::uint64_t octets_received = 0;
  /// In strict mode, the session cannot come up before BFD has.
  bool awaits_bfd = false;
  /// Only for an unnumbered neighbor: its address, and what is wrong with its interface.
  std::optional<ScopedAddress> found_at = std::nullopt;
  std::string interface_fault = {};
  bgp::MessageCounts messages_sent = {};
  bgp::MessageCounts messages_received = {};
  Time last_error_at = {};
  /// A limit keeps it down.
  bool over_limit = false;
  /// That of its last session.
  std::optional<Asn> last_as = std::nullopt;
  std::optional<AoStatus> tcp_ao = std::nullopt;

  /// Of an established session.
  [[nodiscard]] Seconds keepalive_time() const {
    const Seconds third(session.value().hold_time / 3);
    return std::min(third, config->keepalive.value_or(third));
  }
  /// What the neighbor calls itself in its OPEN, with its domain. It may hold any octets.
  [[nodiscard]] std::optional<std::string> hostname() const {
    if (!session || !session->remote.capabilities.hostname) return std::nullopt;
    const auto& name = *session->remote.capabilities.hostname;
    return name.host + (name.domain.empty() ? "" : "." + name.domain);
  }
  /// A dynamic or unnumbered neighbor may have none until its session is up.
  [[nodiscard]] std::optional<Asn> peer_as() const { return session ? session->remote.asn : config->peer_as; }
};

struct NeighborState {
  /// From the network thread.
  PeerReport peer;
  /// From the routing thread.
  NeighborReport routes;
};

struct KernelStatus {
  std::uint64_t failures = 0;
  std::uint64_t reconciliations = 0;
  std::string last_error;
};

struct SinkReport {
  /// "bmp", "table-dump" or "update-log".
  std::string kind;
  std::string name;
  bool working = false;
  std::uint64_t failures = 0;
  /// Why an MRT file cannot be written.
  std::string fault = {};
};

struct WebhookReport {
  std::uint64_t delivered = 0;
  std::uint64_t failed = 0;
};

struct DaemonState {
  std::shared_ptr<const Config> config;
  Time started;
  /// The notices that the routing thread has yet to handle.
  std::size_t routing_queue = 0;
  RoutingReport routing;
  KernelStatus kernel;
  FilterStatus filter;
  std::vector<SinkReport> sinks;
  WebhookReport webhook;
  bool can_store_commits = true;
  /// What is wrong with the host.
  std::vector<std::string> host_warnings;
};

}  // namespace pathseal::daemon
