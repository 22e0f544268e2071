// The thread that runs the router. It gives requests, notices and the router's own work a turn each.
#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "bgpd/model/component.hpp"
#include "bgpd/routing/router.hpp"

namespace pathseal::daemon {

class RoutingThread final : public RoutingMailbox, public Component {
 public:
  void start(std::unique_ptr<Router> router);
  /// Messages that have not been handled are dropped.
  void stop();

  /// The configuration itself comes from the network thread, in order with the sessions that it ends.
  void commit(const std::shared_ptr<const Config>& /*next*/) override { ask(message::ExpectCommit()); }

  void post(message::Notice notice, std::function<void()> handled) override;
  /// In order with the requests.
  void post_ahead(message::Notice notice);
  /// The posted notices that have not been handled.
  std::size_t waiting();

 private:
  using Task = std::function<void()>;

  void execute(message::AnyCall call) override;
  Task task_for(message::Notice notice, std::function<void()> handled);
  void enqueue(std::deque<Task>& queue, Task task);
  bool run_one(std::deque<Task>& queue);
  void run(const std::stop_token& stop);

  std::unique_ptr<Router> router_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::deque<Task> notices_;
  std::deque<Task> requests_;
  std::jthread thread_;
};

}  // namespace pathseal::daemon
