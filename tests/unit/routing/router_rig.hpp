// A router with no threads or sockets. The test decides when neighbors read and jobs finish.
#pragma once

#include <deque>

#include "bgpd/routing/router.hpp"

namespace pathseal::test {

namespace message = daemon::message;
using daemon::NeighborConfig;
using daemon::SessionId;

constexpr bgp::Asn kOurAs = 100;
constexpr std::uint32_t kOurId = 0x0a000001;

/// Neighbor N is at 192.0.2.(N + 2), which is also its router ID, and exchanges everything.
NeighborConfig rig_neighbor(std::size_t index, bgp::Asn asn);

class RouterRig : public daemon::RouterIo, public daemon::RoutingMailbox {
 public:
  struct Peer {
    SessionId session = 0;
    std::deque<daemon::Slice> unread;
    /// By prefix and path ID.
    std::map<std::pair<bgp::Prefix, std::uint32_t>, bgp::Attributes> holds;
    std::size_t withdrawals = 0;
    std::size_t updates = 0;
    std::size_t announcements = 0;
    /// Routes that told it nothing, outside a refresh: announced as it held them, or withdrawn though it had
    /// none.
    std::size_t duplicates = 0;
    bgp::PerFamily<bool> in_refresh;
    /// How many routes it held at its last End-of-RIB.
    std::optional<std::size_t> held_at_end_of_rib;
    /// Of the routes that came with one.
    std::map<std::pair<bgp::Prefix, std::uint32_t>, bgp::Buffer> signatures;
    /// Decoded, while the routing thread takes it for unsent.
    std::size_t unacknowledged = 0;
    bool stopped = false;
  };

  explicit RouterRig(const std::vector<NeighborConfig>& neighbors, daemon::Config settings = {},
                     daemon::KernelWriter* kernel = nullptr, daemon::Restart restart = {});

  /// The neighbor agrees to all that the configuration offers, and to graceful restart. Where that is
  /// long-lived, its restart time is 0.
  void connect(std::size_t index);
  void disconnect(std::size_t index, bool graceful = false);
  void fail_bfd(std::size_t index);
  void receive(std::size_t index, bgp::Bytes messages);
  void announce(std::size_t index, std::span<const bgp::Nlri> routes, const bgp::AttributesView& attributes,
                bgp::Bytes bgpsec_path = {});
  void withdraw(std::size_t index, const bgp::Nlri& route);
  void set_rpki(rtr::Records records);
  /// The neighbors must be the same ones, in the same order.
  void reconfigure(daemon::Config next);

  /// Hears of each announcement, and with null of each prefix whose last path is withdrawn.
  using Witness = std::function<void(const bgp::Prefix&, const bgp::AttributesView*)>;
  /// Throws std::logic_error if we sent anything malformed.
  void decode(std::size_t index, const Witness& witness);
  /// Decodes, and tells the routing thread that it has been sent.
  void read(std::size_t index);
  void finish_job();
  /// Works, reads and finishes jobs until nothing is left.
  void settle();

  void post(message::Notice notice, std::function<void()> handled) override;
  std::vector<daemon::RouteReport> routes(const bgp::Prefix& prefix);
  daemon::RoutingReport report() { return ask(message::GetReport()); }
  daemon::Explanation explain(const bgp::Prefix& prefix) { return ask(message::Explain{{}, prefix}); }

  std::shared_ptr<const daemon::Config> config;
  std::vector<Peer> peers;
  std::deque<std::function<Completion()>> jobs;
  bgp::Time now;
  daemon::Router router;

 private:
  static void apply(const bgp::Update& update, Peer& peer, const Witness& witness);
  void execute(message::AnyCall call) override { router.answer(call, now); }
  void send(SessionId session, std::vector<daemon::Slice> slices) override;
  void stop_session(SessionId session, const bgp::Stop& stop) override;
  void offload(std::function<Completion()> job) override { jobs.push_back(std::move(job)); }
  [[nodiscard]] std::size_t workers() const override { return 1; }
  void restart_finished() override {}
  [[nodiscard]] bgp::EncodeOptions encoding(std::size_t index) const;

  SessionId last_session_ = 0;
  daemon::RpkiView rpki_;
};

/// For how many seeds the random tests of the router run.
inline unsigned model_seeds() {
  const char* seeds = std::getenv("PATHSEAL_MODEL_SEEDS");  // NOLINT(concurrency-mt-unsafe)
  return seeds != nullptr ? static_cast<unsigned>(std::stoul(seeds)) : 12;
}

/// ORIGIN, AS_PATH and the next hop of neighbor `index`.
bgp::Attributes rig_attributes(std::size_t index, bgp::Family family, const std::vector<bgp::Asn>& path);

}  // namespace pathseal::test
