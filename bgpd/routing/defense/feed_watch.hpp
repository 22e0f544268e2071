// How each feed is doing, and which have gone silent.
#pragma once

#include "bgpd/routing/defense/alert_table.hpp"

namespace pathseal::daemon {

class FeedWatch {
 public:
  FeedWatch(const DefenseConfig& config, PrefixQueue& queue) : config_(&config), queue_(&queue) {}

  void reconfigure(Time now);
  /// Returns false for a feed that is not configured.
  bool hear(const std::string& name, const FeedStatus& status, bool is_alive, Time now);
  void work(Time now);
  [[nodiscard]] Time next_deadline() const;

  /// One alert, for 0.0.0.0/0, names all silent feeds.
  void find_faults(const Prefix& prefix, AlertTable::Findings& found) const;
  [[nodiscard]] std::vector<FeedReport> report() const;

 private:
  struct Feed {
    FeedReport report;
    /// The last message, or else when the feed was configured.
    Time quiet_since;
    Seconds silence_time{0};
  };

  void set_silent(Feed& feed, bool silent);

  const DefenseConfig* config_;
  PrefixQueue* queue_;
  std::map<std::string, Feed> feeds_;
};

}  // namespace pathseal::daemon
