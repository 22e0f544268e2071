// Adj-RIB-In: applies a session's UPDATE messages to the table.
//
// An UPDATE's withdrawals are applied, and each announced route is stored as it came. Import
// then decides whether it is accepted. A rejected route is kept, so a new policy or new RPKI data needs no
// route refresh.
//
// A signed route can have to wait for its verdict. If it replaces a verified one, the old content stays in
// use meanwhile, so the prefix is not withdrawn and announced again. The new route may have another path ID,
// as after a restart. The path that leaves then hands its content over to the one that waits.
#pragma once

#include "bgpd/routing/import/damping.hpp"
#include "bgpd/routing/import/stale_routes.hpp"
#include "bgpd/routing/import/verification.hpp"

namespace pathseal::daemon {

bgp::DecodeOptions decoding_for(const Config& global, const NeighborConfig& config,
                                const bgp::Negotiated& agreed);

class UpdateReceiver {
 public:
  UpdateReceiver(const Config& config, RouteTable& table, Importer& importer, Verification& verification,
                 StaleRoutes& stale_routes, Damping& damping)
      : config_(&config),
        table_(&table),
        importer_(&importer),
        verification_(&verification),
        stale_routes_(&stale_routes),
        damping_(&damping) {}

  /// `update` is the decoded message. Yields the reason to end the session, if there is one.
  std::optional<bgp::Stop> receive_update(Neighbor& neighbor, Session& session, const bgp::Message& message,
                                          bgp::Update& update, Time now);
  void end_refresh(Neighbor& neighbor, Family family, Time now);

 private:
  void apply_routes(Neighbor& neighbor, Time now);
  void withdraw(const Neighbor& neighbor, const bgp::Nlri& route, Time now);
  void penalize_change(PrefixId id, const bgp::Path& path, bgp::AttributesId received, Time now);
  /// `leaving` is about to be removed. A pending path of the same neighbor takes over its content until the
  /// verdict. Returns whether one has.
  bool hand_over(PrefixId id, bgp::Path& leaving, Time now);
  [[nodiscard]] bool is_verified_and_usable(const bgp::Path& path) const;
  /// Of the neighbor's paths in that state which `counts` accepts, the one with the lowest path ID, or null.
  bgp::Path* lowest_path(PrefixId id, const Neighbor& neighbor, Source::State state,
                         const std::function<bool(const bgp::Path&)>& counts);
  void hand_over_stale_paths(Neighbor& neighbor, Family family, Time now);
  void end_of_rib(Neighbor& neighbor, Family family, Time now);
  void announce(Neighbor& neighbor, const bgp::Announcement& announcement, Time now);
  [[nodiscard]] bool has_place(const Neighbor& neighbor, PrefixId id) const;
  std::optional<bgp::Nlri> find_displaced(Neighbor& neighbor, PrefixId id) const;
  [[nodiscard]] std::shared_ptr<Signatures> signatures_for(const bgp::Path& path) const;
  [[nodiscard]] bool stays_until_verdict(const Prefix& prefix, const bgp::Path& path,
                                         const Screening& screening) const;
  void report_fault(Neighbor& neighbor, const bgp::Message& message) const;

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  Verification* verification_;
  StaleRoutes* stale_routes_;
  Damping* damping_;
  /// The one that is being applied.
  bgp::Update* update_ = nullptr;
};

}  // namespace pathseal::daemon
