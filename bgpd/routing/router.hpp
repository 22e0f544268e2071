// The routing engine: every RIB and every decision, on one thread and without I/O.
//
// Events only record what has to be done. `work` does it a slice at a time, so that no table walk
// keeps the engine from the next event for long.
#pragma once

#include "bgpd/model/reports.hpp"
#include "bgpd/routing/defense/defense.hpp"
#include "bgpd/routing/export/exporter.hpp"
#include "bgpd/routing/fib/fib.hpp"
#include "bgpd/routing/fib/next_hop_revalidation.hpp"
#include "bgpd/routing/import/update_receiver.hpp"
#include "bgpd/routing/originate/redistribution.hpp"
#include "bgpd/routing/rib/rib_listener.hpp"

namespace pathseal::daemon {

struct RouterOptions {
  bgp::KeyedHash hash;
  std::shared_ptr<bgpsec::Verifier> verifier;
  Restart restart = {};
  std::shared_ptr<EventHub> events = std::make_shared<EventHub>();
  /// It may be null if no configuration enables the kernel.
  KernelWriter* kernel = nullptr;
};

class Router {
 public:
  Router(Config config, RouterIo& io, const RouterOptions& options, Time now);
  Router(const Router&) = delete;
  Router& operator=(const Router&) = delete;

  void session_up(SessionStart start, Time now);
  /// Whole UPDATE and ROUTE-REFRESH messages.
  void session_data(SessionId id, bgp::Bytes messages, Time now);
  void session_sent(SessionId id, std::size_t bytes);
  void session_down(SessionId id, const bgp::action::SessionDown& ending, Time now);
  void host_changed(HostChange change);
  void routes_written(const Refusals& refusals, Time now) { fib_.written(refusals, now); }
  void set_rpki(RpkiView view, const RpkiChange& change);

  /// Nothing is judged again or sent until `reconfigure`, so that a commit's RPKI data never meets the old
  /// policy.
  void expect_commit() { expecting_commit_ = true; }
  /// The sessions that the change ends must be down already.
  void reconfigure(const Config& next);
  void set_verifier(std::shared_ptr<bgpsec::Verifier> verifier) {
    verification_.set_verifier(std::move(verifier));
  }

  /// Returns whether there is more to do at once.
  bool work(Time now);
  [[nodiscard]] Time next_deadline() const;

  Defense& defense() { return defense_; }
  [[nodiscard]] const Config& config() const { return config_; }
  [[nodiscard]] const RouteTable& table() const { return table_; }
  [[nodiscard]] const Fib& fib() const { return fib_; }
  [[nodiscard]] const HostView& host_view() const { return host_view_; }
  /// It hears at once of the sessions that are up.
  void attach(RibListener& listener);
  void detach(RibListener& listener);

  // The operator's commands. They throw std::runtime_error if the session cannot do it.
  void request_routes(const ScopedAddress& address);
  void resend_routes(const ScopedAddress& address);
  void set_draining(const ScopedAddress& address, bool draining);
  void drop_stale_routes(const ScopedAddress& address);
  void set_signing_key(const bgpsec::SigningKey& key);

  // Queries, in router_reports.cpp.
  /// Lists prefixes that may have a matching path from `cursor` on. Yields where to go on, or nothing at the
  /// end.
  std::optional<PrefixId> list_prefixes(const RouteFilter& filter, PrefixId cursor,
                                        std::vector<Prefix>& prefixes) const;
  /// The best path first.
  void report_routes(const Prefix& prefix, const RouteFilter& filter,
                     std::vector<RouteReport>& reports) const;
  [[nodiscard]] std::map<ScopedAddress, NeighborReport> report_neighbors() const;
  [[nodiscard]] RoutingReport report() const;
  /// In router_explain.cpp.
  [[nodiscard]] Explanation explain(const Prefix& prefix,
                                    const std::optional<ScopedAddress>& recipient) const;

 private:
  friend class Preview;

  /// A pass over the table, for a change of RPKI data or of how neighbors' routes are imported.
  struct Review {
    RpkiChange rpki;
    std::set<std::shared_ptr<Neighbor>> neighbors;
    bgp::PrefixCover prefixes;
    /// Nothing is sent until it ends, so that nobody sees half of a commit.
    bool completes_commit = false;
    PrefixId cursor = 0;
  };

  Session& session_of(const ScopedAddress& address);
  void receive_refresh(const std::shared_ptr<Neighbor>& neighbor, Session& session,
                       const bgp::Message& message, Time now);
  void stop(Session& session, const bgp::Stop& stop);
  void note_deadlines(const Neighbor& neighbor);
  void expire_stale_routes(Time now);
  /// Forgets the dynamic neighbors that have neither session nor routes. Returns how many have only routes.
  std::size_t forget_departed();
  Review& next_review() { return next_review_ ? *next_review_ : next_review_.emplace(Review{}); }
  void review_some();
  /// Returns whether the neighbor stays.
  bool reconfigure_neighbor(const Config& before, const std::shared_ptr<Neighbor>& neighbor,
                            bool& reflection_changed);
  [[nodiscard]] bool aspa_affected(const bgp::Path& path, const RpkiChange& change) const;
  [[nodiscard]] bool busy() const;
  [[nodiscard]] bool relearnt() const;
  void update_holds(Time now);
  [[nodiscard]] bool matches(const bgp::Path& path, const RouteFilter& filter) const;
  [[nodiscard]] const AdjRibOut* rib_out_of(const std::optional<ScopedAddress>& address) const;
  [[nodiscard]] RouteReport report_path(const Prefix& prefix, const bgp::Path& path, RouteView view,
                                        bool with_reasons = true) const;
  void report_advertised(PrefixId id, const RouteFilter& filter, std::vector<RouteReport>& reports) const;
  void explain_export(PrefixId id, const bgp::Path& path, const AdjRibOut* recipient,
                      PathExplanation& out) const;
  struct RouteEvents : RibListener {
    explicit RouteEvents(Router& owner) : router(&owner) {}
    void routes_changed(const Changes& changes) override { router->publish_changes(changes); }
    Router* router;
  };
  void publish_changes(const Changes& changes);
  /// Follows `kernel enabled`, as soon as the host's routes are known.
  void update_tracking();
  void update_links();
  void check_signing_key();
  void drop_sessions_over(const std::set<std::uint32_t>& interfaces);

  Config config_;
  std::shared_ptr<EventHub> events_;
  RouterIo* io_;
  RpkiView rpki_;
  HostView host_view_;
  Holds holds_;
  RouteTable table_;
  NextHopRevalidation next_hop_revalidation_;
  Importer importer_;
  LocalRoutes local_;
  Redistribution redistribution_;
  Verification verification_;
  StaleRoutes stale_routes_;
  UpdateReceiver receiver_;
  // Queries use its scratch space.
  mutable ExportRules rules_;
  Exporter exporter_;
  Fib fib_;
  Defense defense_;
  RouteEvents route_events_{*this};

  std::map<ScopedAddress, std::shared_ptr<Neighbor>> neighbors_;
  std::unordered_map<SessionId, std::shared_ptr<Neighbor>> sessions_;
  /// The operator's `drain` and `undrain` of dynamic neighbors, which are forgotten between sessions.
  std::map<ScopedAddress, bool> drain_orders_;
  std::optional<Review> review_;
  std::optional<Review> next_review_;
  std::uint64_t revalidations_ = 0;
  std::string signing_key_warning_;
  bool expecting_commit_ = false;
  Time stale_deadline_ = bgp::kNever;
  Time next_collection_;
  /// While the table is being relearnt after a restart.
  Time relearn_until_ = bgp::kNever;
  /// Selection deferral: the kernel keeps its routes of these families, and nothing is announced.
  PerFamily<bool> deferring_;
  /// Nothing is announced until these are kNever.
  Time install_hold_ = bgp::kNever;
  Time rpki_hold_ = bgp::kNever;
};

}  // namespace pathseal::daemon
