// What the feeds' vantage points say is wrong. Nothing of it enters the RIB.
//
// A feed has updates but no table, so this keeps only what may become an alert: offending paths, and
// withdrawals of protected prefixes. Each stands until its vantage point says something else.
#pragma once

#include "bgpd/routing/defense/alert_table.hpp"
#include "bgpd/routing/defense/hijack.hpp"
#include "bgpd/routing/defense/own_prefixes.hpp"
#include "bgpd/routing/defense/sightings.hpp"

namespace pathseal::daemon {

class OutsideView {
 public:
  /// Until when a path with our AS as origin may be a mitigation route, or a route of the last run.
  using EchoUntil = std::function<Time(const Prefix&, const PathEnd&)>;

  OutsideView(const Config& config, const RouteTable& table, PrefixQueue& queue, EchoUntil echo_until);

  void reconfigure();
  void routes_changed(const Changes& changes) { own_.routes_changed(changes.touched); }
  /// Returns the prefixes to examine. Others that are affected are queued.
  std::set<Prefix> hear(const std::string& feed, std::span<const Observation> observations, Time now);
  void work(Time now);
  [[nodiscard]] bool has_work() const { return own_.has_work(); }
  [[nodiscard]] Time next_deadline() const;

  /// Adds what enough vantage points agree on. Returns when more may count, or kNever.
  Time find_faults(const Prefix& prefix, AlertTable::Findings& found, Time now);
  [[nodiscard]] bool knows(const Prefix& prefix) const { return sightings_.contains(prefix); }
  std::shared_ptr<const Subscriptions> subscriptions();
  [[nodiscard]] const Sightings& sightings() const { return sightings_; }

 private:
  [[nodiscard]] std::optional<AlertType> judge(const Prefix& prefix, const OutsidePath& path,
                                               bool is_own) const;
  [[nodiscard]] PathEnd end_of(const OutsidePath& path) const;
  /// kNever if it is no evidence of anything.
  [[nodiscard]] Time counts_from(const Observation& observation, Time now) const;
  /// 0 for a feed that is not configured.
  [[nodiscard]] std::uint32_t bit_of(const std::string& feed) const;
  void keep(Sighting sighting);
  /// Drops what only removed feeds have told, and moves the rest to the quota that is now theirs.
  void follow_config(const Prefix& prefix);

  const Config* config_;
  PrefixQueue* queue_;
  EchoUntil echo_until_;
  std::vector<FeedConfig> feeds_;
  /// What `local-as` puts into paths beside our AS.
  std::set<Asn> local_ases_;
  Sightings sightings_;
  OwnPrefixes own_;
  std::shared_ptr<const Subscriptions> subscriptions_;
  bool may_have_other_subscriptions_ = true;
};

}  // namespace pathseal::daemon
