#include "bgpd/feeds/feeds.hpp"

#include "bgpd/feeds/feed_client.hpp"

namespace pathseal::daemon {

void Feeds::prepare(const std::shared_ptr<const Config>& config) {
  std::vector<FeedConfig> fresh = config->defense.feeds;
  for (const Running& feed : running_) std::erase(fresh, feed.config);
  spares_ = SpareThreads(fresh.size());
}

void Feeds::commit(const std::shared_ptr<const Config>& config) {
  std::vector<FeedConfig> fresh = config->defense.feeds;
  running_.remove_if([&](const Running& feed) { return std::erase(fresh, feed.config) == 0; });
  for (const FeedConfig& feed : fresh) {
    running_.push_back({feed, spares_.start([feed, routing = routing_](const std::stop_token& stop) {
                          FeedClient(feed, *routing, stop).run();
                        })});
  }
}

}  // namespace pathseal::daemon
