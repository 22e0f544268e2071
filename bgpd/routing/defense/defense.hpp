// Hijack alerts and their mitigation. Import has already kept a hijacked path from being used. This examines
// each prefix whose paths, sightings or ROAs have changed, or whose timer is due, and works its state out
// afresh.
//
// A neighbor cannot make the state grow without bound: alerts have a quota, and a mitigation lasts only while
// it has an alert, an order or some of the limited routes.
#pragma once

#include "bgpd/model/routing_messages.hpp"
#include "bgpd/routing/defense/echo_probe.hpp"
#include "bgpd/routing/defense/feed_watch.hpp"
#include "bgpd/routing/defense/mitigator.hpp"
#include "bgpd/routing/defense/outside_view.hpp"
#include "bgpd/routing/defense/roa_watch.hpp"

namespace pathseal::daemon {

class Defense : public RibListener {
 public:
  /// Has the paths within a prefix imported again.
  using Reimport = std::function<void(const Prefix&)>;

  Defense(const Config& config, RouteTable& table, Importer& importer, LocalRoutes& local, EventHub& events,
          Reimport reimport, Time now);

  void reconfigure(Time now);
  void rpki_changed(const RpkiView& view, Time now) { roas_.rpki_changed(view, now); }
  std::shared_ptr<const Subscriptions> hear(const message::FeedHeard& news, Time now);
  /// After a graceful restart. Neighbors drop the routes of the last run by that time.
  void restarted(Time withdrawn_by) { echoes_.restarted(withdrawn_by); }
  void routes_changed(const Changes& changes) override;
  void session_up(const std::shared_ptr<Neighbor>& neighbor) override { neighbors_changed(*neighbor); }
  void session_down(Neighbor& neighbor, const bgp::action::SessionDown& /*ending*/) override {
    neighbors_changed(neighbor);
  }
  /// Throws std::runtime_error for a prefix that is not protected, or has nothing to stop.
  void order(const Prefix& prefix, bool start, Time now);

  void work(Time now) override;
  [[nodiscard]] bool has_work() const override { return !queue_.empty() || outside_.has_work(); }
  [[nodiscard]] Time next_deadline() const override {
    return std::min({timers_.empty() ? bgp::kNever : timers_.begin()->first, outside_.next_deadline(),
                     feeds_.next_deadline()});
  }
  [[nodiscard]] DefenseReport report(Time now) const;
  [[nodiscard]] DefenseCounters counters() const;

 private:
  /// A prefix that has an alert, a mitigation or a timer.
  struct Watched {
    Time missing_since = bgp::kNever;
    Time mitigate_until = Time::min();
    /// When a path that was taken for an echo no longer can be one.
    Time echo_until = Time::min();
    /// When a change of its ROAs is no longer news, or a sighting begins to count.
    Time findings_change = bgp::kNever;
    /// Every hijack of the prefix has our AS as its origin.
    bool may_be_own_route = false;
    EchoProbe probe;
    Time timer = bgp::kNever;
  };

  [[nodiscard]] bool is_quiet(const Protection& protection, const Prefix& prefix, PrefixId id) const;
  void neighbors_changed(const Neighbor& neighbor);
  void note_appearance(const Prefix& prefix, PrefixId id);
  void examine(const Prefix& prefix, Time now);
  AlertTable::Findings find_faults(const Protection& protection, const Prefix& prefix, Watched& watched,
                                   Time now) const;
  /// Until when the path counts as a mitigation route of ours that has come back.
  [[nodiscard]] Time echo_until(const Protection* protection, const Prefix& prefix,
                                const PathEnd& path) const;
  /// Whether an active hijack of the prefix is a reason to announce routes.
  [[nodiscard]] bool is_hijacked(const Prefix& prefix) const;
  /// Brings the mitigation and the timer into line with the alerts.
  void respond(const Prefix& prefix, Time now);
  void mitigate(const Prefix& prefix, Watched& watched, Time now);
  void lift_order_to_stop(const Prefix& prefix);
  void set_timer(const Prefix& prefix, Watched& watched, Time when);

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  Reimport reimport_;
  PrefixQueue queue_;
  AlertTable alerts_;
  Echoes echoes_;
  Mitigator mitigator_;
  OutsideView outside_;
  FeedWatch feeds_;
  RoaWatch roas_;
  std::map<Prefix, Watched> watched_;
  /// Seen with an authorized path since their `missing_since` was set. A bit each, since finding them would
  /// slow a table's load.
  IdSet appeared_;
  std::set<std::pair<Time, Prefix>> timers_;
};

}  // namespace pathseal::daemon
