// Hijack alerts and their mitigation. Import has already kept a hijacked path from being used; this looks
// at each protected prefix whose paths have changed, or whose timer is due, and works its state out afresh.
#pragma once

#include "bgpd/defense/mitigator.hpp"
#include "bgpd/engine/events.hpp"

namespace pathseal::daemon {

struct DefenseReport {
  std::vector<Alert> alerts;
  std::vector<MitigationReport> mitigations;
};

class Defense {
 public:
  /// Has the paths within a prefix imported again.
  using Reimport = std::function<void(const Prefix&)>;

  Defense(const Config& config, RouteTable& table, Importer& importer, LocalRoutes& local, EventHub& events,
          Reimport reimport);

  void reconfigure();
  void routes_changed(const Changes& changes);
  /// Throws std::runtime_error for a prefix that is not protected, or has nothing to stop.
  void order(const Prefix& prefix, bool start, Time now);

  void work(Time now);
  [[nodiscard]] bool has_work() const { return !changed_.empty(); }
  [[nodiscard]] Time next_deadline() const { return timers_.empty() ? bgp::kNever : timers_.begin()->first; }
  [[nodiscard]] DefenseReport report(Time now) const;
  [[nodiscard]] const DefenseCounters& counters() const { return counters_; }

 private:
  struct Tracked : Alert {
    Time ended;
    /// What was last told of it.
    bool told_active = false;
    unsigned recent_endings = 0;
  };
  struct Watched {
    std::map<AlertType, Tracked> alerts;
    Time missing_since = bgp::kNever;
    Time mitigate_until = Time::min();
    Time timer = bgp::kNever;
  };
  using Sightings = std::map<AlertType, Alert>;

  [[nodiscard]] bool is_quiet(const Protection& protection, const Prefix& prefix, PrefixId id) const;
  void note_appearance(const Prefix& prefix, PrefixId id);
  void examine(const Prefix& prefix, Time now);
  Sightings find_faults(const Protection& protection, const Prefix& prefix, Watched& watched, Time now) const;
  void track(const Protection* protection, const Prefix& prefix, Sightings sightings, Watched& watched,
             Time now);
  bool make_room(const Prefix& protected_prefix, const Prefix& prefix);
  void refuse(const Prefix& protected_prefix, const Prefix& prefix);
  [[nodiscard]] bool is_echo(const Prefix& prefix, const bgp::AsPath& path, const Watched& watched,
                             Time now) const;
  void mitigate(const Protection* protection, const Prefix& prefix, Watched& watched, Time now);
  /// Returns when to look again.
  Time tell(Tracked& alert, Time now);
  void lift_order_to_stop(const Prefix& prefix);
  void set_timer(const Prefix& prefix, Watched& watched, Time when);

  const Config* config_;
  RouteTable* table_;
  Importer* importer_;
  EventHub* events_;
  Reimport reimport_;
  Mitigator mitigator_;
  std::set<Prefix> changed_;
  std::map<Prefix, Watched> watched_;
  /// Those of them that have alerts.
  std::set<Prefix> alerted_;
  /// Seen lawful since their `missing_since` was set. A bit each, since finding them would slow a table's
  /// load.
  IdSet appeared_;
  std::set<std::pair<Time, Prefix>> timers_;
  /// By protected prefix.
  std::map<Prefix, std::size_t> alert_counts_;
  /// The shortest of the prefixes that got no alert, to be looked at when one ends.
  std::map<Prefix, std::set<std::pair<std::uint8_t, Prefix>>> refused_;
  DefenseCounters counters_;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
