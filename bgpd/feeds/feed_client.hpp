// Follows one feed until it is told to stop. It reads no faster than the routing thread takes the news.
#pragma once

#include "bgpd/base/client/websocket.hpp"
#include "bgpd/base/log.hpp"
#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon {

class FeedClient {
 public:
  FeedClient(FeedConfig config, RoutingMailbox& routing, std::stop_token stop)
      : config_(std::move(config)), routing_(&routing), stop_(std::move(stop)) {}

  void run();

 private:
  [[nodiscard]] std::unique_ptr<WebSocket> connect() const;
  void follow(WebSocket& socket);
  void take(std::string_view text);
  /// Hands over what has come, and learns what to subscribe to.
  void report();
  void subscribe(WebSocket& socket);

  FeedConfig config_;
  RoutingMailbox* routing_;
  std::stop_token stop_;
  FeedStatus status_;
  std::vector<Observation> batch_;
  bool is_alive_ = false;
  Time last_heard_;
  Time last_report_;
  std::shared_ptr<const Subscriptions> wanted_;
  /// What this connection has asked for.
  std::shared_ptr<const Subscriptions> subscribed_;
  std::set<std::string> filters_;
  log::Throttle log_;
};

}  // namespace pathseal::daemon
