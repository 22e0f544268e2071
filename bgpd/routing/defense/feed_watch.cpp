#include "bgpd/routing/defense/feed_watch.hpp"

namespace pathseal::daemon {

void FeedWatch::reconfigure(Time now) {
  std::map<std::string, Feed> before = std::exchange(feeds_, {});
  for (const FeedConfig& config : config_->feeds) {
    const auto known = before.find(config.name);
    Feed& feed = feeds_[config.name] = known != before.end() && known->second.report.url == config.url
                                           ? known->second
                                           : Feed{{config.name, config.url, {}}, now};
    feed.silence_time = config.silence_time;
  }
  work(now);
}

void FeedWatch::set_silent(Feed& feed, bool silent) {
  if (std::exchange(feed.report.silent, silent) != silent) queue_->insert(Prefix());
}

bool FeedWatch::hear(const std::string& name, const FeedStatus& status, bool is_alive, Time now) {
  const auto found = feeds_.find(name);
  if (found == feeds_.end()) return false;
  Feed& feed = found->second;
  feed.report.status = status;
  if (is_alive) {
    feed.quiet_since = feed.report.last_heard = now;
    set_silent(feed, false);
  }
  return true;
}

void FeedWatch::work(Time now) {
  for (auto& [name, feed] : feeds_) set_silent(feed, feed.quiet_since + feed.silence_time <= now);
}

Time FeedWatch::next_deadline() const {
  Time next = bgp::kNever;
  for (const auto& [name, feed] : feeds_) {
    if (!feed.report.silent) next = std::min(next, feed.quiet_since + feed.silence_time);
  }
  return next;
}

void FeedWatch::find_faults(const Prefix& prefix, AlertTable::Findings& found) const {
  if (prefix != Prefix()) return;
  for (const auto& [name, feed] : feeds_) {
    if (!feed.report.silent) continue;
    std::string& detail = found[AlertType::feed_silent].detail;
    detail += (detail.empty() ? "no message from " : ", ") + name;
  }
}

std::vector<FeedReport> FeedWatch::report() const {
  std::vector<FeedReport> reports;
  reports.reserve(feeds_.size());
  for (const auto& [name, feed] : feeds_) reports.push_back(feed.report);
  return reports;
}

}  // namespace pathseal::daemon
