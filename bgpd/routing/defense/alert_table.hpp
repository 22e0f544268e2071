// The alerts that are active or remembered, and when the log and the subscribers hear of them.
//
// Each protected prefix has a quota, so that junk within it can neither use up memory nor hide a hijack of
// another. When the quota is full, an alert that is over makes way, or else the one for the longest prefix.
#pragma once

#include "bgpd/base/log.hpp"
#include "bgpd/model/events.hpp"
#include "bgpd/routing/defense/prefix_queue.hpp"

namespace pathseal::daemon {

class AlertTable {
 public:
  /// What is wrong with a prefix now.
  using Findings = std::map<AlertType, Alert>;

  AlertTable(const DefenseConfig& config, EventHub& events, PrefixQueue& queue)
      : config_(&config), events_(&events), queue_(&queue) {}

  /// Raises and ends the alerts of a prefix. Returns the prefixes whose alerts have made way.
  std::vector<Prefix> record(const Prefix& protected_prefix, const Prefix& prefix, Findings findings,
                             Time now);
  /// If the protection's quota of alerts has room again, queues one prefix that was refused an alert.
  /// Examining that prefix calls this again, for the next one.
  void offer_room(const Prefix& protected_prefix);
  void record_mitigation(const Prefix& prefix, Mitigation wanted, const MitigationReport& done);
  /// Reports what has changed, and forgets what is long over. Returns when to call it again.
  Time publish(const Prefix& prefix, Time now);

  [[nodiscard]] bool contains(const Prefix& prefix) const;
  [[nodiscard]] std::vector<const Alert*> active_hijacks(const Prefix& prefix) const;
  /// Whether the last that was reported of some hijack within the prefix, which we could mitigate, is that it
  /// is active.
  [[nodiscard]] bool has_reported_hijack_within(const Prefix& prefix) const;
  [[nodiscard]] bool has_active_within(const Prefix& prefix) const;
  [[nodiscard]] std::vector<Alert> report() const;
  [[nodiscard]] const DefenseCounters& counters() const { return counters_; }

 private:
  using Key = std::pair<Prefix, AlertType>;
  struct Tracked {
    Alert alert;
    Time ended = {};
    bool reported_active = false;
    /// It is still active, but with another detail or a stronger action than was reported.
    bool has_news = false;
    Mitigation reported_action = Mitigation::none;
    unsigned recent_endings = 0;
    /// The highest makes way first.
    unsigned rank = 0;
  };
  using Alerts = std::map<Key, Tracked>;
  struct Quota {
    std::set<std::pair<unsigned, Key>> by_rank;
    /// The shortest of the prefixes that got no alert. They are examined again when there is room.
    std::set<std::pair<std::uint8_t, Prefix>> refused;
    log::Throttle log;
  };

  template <typename Table>
  static auto alerts_of(Table& alerts, const Prefix& prefix);
  [[nodiscard]] bool any_within(const Prefix& prefix,
                                const std::function<bool(const Tracked&)>& is_wanted) const;
  static bool has_room(const Quota& quota, const Prefix& prefix);
  void refuse(const Prefix& protected_prefix, const Prefix& prefix);
  bool make_room(const Prefix& protected_prefix, const Prefix& prefix, std::vector<Prefix>& evicted);
  void set_active(Tracked& tracked, bool active, Time now);
  void update_rank(Tracked& tracked);
  void leave_quota(const Alerts::value_type& item);
  void report_change(Tracked& tracked);
  Alerts::iterator erase(Alerts::iterator item);

  const DefenseConfig* config_;
  EventHub* events_;
  PrefixQueue* queue_;
  Alerts alerts_;
  /// By protected prefix.
  std::map<Prefix, Quota> quotas_;
  DefenseCounters counters_;
};

}  // namespace pathseal::daemon
