// The thread that runs the router. Everyone else reaches it by posting tasks.
#pragma once

#include <condition_variable>
#include <thread>

#include "bgpd/base/errand.hpp"
#include "bgpd/routing/router.hpp"

namespace pathseal::daemon {

class RoutingThread {
 public:
  using Task = std::function<void(Router&)>;

  void start(std::unique_ptr<Router> router);
  /// Tasks that have not run are dropped.
  void stop();

  /// Tasks run in the order of posting. Each poster bounds how many it has waiting.
  void post(Task task) { enqueue(tasks_, std::move(task)); }
  /// In order with the queries.
  void post_ahead(Task task) { enqueue(queries_, std::move(task)); }
  /// Runs ahead of the posted tasks, so that a query does not wait for a table to load.
  template <typename Query>
  auto ask(Query query) {
    Errand<std::invoke_result_t<Query&, Router&>, Router&> errand;
    enqueue(queries_, errand.task(std::move(query)));
    return errand.wait();
  }

  /// In order.
  std::vector<Prefix> matching_prefixes(const RouteFilter& filter);
  /// Hands out the routes of a few whole prefixes at a time, on the caller's thread, until `take` returns
  /// false.
  bool for_each_route(std::span<const Prefix> prefixes, const RouteFilter& filter,
                      const std::function<bool(std::span<const RouteReport>)>& take);
  /// The posted tasks that have not run.
  std::size_t waiting();

 private:
  void enqueue(std::deque<Task>& queue, Task task);
  bool run_one(std::deque<Task>& queue);
  void run(const std::stop_token& stop);

  std::unique_ptr<Router> router_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::deque<Task> tasks_;
  std::deque<Task> queries_;
  std::jthread thread_;
};

}  // namespace pathseal::daemon
