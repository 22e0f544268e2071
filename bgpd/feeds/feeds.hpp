// Runs a thread for each configured feed, and keeps those that a commit does not change.
#pragma once

#include "bgpd/base/spare_threads.hpp"
#include "bgpd/model/component.hpp"
#include "bgpd/model/routing_messages.hpp"

namespace pathseal::daemon {

class Feeds final : public Component {
 public:
  explicit Feeds(RoutingMailbox& routing) : routing_(&routing) {}

  void prepare(const std::shared_ptr<const Config>& config) override;
  void commit(const std::shared_ptr<const Config>& config) override;
  void abort() override { spares_ = {}; }
  void stop() { running_.clear(); }

 private:
  struct Running {
    FeedConfig config;
    std::jthread thread;
  };

  RoutingMailbox* routing_;
  SpareThreads spares_;
  std::list<Running> running_;
};

}  // namespace pathseal::daemon
