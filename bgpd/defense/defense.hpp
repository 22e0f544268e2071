// Hijack alerts and their mitigation. Import has already kept a hijacked path from being used. This examines
// each protected prefix whose paths have changed, or whose timer is due, and works its state out afresh.
//
// A neighbor cannot make the state grow without bound: alerts have a quota, and a mitigation lasts only while
// it has an alert, an order or some of the limited routes.
#pragma once

#include "bgpd/defense/alert_table.hpp"
#include "bgpd/defense/mitigator.hpp"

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
  [[nodiscard]] bool has_work() const { return !queue_.empty(); }
  [[nodiscard]] Time next_deadline() const { return timers_.empty() ? bgp::kNever : timers_.begin()->first; }
  [[nodiscard]] DefenseReport report(Time now) const;
  [[nodiscard]] DefenseCounters counters() const;

 private:
  /// A prefix that has an alert, a mitigation or a timer.
  struct Watched {
    Time missing_since = bgp::kNever;
    Time mitigate_until = Time::min();
    Time timer = bgp::kNever;
  };

  [[nodiscard]] bool is_quiet(const Protection& protection, const Prefix& prefix, PrefixId id) const;
  void note_appearance(const Prefix& prefix, PrefixId id);
  void examine(const Prefix& prefix, Time now);
  AlertTable::Findings find_faults(const Protection& protection, const Prefix& prefix, Watched& watched,
                                   Time now) const;
  [[nodiscard]] bool is_echo(const Prefix& prefix, const bgp::AsPath& path, Time now) const;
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
  Mitigator mitigator_;
  std::map<Prefix, Watched> watched_;
  /// Seen with an authorized path since their `missing_since` was set. A bit each, since finding them would
  /// slow a table's load.
  IdSet appeared_;
  std::set<std::pair<Time, Prefix>> timers_;
};

}  // namespace pathseal::daemon
